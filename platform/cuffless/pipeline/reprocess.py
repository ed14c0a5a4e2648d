"""Analysing stored originals anew after an estimator upgrade, or for a model that has since been chosen.

What is left to do is marked on the sessions, so the work can stop at any point and go on later. A session stays
`done` meanwhile, and keeps its results unless there are new ones to put in their place.
"""

import logging
import math
import time
from dataclasses import dataclass

from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils import timezone

import estimator
from cuffless.calibration.fit_spec import planned_orders
from cuffless.core.celery import REPROCESS, enqueue
from cuffless.core.celery.lease import kept_alive
from cuffless.core.celery.timing import LEASE
from cuffless.core.errors import SERVER_FAILED
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.patients import locked
from cuffless.pipeline.reconcile import reconcile_patient
from cuffless.recordings.analysis import MAX_ATTEMPTS, Analysed, analyse_again, store_results
from cuffless.recordings.blocks import FEATURES
from cuffless.recordings.model_features import models_needed, ppg_is_enough
from cuffless.recordings.models import FeatureBlock, Half, Original, Session, SessionStatus, Setup
from cuffless.recordings.setups import mark_changed
from cuffless.recordings.states import queue_again, storable, update_session
from cuffless.registry.models import NamesMethod, reads_signals

# New features remake every later version, so a patient's sessions are stored many at a time.
_BATCH_S = 30.0
_BATCH_BYTES = 64 * 2**20
_NOT_REPROCESSED = "not_reprocessed"
_KEPT = "It could not be reprocessed, and keeps its earlier results."
_CRASHED = f"The server failed {MAX_ATTEMPTS} times. Ask its operator to read the log."

logger = logging.getLogger(__name__)

_MARKED_AT_ONCE = 500


@dataclass(frozen=True)
class Outcome:
    """What came of reprocessing one session. `problem` is empty where the session has new results."""

    session: Session
    analysed: Analysed | None = None
    problem: str = ""


def outdated_sessions() -> QuerySet[Session]:
    blocks = FeatureBlock.objects.filter(session=OuterRef("id"), feature_set=FEATURES.name, version=FEATURES.version)
    return _with_results(Session.objects.filter(~Q(estimator_version=estimator.VERSION) | ~Exists(blocks)))


def waiting_sessions() -> QuerySet[Session]:
    return _with_results(Session.objects.filter(reprocess_at__isnull=False))


def mark_for_reprocessing(sessions: QuerySet[Session]) -> int:
    """Mark the sessions that have results for reprocessing, and return how many were not waiting already."""
    return _with_results(sessions).filter(reprocess_at=None).update(reprocess_at=timezone.now(), attempts=0)


def wake_workers() -> None:
    """Queue the reprocessing, unless a worker is at it already or there is nothing to do."""
    if waiting_sessions().exists() and not waiting_sessions().filter(reprocess_at__gt=timezone.now()).exists():
        enqueue(REPROCESS)


def reprocess_some(*, take_over: bool = False) -> list[Outcome]:
    """Reprocess one batch of one patient's sessions, oldest first.

    `take_over` does not wait for a worker that may be dead.
    """
    waiting = waiting_sessions() if take_over else waiting_sessions().filter(reprocess_at__lte=timezone.now())
    if (first := waiting.order_by("reprocess_at").first()) is None:
        return []
    if not waiting.filter(patient_id=first.patient_id).update(reprocess_at=timezone.now() + LEASE):
        return []
    theirs = waiting_sessions().filter(patient_id=first.patient_id)
    with kept_alive(theirs, "reprocess_at"):
        outcomes = _analyse_batch(theirs)
    with locked(first.patient_id):
        outcomes = [each for each in outcomes if theirs.filter(id=each.session.id, claims=each.session.claims).exists()]
        for outcome in outcomes:
            _store(outcome)
        if not theirs.update(reprocess_at=timezone.now()):
            _refit_outdated(first.patient.setups.all())
        reconcile_patient(first.patient_id)
    return outcomes


def _with_results(sessions: QuerySet[Session]) -> QuerySet[Session]:
    """The sessions that hold results. A PPG that was joined to an ECG has none: the ECG's session holds them."""
    return sessions.filter(status=SessionStatus.DONE).filter(~Q(half=Half.PPG) | Q(joined_with=[]))


def _analyse_batch(sessions: QuerySet[Session]) -> list[Outcome]:
    outcomes, size_bytes, deadline = [], 0, time.monotonic() + _BATCH_S
    for session in sessions.select_related("setup").order_by("start"):
        if outcome := _analyse(session):
            outcomes.append(outcome)
            size_bytes += sum(len(block.data) for block in outcome.analysed.beats) if outcome.analysed else 0
        if size_bytes > _BATCH_BYTES or time.monotonic() > deadline:
            break
    return outcomes


def _analyse(session: Session) -> Outcome | None:
    """Analyse a session anew and return the outcome, or None after a fault that may pass.

    The attempt is counted first, since a crash would leave no other trace.
    """
    if session.attempts >= MAX_ATTEMPTS:
        return Outcome(session, problem=_CRASHED)
    unchanged = Session.objects.filter(id=session.id, status=SessionStatus.DONE)
    unchanged.update(attempts=F("attempts") + 1)
    try:
        analysed = analyse_again(session)
    except estimator.InputError as error:
        return Outcome(session, problem=storable(error.cause))
    except Exception:
        logger.exception("Attempt %d to reprocess session %s failed.", session.attempts + 1, session.id)
        return None
    unchanged.update(attempts=0)
    return Outcome(session, analysed)


def _store(outcome: Outcome) -> None:
    if outcome.analysed:
        store_results(outcome.session, outcome.analysed)
    else:
        session, warning = outcome.session, f"{_KEPT} {outcome.problem}"
        warnings = [*session.warnings_without(_NOT_REPROCESSED), warning]
        codes = session.warning_codes | {warning: _NOT_REPROCESSED}
        update_session(session, reprocess_at=None, warnings=warnings, warning_codes=codes)


def _refit_outdated(setups: QuerySet[Setup]) -> None:
    """Mark as changed the set-ups that have versions from another estimator.

    An upgrade can change the fit and leave the features as they were.
    """
    for setup in setups:
        if setup.calibrations.filter(superseded_at=None).exclude(estimator_version=estimator.VERSION).exists():
            mark_changed(setup=setup, start=EARLIEST, end=EARLIEST, refit=True)


def ask_for_features(setup: Setup) -> None:
    """After a new plan, note which models the set-up needs, and mark the sessions that they have yet to be run on.

    The caller holds the patient's lock, and the sweep finds the sessions that this marks.
    """
    orders = list(planned_orders(setup))
    turns: list[NamesMethod] = [setup, *orders]
    ends = [*(order.readings_until for order in orders), LATEST]
    needed = dict.fromkeys(setup.models_until, EARLIEST.timestamp()) | {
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
    """The sessions that still have their waveforms.

    Without them a session cannot be measured, and keeps what it has.
    """
    return setup.sessions.filter(~Exists(Original.objects.filter(session=OuterRef("id"), content="")))


def _retry_failed(setup: Setup) -> None:
    """Queue the set-up's failed sessions again, since they may have failed only for want of a good ECG."""
    for session in _with_files(setup).filter(status=SessionStatus.FAILED).exclude(code=SERVER_FAILED):
        queue_again(session)


def _mark_lacking(setup: Setup) -> None:
    rows = _with_files(setup).values_list("id", "start", "models_run")
    ids = [key for key, start, run in rows if models_needed(setup, (start or EARLIEST).timestamp()) - set(run)]
    for at in range(0, len(ids), _MARKED_AT_ONCE):
        mark_for_reprocessing(setup.sessions.filter(id__in=ids[at : at + _MARKED_AT_ONCE]))
