"""Joining an ECG and a PPG that were uploaded separately.

The ECG's session is analysed with every PPG that overlaps it, and holds the results, whichever came first. A PPG's
session only reports how that went. A half without its other is `failed`, so that no client polls it for ever. But
where the set-up's model needs no ECG, a PPG holds results of its own for as long as it has none.
"""

from datetime import UTC
from itertools import chain, pairwise

from cuffless.core.celery import RECONCILE, enqueue
from cuffless.core.times import to_datetime
from cuffless.people.patients import locked
from cuffless.recordings.model_features import models_needed, ppg_is_enough, require_signals
from cuffless.recordings.models import Half, Session, SessionStatus, Setup
from cuffless.recordings.overlaps import TOUCHING_S
from cuffless.recordings.setups import drop_results
from cuffless.recordings.sources import read_session
from cuffless.recordings.states import lease_end, mark_failed, queue_again, still_claimed, storable, update_session
from devices.sampling import splice
from devices.spool import spooling
from estimator import Recording
from estimator.analysis import PPG_ALONE
from estimator.inputs import Code

_PPG_MODEL = " With no ECG to be had, an admin can choose a model that needs only the PPG."


def offer_half(session: Session, half: Half, recordings: list[Recording]) -> list[Session] | None:
    """Make a claimed session known as a half. If it is now to be analysed, returns the PPGs to join to it."""
    start, end = min(each.start_s for each in recordings), max(each.end_s for each in recordings)
    warnings = [storable(warning) for each in recordings for warning in each.warnings]
    with locked(session.patient_id):
        if not still_claimed(session):
            return None
        update_session(session, half=half, start=to_datetime(start), end=to_datetime(end), warnings=warnings)
        others = other_halves(session)
        if not others and _stands_alone(session):
            return []
        if not others:
            _wait(session)
        elif half == Half.ECG:
            update_session(session, joined_with=_ids(others))
            report_to_partners(session)
            return others
        else:
            for ecg in others:
                if str(session.id) not in ecg.joined_with:
                    queue_again(ecg)
            _report(session)
    return None


def join_halves(session: Session, own: list[Recording], partners: list[Session]) -> list[Recording]:
    """The recordings that the files of a session and its partners would give in one upload."""
    groups: list[list[Recording]] = []
    for each in sorted(chain(own, *map(read_session, partners)), key=lambda each: each.start_s):
        if groups and each.start_s < max(member.end_s for member in groups[-1]) - TOUCHING_S:
            groups[-1].append(each)
        else:
            groups.append([each])
    with spooling():
        return require_signals(session.setup, [_as_one(group) for group in groups])


def report_to_partners(session: Session) -> None:
    """Pass on how an ECG's session stands. The caller holds the patient's lock."""
    if session.half == Half.ECG:
        for ppg in other_halves(session):
            _report(ppg)


def withdraw_half(session: Session) -> None:
    """Before a session is moved or deleted, make its other halves do without it. The caller holds the lock."""
    others = other_halves(session)
    update_session(session, half="", joined_with=[])
    for other in others:
        if other.half == Half.ECG:
            queue_again(other, joined_with=[])
            report_to_partners(other)
        else:
            _report(other)


def other_halves(session: Session) -> list[Session]:
    if not session.half:
        return []
    overlapping = Session.objects.filter(patient_id=session.patient_id, end__gt=session.start, start__lt=session.end)
    others = overlapping.filter(half=session.other_half).prefetch_related("originals")
    # A new half must not send one that has lost its files back to the worker, which would cost it its estimates.
    alike = (each for each in others if each.files_expired == session.files_expired)
    return sorted(alike, key=lambda each: each.precedence)


def _report(ppg: Session) -> None:
    ecgs = other_halves(ppg)
    statuses, joined_with = {each.status for each in ecgs}, _ids(ecgs)
    if not ecgs and _stands_alone(ppg):
        queue_again(ppg, joined_with=[])
    elif not ecgs:
        _wait(ppg)
    elif statuses & {SessionStatus.QUEUED, SessionStatus.PROCESSING}:
        update_session(ppg, status=SessionStatus.PROCESSING, due_at=lease_end(), joined_with=joined_with)
    elif SessionStatus.DONE in statuses:
        if drop_results(ppg):
            enqueue(RECONCILE, ppg.setup_id)
        own = {"superseded_by": [], "reprocess_at": None, "warnings": ppg.warnings_without(PPG_ALONE)}
        update_session(ppg, status=SessionStatus.DONE, due_at=None, joined_with=joined_with, **own)
    else:
        mark_failed(ppg, ecgs[0].reason, ecgs[0].code, joined_with=joined_with)


def _stands_alone(session: Session) -> bool:
    if session.half != Half.PPG or session.start is None or session.files_expired:
        return False
    setup = Setup.objects.get(id=session.setup_id)  # A model may have been chosen since the session was claimed.
    return ppg_is_enough(models_needed(setup, session.start.timestamp()))


def _wait(session: Session) -> None:
    span = " to ".join(f"{edge.astimezone(UTC):%Y-%m-%d %H:%M:%S}" for edge in (session.start, session.end) if edge)
    missing = session.other_half.upper()
    names = ", ".join(each.name for each in session.originals.all())
    reason = (
        f"{names}: There is no {missing} channel with samples, so this session waits for the {missing} of {span} UTC. "
        "Upload the file that holds it, and the two are joined. If you have, check both devices' clocks."
    ) + _PPG_MODEL * (session.half == Half.PPG)
    mark_failed(session, reason, Code.NO_ECG if session.half == Half.PPG else Code.NO_PPG, joined_with=[])


def _as_one(group: list[Recording]) -> Recording:
    ecgs, ppgs = [each.ecg for each in group if each.ecg], [each.ppg for each in group if each.ppg]
    sources = tuple(name for each in group for name in each.sources)
    warnings = [warning for each in group for warning in each.warnings]
    if any(one.end_s - TOUCHING_S > following.start_s for one, following in pairwise(ppgs)):
        warnings.append(
            f"{', '.join(sources)}: Several uploads hold PPG for the same time; the earliest is used there."
        )
    return Recording(
        splice(ecgs) if ecgs else None,
        splice(ppgs) if ppgs else None,
        zone=group[0].zone,
        sources=sources,
        warnings=tuple(warnings),
    )


def _ids(sessions: list[Session]) -> list[str]:
    return [str(each.id) for each in sessions]
