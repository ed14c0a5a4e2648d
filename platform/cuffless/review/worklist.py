"""A clinician's patients, ordered by need."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from django.db.models import Max
from django.utils import timezone

from cuffless.monitoring.alerts import open_alerts
from cuffless.monitoring.models import Alert, AlertKind, SetupState
from cuffless.monitoring.states import current_states
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.models import Patient, User
from cuffless.recordings.models import CuffReading, Device, Session
from cuffless.review.marks import last_reviews, still_holds
from cuffless.review.models import Review
from cuffless.trends.overview import Overview, overviews
from estimator import State

_ARRIVALS = (Session, "created_at"), (CuffReading, "created_at"), (Device, "last_seen_at")


@dataclass(frozen=True)
class Entry:
    """`alerts` are the open ones, the most pressing first. `reviewed` says whether `review` still holds."""

    patient: Patient
    alerts: list[Alert]
    calibration: SetupState
    overview: Overview
    review: Review | None
    reviewed: bool


def worklist(user: User, *, days: int) -> list[Entry]:
    """Everyone whom the user may see, in a fixed number of queries."""
    require(user, Action.REVIEW)
    patients, now = {each.id: each for each in visible_patients(user)}, timezone.now()
    alerts, states, reviews = open_alerts(patients), current_states(patients), last_reviews(patients)
    recent, entries = overviews(patients.values(), days=days), []
    for key, patient in patients.items():
        reviewed = still_holds(reviews.get(key), alerts[key], now)
        entries.append(Entry(patient, alerts[key], states[key], recent[key], reviews.get(key), reviewed))
    return sorted(entries, key=_need)


def last_syncs(patient_ids: Iterable[UUID]) -> dict[UUID, datetime]:
    """When a recording, a reading or word from a device last arrived, for those who have sent any."""
    ids = list(patient_ids)
    found: list[tuple[UUID, datetime]] = []
    for model, field in _ARRIVALS:
        found += model._default_manager.filter(patient__in=ids).values_list("patient_id").annotate(at=Max(field))
    return dict(sorted(each for each in found if each[1]))


def _need(entry: Entry) -> tuple[object, ...]:
    # The mark does not move an open alert down the list: only acknowledging or snoozing it does.
    most_pressing = AlertKind.values.index(entry.alerts[0].kind) if entry.alerts else len(AlertKind)
    calibrated, sbp = entry.calibration.state == State.GOOD, entry.overview.worn.sbp or 0
    return most_pressing, entry.reviewed, calibrated, -sbp, entry.patient.name.casefold(), entry.patient.id
