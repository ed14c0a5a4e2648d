"""Estimates while recording: the windows that new batches fall in, analysed with a few minutes before them.

They are provisional. Closing the session replaces them with those of the whole recording.
"""

import logging
import math
import zlib
from dataclasses import dataclass, replace
from uuid import UUID

import numpy as np
from django.db.models import F, Max
from django.utils import timezone

import estimator
from cuffless.core.celery import enqueue
from cuffless.core.celery.timing import RESEND_AFTER
from cuffless.live.models import Live
from cuffless.live.publishing import publish
from cuffless.people.patients import locked
from cuffless.recordings.clocks import well_timed
from cuffless.recordings.model_features import analyse_with, models_needed, require_signals
from devices.ble import Packet, read_packets
from devices.formats.ble_log import parse_batch
from estimator import InputError, Signal, Windows

ESTIMATE = "cuffless.live.estimate"
_WINDOW_S = 30.0
# Enough to learn the beats' shapes and the clocks' drift.
_CONTEXT_S = 300.0
_LONGEST_STEP_S = 600.0
# Windows are counted from an arrival, so a batch that ends with a window can seem to fall just short of it.
_SLACK_S = 1.0
_MOST_PACKETS = 300_000
_CRASHED = "The server failed to estimate part of this session. It tries again when the session closes."

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Step:
    """Whole windows that wait to be estimated."""

    origin_s: float
    start_s: float
    end_s: float


def queue_if_due(live: Live) -> None:
    """Queue a step if windows wait and none is on its way. The caller holds the patient's lock, and saves."""
    if _next_step(live) is None:
        live.due_at = None
    elif live.due_at is None:
        live.queued_at = timezone.now()
        live.due_at = live.queued_at + RESEND_AFTER
        enqueue(ESTIMATE, live.pk)


def estimate_next(*, session_id: UUID) -> None:
    """Take one step, and queue the next if there is one. The analysis holds no lock."""
    still_open = Live.objects.filter(pk=session_id, closes_at__isnull=False).select_related("session__setup")
    if (before := still_open.first()) is None:
        return
    step = _next_step(before)
    read, packets = _tail(before, step) if step else ([], [])
    windows, warnings = _try_to_analyse(before, step, packets) if step else (None, [])
    with locked(before.session.patient_id):
        if (live := still_open.first()) is None:
            return
        if step and _is_current(live, step):
            live.origin_s = step.origin_s
            _tick_off(live, step, read)
            publish(live.session, windows, warnings)
        live.due_at = None
        queue_if_due(live)
        live.save()


def _next_step(live: Live) -> _Step | None:
    pending = live.batches.filter(pending_s__isnull=False)
    first_s = pending.order_by("pending_s").values_list("pending_s", flat=True).first()
    # A re-timed session lies elsewhere than its packets say, which only the whole analysis knows.
    if first_s is None or live.last_s is None or live.session.moved_to:
        return None
    origin_s = live.origin_s or first_s
    start_s = _edge_before(first_s, origin_s)
    if _edge_before(live.last_s + _SLACK_S, origin_s) <= start_s:
        return None
    reach_s = pending.filter(pending_s__lt=start_s + _LONGEST_STEP_S).aggregate(last=Max("last_s"))["last"] or first_s
    end_s = _edge_before(min(reach_s + _WINDOW_S, start_s + _LONGEST_STEP_S, live.last_s + _SLACK_S), origin_s)
    return _Step(origin_s, start_s, end_s) if end_s > start_s else None


def _is_current(live: Live, step: _Step) -> bool:
    """Whether the step is still to be taken. Another worker may have taken it meanwhile, perhaps with more batches."""
    waiting = live.batches.filter(pending_s__isnull=False, pending_s__lt=step.start_s + _WINDOW_S)
    return live.origin_s in (None, step.origin_s) and waiting.exists()


def _edge_before(time_s: float, origin_s: float) -> float:
    return origin_s + _WINDOW_S * math.floor((time_s - origin_s) / _WINDOW_S + 1e-6)


def _tail(live: Live, step: _Step) -> tuple[list[int], list[Packet]]:
    """The ids of the batches around a step, and their packets."""
    from_s, until_s = step.start_s - _CONTEXT_S, step.end_s + _WINDOW_S
    near = live.batches.filter(last_s__gte=from_s, first_s__lt=until_s).values_list("number", "id", "data")
    read, numbered, count = [], {}, 0
    for number, batch_id, data in near.order_by("-last_s").iterator(chunk_size=100):
        read.append(batch_id)
        if data is not None and count < _MOST_PACKETS:
            numbered[number] = [each for each in parse_batch(zlib.decompress(data)) if from_s <= each.time_s < until_s]
            count += len(numbered[number])
    return read, [packet for number in sorted(numbered) for packet in numbered[number]]


def _try_to_analyse(live: Live, step: _Step, packets: list[Packet]) -> tuple[Windows | None, list[str]]:
    try:
        return _analyse(live, step, packets)
    except InputError as error:
        return None, [str(error)]
    except Exception:  # Trying the same packets again would only hold up every window after them.
        logger.exception("Live session %s could not be estimated from %.0f.", live.pk, step.start_s)
        return None, [_CRASHED]


def _analyse(live: Live, step: _Step, packets: list[Packet]) -> tuple[Windows, list[str]]:
    (recording,) = require_signals(live.session.setup, [read_packets(packets, live.timing)])
    well_timed([recording], live.session.time_zone, timezone.now())
    from_s = _edge_before(recording.start_s + _SLACK_S, step.origin_s)
    ecg, ppg = (each and _starting_at(each, from_s) for each in (recording.ecg, recording.ppg))
    tail, model_ids = replace(recording, ecg=ecg, ppg=ppg), models_needed(live.session.setup, step.start_s)
    windows, warnings = analyse_with(
        model_ids, lambda methods: estimator.analyse(tail, window_s=_WINDOW_S, methods=methods).windows
    )
    # Each tail dates the device's clock a hair differently, but a window must keep its time.
    start_s = from_s + _WINDOW_S * np.arange(len(windows))
    windows = replace(windows, start_s=start_s, end_s=start_s + _WINDOW_S)
    middle_s = start_s + _WINDOW_S / 2
    return windows.take((middle_s > step.start_s) & (middle_s < step.end_s)), [*recording.warnings, *warnings]


def _starting_at(signal: Signal, start_s: float) -> Signal:
    skipped = round((start_s - signal.start_s) * signal.rate_hz)
    samples = np.append(np.full(max(-skipped, 0), np.nan), signal.samples[max(skipped, 0) :])
    return replace(signal, samples=samples, start_s=signal.start_s + skipped / signal.rate_hz)


def _tick_off(live: Live, step: _Step, read: list[int]) -> None:
    pending = live.batches.filter(pending_s__isnull=False, pending_s__lt=step.end_s)
    used = live.batches.filter(id__in=set(pending.values_list("id", flat=True)) & set(read))
    used.update(pending_s=step.end_s)
    used.filter(last_s__lte=F("pending_s")).update(pending_s=None)
