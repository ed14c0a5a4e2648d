"""Which windows count where a patient's sessions overlap, on whichever devices.

A window is hidden if one that outranks it overlaps it. One with both signals outranks a PPG alone, and that one with
none; otherwise the sessions' `precedence` decides. Nothing is thrown away, so a hidden window comes back when its rival
goes.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import Max, Min, QuerySet
from numpy.typing import NDArray

from cuffless.core.prepared import prepared
from cuffless.recordings.blocks import patient_blocks, read_windows
from cuffless.recordings.models import FeatureBlock, Session
from cuffless.recordings.states import update_session
from estimator import Status, Windows

# Back-to-back files can share a sample or so.
TOUCHING_S = 0.25


class Overlaps:
    """The overlaps among a patient's blocks in a span. Only bounds are read, until two blocks turn out to overlap."""

    def __init__(self, patient_id: UUID, start: datetime, end: datetime, arrived_by: datetime | None = None) -> None:
        self.blocks = _bounds_within(patient_id, start, end, arrived_by)
        self._start_s = np.array([each.start.timestamp() for each in self.blocks])
        self._end_s = np.array([each.end.timestamp() for each in self.blocks])
        self._sessions: dict[UUID, Session] = {}

    def shown(self, block: FeatureBlock) -> Windows:
        windows = read_windows([block])
        hidden = np.zeros(len(windows), bool)
        for rival in self._rivals(block):
            theirs = read_windows([rival])
            ours, others = _signals(windows)[:, None], _signals(theirs)
            outranked = others >= ours if self._outranks(rival, block) else others > ours
            overlap = _overlap(windows.start_s[:, None], windows.end_s[:, None], theirs.start_s, theirs.end_s)
            hidden |= (overlap & outranked).any(axis=1)
        return windows.take(~hidden)

    def winners(self, block: FeatureBlock) -> set[str]:
        return {str(rival.session_id) for rival in self._rivals(block) if self._outranks(rival, block)}

    def _rivals(self, block: FeatureBlock) -> list[FeatureBlock]:
        near = np.flatnonzero(_overlap(block.start.timestamp(), block.end.timestamp(), self._start_s, self._end_s))
        return [self.blocks[index] for index in near if self.blocks[index].session_id != block.session_id]

    def _outranks(self, one: FeatureBlock, other: FeatureBlock) -> bool:
        if unread := {one.session_id, other.session_id} - set(self._sessions):
            self._sessions |= Session.objects.prefetch_related("originals").in_bulk(unread)
        return self._sessions[one.session_id].precedence < self._sessions[other.session_id].precedence


def shown_windows(patient_id: UUID, blocks: Iterable[FeatureBlock]) -> Windows:
    """The windows that count among one or more blocks, in order of time."""
    blocks = list(blocks)
    overlaps = Overlaps(patient_id, min(each.start for each in blocks), max(each.end for each in blocks))
    return Windows.join([overlaps.shown(block) for block in blocks])


def note_superseded(patient_id: UUID, start: datetime, end: datetime) -> None:
    """Bring `superseded_by` up to date for the sessions in this span. The caller holds the patient's lock."""
    in_span = dict(_superseded_within(patient_id, start, end))
    if len(in_span) < 2 and not any(in_span.values()):
        return
    sessions = list(Session.objects.filter(id__in=in_span))
    whole = FeatureBlock.objects.filter(session__in=sessions).aggregate(start=Min("start"), end=Max("end"))
    overlaps = Overlaps(patient_id, **whole)
    winners: dict[UUID, set[str]] = {}
    for block in overlaps.blocks:
        winners.setdefault(block.session_id, set()).update(overlaps.winners(block))
    for session in sessions:
        if (ids := sorted(winners[session.id])) != session.superseded_by:
            update_session(session, superseded_by=ids)


@prepared
def _bounds_within(
    patient_id: UUID, start: datetime, end: datetime, arrived_by: datetime | None
) -> QuerySet[FeatureBlock]:
    blocks = patient_blocks(patient_id).filter(end__gt=start, start__lt=end).only("session_id", "start", "end")
    return blocks.filter(session__created_at__lte=arrived_by) if arrived_by else blocks


@prepared
def _superseded_within(patient_id: UUID, start: datetime, end: datetime) -> QuerySet[Any, tuple[UUID, list[str]]]:
    blocks = patient_blocks(patient_id).filter(end__gt=start, start__lt=end)
    return blocks.values_list("session_id", "session__superseded_by")


def _overlap(
    start_s: NDArray[np.float64] | float,
    end_s: NDArray[np.float64] | float,
    other_start_s: NDArray[np.float64],
    other_end_s: NDArray[np.float64],
) -> NDArray[np.bool_]:
    return np.minimum(end_s, other_end_s) - np.maximum(start_s, other_start_s) > TOUCHING_S


def _signals(windows: Windows) -> NDArray[np.int_]:
    both = (windows.status != Status.NO_SIGNAL.value) & (windows.status != Status.NO_ECG.value)
    return np.where(both, 2, windows.by_pulses().status != Status.NO_SIGNAL.value)
