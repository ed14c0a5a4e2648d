"""Recording an admin's choice of method, and having its model run on the sessions that lack its features."""

import math

from django.db.models import Exists, OuterRef, QuerySet

from cuffless.calibration.plans import Plan
from cuffless.calibration.reprocess import mark_for_reprocessing
from cuffless.calibration.wishes import Wishes
from cuffless.people.models import Patient, User
from cuffless.recordings.analysis import GAVE_UP
from cuffless.recordings.model_features import models_needed, ppg_is_enough
from cuffless.recordings.models import Original, Session, SessionStatus, Setup
from cuffless.recordings.states import queue_again
from cuffless.registry.choices import clinic_choice
from cuffless.registry.models import NamesMethod, PatientChoice, reads_signals
from cuffless.times import EARLIEST, LATEST

_MARKED_AT_ONCE = 500


def record_choice(by: User, patient: Patient, reason: str, wishes: Wishes, plans: list[Plan]) -> None:
    """Naming a method makes it the patient's own. So does going back to one that is not the clinic's."""
    chosen, follows = (wishes.method, wishes.model_id), wishes.follow_clinic
    if wishes.version is not None:
        clinics, recipe = clinic_choice(patient.clinic_id), plans[0].recipe
        chosen = recipe.method, recipe.model_id
        follows = chosen == (clinics.method, clinics.model_id)
    if follows:
        PatientChoice.objects.filter(patient=patient).delete()
    elif chosen[0]:
        PatientChoice(patient=patient, method=chosen[0], model_id=chosen[1], chosen_by=by, reason=reason).save()


def ask_for_features(setup: Setup) -> None:
    """After a new order. The caller holds the patient's lock, and the sweep finds the sessions that this marks."""
    orders = list(setup.recalibrations.order_by("created_at"))
    turns: list[NamesMethod] = [setup, *orders]
    ends = [*(order.readings_until for order in orders), LATEST]
    needed = {
        str(each.model_id): end.timestamp() for each, end in zip(turns, ends, strict=True) if reads_signals(each.method)
    }
    if needed:
        longer = [key for key, until_s in needed.items() if until_s > setup.models_until.get(key, -math.inf)]
        setup.models_until = needed
        setup.save(update_fields=["models_until"])
        _mark_lacking(setup)
        if ppg_is_enough(longer):
            _retry_failed(setup)


def _with_files(setup: Setup) -> QuerySet[Session]:
    """Without its waveforms a session cannot be measured, and keeps what it has."""
    return setup.sessions.filter(~Exists(Original.objects.filter(session=OuterRef("id"), content="")))


def _retry_failed(setup: Setup) -> None:
    """They may have failed only for want of a good ECG."""
    for session in _with_files(setup).filter(status=SessionStatus.FAILED).exclude(reason=GAVE_UP):
        queue_again(session)


def _mark_lacking(setup: Setup) -> None:
    rows = _with_files(setup).values_list("id", "start", "models_run")
    ids = [key for key, start, run in rows if models_needed(setup, (start or EARLIEST).timestamp()) - set(run)]
    for at in range(0, len(ids), _MARKED_AT_ONCE):
        mark_for_reprocessing(setup.sessions.filter(id__in=ids[at : at + _MARKED_AT_ONCE]))
