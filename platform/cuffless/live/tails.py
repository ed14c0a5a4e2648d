"""Analysing a live session's newest windows, with as much of the signal before them as they need."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

import estimator
from estimator import Beats, InputError, Method, Recording, Signal, Windows

WINDOW_S = 30.0
# Windows are counted from an arrival, so a batch that ends with a window can seem to fall just short of it.
SLACK_S = 1.0
# Enough to learn a device's sawtooth, two clocks' drift, and the beats' shapes among artefacts.
CONTEXT_S = 300.0
# A steady signal has none of those. The verdict takes two of the longest teeth, and is then trusted for a while.
_STEADY_CONTEXT_S, _JUDGED_S, _STEADY_FOR_S = 90.0, 210.0, 300.0
# Outliers are corrected too, and are no sign of the device.
_MOST_CORRECTED = 0.1


@dataclass(frozen=True)
class Span:
    """Whole windows of a session, whose windows are counted from `origin_s`."""

    origin_s: float
    start_s: float
    end_s: float


@dataclass(frozen=True, eq=False)
class Tail:
    """A span's windows. `steady_s` is when the signal was last judged steady, or None if it no longer is."""

    windows: Windows
    warnings: tuple[str, ...]
    steady_s: float | None


def analyse_tail(
    read_from: Callable[[float], Recording], span: Span, steady_s: float | None, methods: Sequence[Method] = ()
) -> Tail:
    """A signal that was steady is tried with a short context, which stands only if it is steady too.

    `read_from` gives the recording from a time until the span's end, and `steady_s` is the last tail's.
    """
    if steady_s and not methods and -SLACK_S < span.start_s - steady_s < _STEADY_FOR_S - SLACK_S:
        with suppress(InputError):
            tail = _analyse(read_from(span.start_s - _STEADY_CONTEXT_S), span, (), _STEADY_CONTEXT_S)
            if tail.steady_s:
                return replace(tail, steady_s=steady_s)
    return _analyse(read_from(span.start_s - CONTEXT_S), span, methods, _JUDGED_S)


def edge_before(time_s: float, origin_s: float) -> float:
    return origin_s + WINDOW_S * math.floor((time_s - origin_s) / WINDOW_S + 1e-6)


def _analyse(recording: Recording, span: Span, methods: Sequence[Method], judged_s: float) -> Tail:
    from_s = edge_before(recording.start_s + SLACK_S, span.origin_s)
    ecg, ppg = (each and _starting_at(each, from_s) for each in (recording.ecg, recording.ppg))
    found = estimator.analyse(replace(recording, ecg=ecg, ppg=ppg), window_s=WINDOW_S, methods=methods)
    # Each tail dates the device's clock a hair differently, but a window must keep its time.
    start_s = from_s + WINDOW_S * np.arange(len(found.windows))
    windows, middle_s = replace(found.windows, start_s=start_s, end_s=start_s + WINDOW_S), start_s + WINDOW_S / 2
    steady = (
        span.end_s - from_s > judged_s - SLACK_S
        and windows.usable[middle_s < span.end_s].all()
        and not any(each.timing_s for each in (ecg, ppg) if each)
        and not _is_corrected(found.beats)
    )
    own = windows.take((middle_s > span.start_s) & (middle_s < span.end_s))
    return Tail(own, recording.warnings, span.end_s if steady else None)


def _is_corrected(beats: Beats) -> bool:
    """Whether a delay of the device's was taken out of the transit times."""
    taken_ms = (1000 * (beats.pulse_s - beats.r_s) - beats.ptt_ms)[beats.quality > 0]
    return int(np.count_nonzero(np.abs(taken_ms) > 0.1)) > _MOST_CORRECTED * len(taken_ms)


def _starting_at(signal: Signal, start_s: float) -> Signal:
    skipped = round((start_s - signal.start_s) * signal.rate_hz)
    samples = signal.samples[skipped:] if skipped >= 0 else np.append(np.full(-skipped, np.nan), signal.samples)
    return replace(signal, samples=samples, start_s=signal.start_s + skipped / signal.rate_hz)
