"""Estimates while recording: the windows that new batches fall in, analysed with a few minutes before them.

They are provisional. Closing the session replaces them with those of the whole recording.
"""

import logging
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple
from uuid import UUID

from django.db import Error as DatabaseError
from django.db.models import Case, Q, QuerySet, Subquery, When
from django.db.models.functions import Coalesce, Length
from django.utils import timezone

from cuffless.core.celery import enqueue
from cuffless.core.celery.timing import RESEND_AFTER
from cuffless.core.prepared import prepared, prepared_first, prepared_update, save_fields
from cuffless.live.batch_data import FRAMES, frames_of
from cuffless.live.models import Batch, Live
from cuffless.live.publishing import publish
from cuffless.live.tails import CONTEXT_S, SLACK_S, WINDOW_S, Span, analyse_tail, edge_before
from cuffless.people.patients import locked
from cuffless.recordings.clocks import well_timed
from cuffless.recordings.model_features import analyse_with, models_needed, require_signals
from devices.ble.assembly import assemble
from devices.ble.decoded import Decoded
from estimator import InputError, Recording, Windows

ESTIMATE = "cuffless.live.estimate"
_LONGEST_STEP_S = 600.0
_MOST_FRAMES, _MOST_BYTES = 300_000, 64 * 2**20
_CRASHED = "The server failed to estimate part of this session. It tries again when the session closes."

logger = logging.getLogger(__name__)


class _Listed(NamedTuple):
    last_s: float
    id: int
    first_s: float
    pending_s: float | None
    size_bytes: int


@dataclass(frozen=True)
class _Step(Span):
    """Windows that wait to be estimated, and the batches around them, newest first."""

    batches: list[_Listed]

    @property
    def until_s(self) -> float:
        return self.end_s + WINDOW_S

    @property
    def last_id(self) -> int:
        """Batches are stored under the patient's lock, so any that the step has not seen has a higher id."""
        return max((each.id for each in self.batches), default=0)


def queue_if_due(live: Live) -> None:
    """Queue a step if windows wait and none is on its way. The caller holds the patient's lock, and saves."""
    if not _is_due(live, _first_pending_s(live.pk)):
        live.due_at = None
    elif live.due_at is None:
        live.queued_at = timezone.now()
        live.due_at = live.queued_at + RESEND_AFTER
        enqueue(ESTIMATE, live.pk)


def estimate_next(*, session_id: UUID) -> None:
    """Take one step, and queue the next if there is one. The analysis holds no lock."""
    if not (before := _still_open(session_id)):
        return
    step = _next_step(before, before.first_pending_s)
    windows, warnings, steady_s = _try_to_analyse(before, step) if step else (None, [], None)
    with locked(before.session.patient_id):
        if live := _still_open(session_id):
            if step and _is_current(live, live.first_pending_s, step):
                live.origin_s, live.steady_s = step.origin_s, steady_s
                _tick_off(live.pk, step.start_s - CONTEXT_S, step.end_s, step.last_id)
                publish(live.session, windows, warnings)
            live.due_at = None
            queue_if_due(live)
            save_fields(live, "origin_s", "steady_s", "due_at", "queued_at")


def _is_due(live: Live, first_s: float | None) -> bool:
    """Whether the window is complete in which lies `first_s`, the earliest time that is in none yet."""
    # A re-timed session lies elsewhere than its packets say, which only the whole analysis knows.
    if first_s is None or live.last_s is None or live.session.moved_to:
        return False
    origin_s = live.origin_s or first_s
    return edge_before(live.last_s + SLACK_S, origin_s) > edge_before(first_s, origin_s)


def _next_step(live: Live, first_s: float | None) -> _Step | None:
    if first_s is None or live.last_s is None or not _is_due(live, first_s):
        return None
    origin_s = live.origin_s or first_s
    start_s = edge_before(first_s, origin_s)
    latest_s = start_s + _LONGEST_STEP_S
    near = list(map(_Listed._make, _listed(live.pk, start_s - CONTEXT_S, latest_s + WINDOW_S)))
    reach_s = max((each.last_s for each in near if each.pending_s and each.pending_s < latest_s), default=first_s)
    end_s = edge_before(min(reach_s + WINDOW_S, latest_s, live.last_s + SLACK_S), origin_s)
    batches = sorted((each for each in near if each.first_s < end_s + WINDOW_S), reverse=True)
    return _Step(origin_s, start_s, end_s, batches) if end_s > start_s else None


def _is_current(live: Live, first_s: float | None, step: _Step) -> bool:
    """Whether the step is still to be taken. Another worker may have taken it meanwhile, perhaps with more batches."""
    waiting = first_s is not None and first_s < step.start_s + WINDOW_S
    return live.origin_s in (None, step.origin_s) and waiting


def _try_to_analyse(live: Live, step: _Step) -> tuple[Windows | None, list[str], float | None]:
    analyse = partial(analyse_tail, partial(_recording, live, step), step, live.steady_s)
    try:
        tail, warnings = analyse_with(models_needed(live.session.setup, step.start_s), analyse)
    except InputError as error:
        return None, [str(error)], None
    except DatabaseError:
        raise
    except Exception:  # Trying the same packets again would only hold up every window after them.
        logger.exception("Live session %s could not be estimated from %.0f.", live.pk, step.start_s)
        return None, [_CRASHED], None
    return tail.windows, [*tail.warnings, *warnings], tail.steady_s


def _recording(live: Live, step: _Step, from_s: float) -> Recording:
    (recording,) = require_signals(live.session.setup, [assemble(_runs(live, step, from_s), live.timing)])
    well_timed([recording], live.session.time_zone, timezone.now())
    return recording


def _runs(live: Live, step: _Step, from_s: float) -> list[Decoded]:
    """The frames from a time until just after the step, in the order of their batches. Of too many, the newest."""
    if not (batches := [each for each in step.batches if each.last_s >= from_s]):
        return []
    fitting = sum(total <= _MOST_BYTES for total in accumulate(each.size_bytes for each in batches))
    oldest, numbered, count = batches[max(fitting - 1, 0)], {}, 0
    rows = _frames(live.pk, oldest.last_s, oldest.id, step.until_s, step.last_id)
    for _, number, *stored in sorted(rows, reverse=True):
        if count < _MOST_FRAMES and (frames := frames_of(*stored)) is not None:
            numbered[number] = frames.between(from_s, step.until_s)
            count += len(numbered[number])
    return [numbered[number] for number in sorted(numbered)]


@prepared_first
def _still_open(session_id: UUID) -> QuerySet[Any]:
    """The session's `Live` row, with its `first_pending_s`."""
    still_open = Live.objects.filter(pk=session_id, closes_at__isnull=False).select_related("session__setup")
    return still_open.annotate(first_pending_s=Subquery(_pending_s(session_id)[:1]))


def _pending_s(session_id: UUID) -> QuerySet[Batch, Any]:
    pending = Batch.objects.filter(live=session_id, pending_s__isnull=False)
    return pending.order_by("pending_s").values_list("pending_s", flat=True)


_first_pending_s = prepared_first(_pending_s)


@prepared
def _listed(session_id: UUID, from_s: float, until_s: float) -> QuerySet[Batch, Any]:
    near = Batch.objects.filter(live=session_id, last_s__gte=from_s, first_s__lt=until_s)
    return near.values_list("last_s", "id", "first_s", "pending_s", Coalesce(Length("decoded"), Length("data"), 0))


@prepared
def _frames(session_id: UUID, oldest_s: float, oldest_id: int, until_s: float, last_id: int) -> QuerySet[Batch, Any]:
    near = Batch.objects.filter(live=session_id, last_s__gte=oldest_s, first_s__lt=until_s, id__lte=last_id)
    return near.filter(Q(last_s__gt=oldest_s) | Q(id__gte=oldest_id)).values_list("last_s", "number", *FRAMES)


@prepared_update
def _tick_off(session_id: UUID, from_s: float, end_s: float, last_id: int) -> tuple[QuerySet[Batch], dict[str, Any]]:
    used = Batch.objects.filter(live=session_id, pending_s__lt=end_s, last_s__gte=from_s, id__lte=last_id)
    return used, {"pending_s": Case(When(last_s__gt=end_s, then=end_s))}
