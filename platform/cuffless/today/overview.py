"""The one function from which the patient's page, the app and reminders take what they say."""

from dataclasses import dataclass

from django.utils import timezone

from cuffless.monitoring.models import SetupState
from cuffless.monitoring.plans import Adherence, adherence_of
from cuffless.monitoring.states import current_states
from cuffless.people.models import Patient
from cuffless.privacy.consent import ConsentState, state_of
from cuffless.today.steps import Situation, Step, next_steps
from cuffless.today.values import LastHour, LastReading, last_hour, last_reading, newest_readings
from cuffless.trends.thresholds import thresholds_for
from estimator.summaries import Thresholds


@dataclass(frozen=True)
class Today:
    """`steps` has the most pressing first, and is never empty."""

    patient: Patient
    consent: ConsentState
    state: SetupState
    adherence: Adherence | None
    limits: Thresholds
    reading: LastReading | None
    estimate: LastHour | None
    steps: list[Step]


def today_of(patient: Patient) -> Today:
    """The patient's latest values and next steps. The caller has checked who may see them."""
    now, limits, consent = timezone.now(), thresholds_for(patient), state_of(patient)
    state, adherence = current_states([patient.id])[patient.id], adherence_of(patient)
    cuff = newest_readings(patient, now).first()
    steps = next_steps(Situation(patient, now, limits, consent, state, adherence, cuff))
    reading = last_reading(cuff, limits) if cuff else None
    return Today(patient, consent, state, adherence, limits, reading, last_hour(patient, now), steps)
