"""Putting a live session's newest windows into its blocks and the patient's series."""

from datetime import datetime
from uuid import UUID

from django.db.models import QuerySet

from cuffless.changes.feed import estimates_changed
from cuffless.core.db import insert
from cuffless.core.prepared import prepared, save_fields
from cuffless.core.times import to_datetime
from cuffless.pipeline.reconcile import reconcile_patient
from cuffless.recordings.blocks import FEATURES, feature_blocks, read_windows
from cuffless.recordings.models import FeatureBlock, Session
from cuffless.recordings.overlaps import TOUCHING_S
from cuffless.recordings.setups import mark_changed
from cuffless.recordings.states import storable, update_session
from estimator import Windows


def publish(session: Session, windows: Windows | None, warnings: list[str]) -> None:
    """Store a step's windows and warnings, and reconcile. The caller holds the patient's lock."""
    span = {}
    if windows:
        start, end = _store(session, windows)
        span = {"start": min(start, session.start or start), "end": max(end, session.end or end)}
    update_session(session, warnings=[storable(each) for each in warnings], **span)
    reconcile_patient(session.patient_id)


def _store(session: Session, windows: Windows) -> tuple[datetime, datetime]:
    """Put these windows in place of any that the session had then, in the blocks that they touch."""
    start_s, end_s = windows.start_s[0], windows.end_s[-1]
    start, end = to_datetime(start_s), to_datetime(end_s)
    if blocks := _touched(session.id, to_datetime(start_s - TOUCHING_S), end):
        old = read_windows(blocks)
        stale = (old.end_s > start_s + TOUCHING_S) & (old.start_s < end_s - TOUCHING_S)
        if stale.any():
            starts = [to_datetime(each) for each in old.start_s[stale]]
            session.estimates.filter(start__in=starts).delete()
            estimates_changed(patient_id=session.patient_id, start=starts[0], end=to_datetime(old.end_s[stale][-1]))
        windows = Windows.join([old.take(~stale), windows])
    _replace(blocks, feature_blocks(session, windows))
    mark_changed(setup=session.setup, start=start, end=end)
    return start, end


def _replace(old: list[FeatureBlock], new: list[FeatureBlock]) -> None:
    """Mostly one block has only grown."""
    if old and old[0].start == new[0].start:
        new[0].id = old[0].id
        save_fields(new[0], "end", "data")
        old, new = old[1:], new[1:]
    if old:
        FeatureBlock.objects.filter(id__in=[each.id for each in old]).delete()
    insert(FeatureBlock, new)


@prepared
def _touched(session_id: UUID, start: datetime, end: datetime) -> QuerySet[FeatureBlock]:
    own = FeatureBlock.objects.filter(session=session_id, feature_set=FEATURES.name, version=FEATURES.version)
    return own.filter(end__gte=start, start__lt=end).order_by("start")
