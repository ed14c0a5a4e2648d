"""The part of a transit time that comes from the device's clocks and buffers, not from the arteries.

Pressure needs several beats to move the pulse; a device moves it between two. A step that recurs is the reset of a
buffer that fills steadily in between: a sawtooth, which bedside monitors show at about 35 ms every 70 to 105 s.
"""

from collections.abc import Mapping
from functools import cache

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask
from estimator.signals.filters import GAP_S, running_median

_REACH_S = 14
_SMALLEST_STEP_MS = 16.0
_MOST_CHANGE_S_MS = (10.0, 60.0), (90.0, 200.0)
_TALLEST_TOOTH_MS = 65.0
_PERIODS_S = 40.0, 200.0
_USUAL_PERIODS_S = 70.0, 105.0
_SETTLED_S = 60.0
_MOST_TEETH_UNSEEN = 4
_FEWEST_BEATS = 20
# A leap makes one large change among this many beats, and a stray beat inside it two more.
_SCATTER_BEATS, _MOST_LARGE_CHANGES = 21, 3


def align(features: Mapping[str, Floats], reference_ms: float | None) -> dict[str, Floats]:
    """Move `ptt_ms` by whole beats to the value nearest `reference_ms`, if there is one.

    At a steady heart rate a pulse fits its own beat and the one before equally well, so two sessions can settle on
    delays a beat apart. Every other timing is counted from the pulse itself and does not move.
    """
    if reference_ms is None:
        return dict(features)
    beat_ms = 60_000 / features["hr_bpm"]
    beats = np.round((reference_ms - features["ptt_ms"]) / beat_ms)
    return {**features, "ptt_ms": features["ptt_ms"] + beats * beat_ms}


def device_delay_ms(beat_s: Floats, arrival_ms: Floats, at_s: Floats) -> Floats:
    """What to subtract from arrival times at `at_s`, judged from the trusted beats given."""
    if len(beat_s) < _FEWEST_BEATS:
        return np.zeros(len(at_s))
    if np.count_nonzero(steady := _steady(arrival_ms)) >= _FEWEST_BEATS:
        beat_s, arrival_ms = beat_s[steady], arrival_ms[steady]
    leap_s, leap_ms = _leaps(beat_s, arrival_ms)
    level_ms = arrival_ms - np.append(0, np.cumsum(leap_ms))[np.searchsorted(leap_s, beat_s)]
    step_s, step_ms, noise_ms = _steps(beat_s, level_ms)
    tooth = _tooth(beat_s, level_ms, step_s, step_ms)
    jumps = np.abs(step_ms) > max(6 * noise_ms, 2 * abs(tooth[0]) if tooth else 0)
    jump_s, jump_ms = _sudden(beat_s, level_ms, step_s[jumps], step_ms[jumps])
    delay_ms = _levels(beat_s, np.append(leap_s, jump_s), np.append(leap_ms, jump_ms), at_s)
    if not tooth:
        return delay_ms
    height_ms, period_s = tooth
    delay_ms -= height_ms * _ramp(_resets(step_s, step_ms / height_ms, period_s), period_s, at_s)
    # Resets are missed in noise and slip when samples are lost, so such a device cannot show changes this quick.
    rest_ms = arrival_ms - np.interp(beat_s, at_s, delay_ms)
    quick_ms = _smooth(beat_s, rest_ms, 3) - _smooth(beat_s, rest_ms, period_s / 3)
    return delay_ms + np.interp(at_s, beat_s, quick_ms)


def _steady(arrival_ms: Floats) -> Mask:
    """Which beats are clear of scatter.

    In movement, beats can be paired with false pulses. Steps measured among those need not add up to nothing, and what
    was left would stay for the rest of the session.
    """
    large = np.abs(np.diff(arrival_ms, prepend=arrival_ms[0])) > _MOST_CHANGE_S_MS[1][0]
    return np.convolve(large, np.ones(_SCATTER_BEATS))[_SCATTER_BEATS // 2 :][: len(large)] <= _MOST_LARGE_CHANGES


def _leaps(beat_s: Floats, arrival_ms: Floats) -> tuple[Floats, Floats]:
    """Steps too large for arteries in the time that they took, which are the device's even where a gap hides them."""
    change_ms = np.diff(running_median(arrival_ms, 11))
    after = 1 + np.flatnonzero(np.abs(change_ms) > np.interp(np.diff(beat_s), *_MOST_CHANGE_S_MS))
    if not len(after):
        return np.empty(0), np.empty(0)
    # A stray beat inside a leap splits it in two, and each part would be measured as the whole.
    again = (np.diff(after, prepend=-np.inf) <= 2) & (np.diff(np.sign(change_ms[after - 1]), prepend=0) == 0)
    after = after[~again]
    return (beat_s[after - 1] + beat_s[after]) / 2, _step_ms(_around(arrival_ms, after, 10))


def _levels(beat_s: Floats, jump_s: Floats, jump_ms: Floats, at_s: Floats) -> Floats:
    """The sum of the jumps, counted from the first delay that holds: the one that other sessions start from too."""
    if not len(jump_s):
        return np.zeros(len(at_s))
    order = np.argsort(jump_s)
    levels_ms = np.append(0, np.cumsum(jump_ms[order]))
    held_s = np.diff(jump_s[order], prepend=beat_s[0], append=beat_s[-1])
    return (levels_ms - levels_ms[np.argmax(np.minimum(held_s, _SETTLED_S))])[np.searchsorted(jump_s[order], at_s)]


def _smooth(beat_s: Floats, values: Floats, width_s: float) -> Floats:
    second = (beat_s - beat_s[0]).astype(np.intp)
    sums = np.array([np.bincount(second, values), np.bincount(second)])
    total, count = scipy.ndimage.gaussian_filter1d(sums, width_s, mode="constant")[:, second]
    return total / count


def _steps(beat_s: Floats, arrival_ms: Floats) -> tuple[Floats, Floats, float]:
    """Times and sizes of the steps that a straight line through the same half-minute does not explain."""
    grid_s = np.arange(beat_s[0], beat_s[-1])
    series = np.interp(grid_s, beat_s, arrival_ms)
    size_ms = scipy.ndimage.correlate1d(series, _step_kernel(), mode="reflect")
    noise_ms = 1.48 * float(np.median(np.abs(size_ms)))
    found, _ = scipy.signal.find_peaks(np.abs(size_ms), max(_SMALLEST_STEP_MS, 2.5 * noise_ms), distance=_REACH_S)
    return grid_s[found] - 0.5, size_ms[found], noise_ms


@cache
def _step_kernel() -> Floats:
    offsets = np.arange(-_REACH_S, _REACH_S) + 0.5
    weights = np.sqrt(np.cos(offsets / _REACH_S * np.pi / 2))
    model = np.column_stack([np.sign(offsets) / 2, offsets, np.ones(len(offsets))])
    return np.linalg.pinv(model * weights[:, None])[0] * weights


def _tooth(beat_s: Floats, arrival_ms: Floats, step_s: Floats, step_ms: Floats) -> tuple[float, float] | None:
    """The size and period of the resets, if steps in one direction are undone by a drift in the other."""
    direction = np.sign(step_ms) * (np.abs(step_ms) < _TALLEST_TOOTH_MS)
    resets = direction * (direction.sum() + 1e-6 * step_ms.sum()) > 0
    if not resets.any():
        return None
    height_ms, reset_s = float(np.quantile(step_ms[resets], 0.5, method="nearest")), step_s[resets]
    refill_s = -height_ms / (_drift(beat_s, arrival_ms, step_s) or np.inf)
    spacing_s = np.diff(reset_s)
    regular = (spacing_s > _PERIODS_S[0]) & (spacing_s < _PERIODS_S[1])
    near = _around(arrival_ms, np.searchsorted(beat_s, reset_s), 10)
    undone = (np.median(near[:-1, 10:], axis=1) - np.median(near[1:, :10], axis=1)) / height_ms > 0.25
    if np.any(regular & undone) and (regular.sum() >= 2 or refill_s > 0):
        return height_ms, float(np.quantile(spacing_s[regular], 0.4))
    # A step that never comes again in a long session is a jump, whatever the drift.
    alone = len(reset_s) == 1 and beat_s[-1] - beat_s[0] > 3 * _USUAL_PERIODS_S[1]
    if 0 < refill_s < 2 * _PERIODS_S[1] and not alone:
        return height_ms, float(np.clip(refill_s, *_USUAL_PERIODS_S))
    return None


def _drift(beat_s: Floats, arrival_ms: Floats, step_s: Floats) -> float:
    """The slope between the steps, in ms a second."""
    part = np.searchsorted(step_s, beat_s)
    since_s = beat_s - (np.bincount(part, beat_s) / np.maximum(np.bincount(part), 1))[part]
    return float(np.sum(since_s * (arrival_ms - arrival_ms[0])) / np.sum(since_s**2))


def _around(values: Floats, after: Ints, reach: int) -> Floats:
    """For each index, a row of the `reach` values before it and the `reach` from it on."""
    return values[np.clip(after[:, None] + np.arange(-reach, reach), 0, len(values) - 1)]


def _step_ms(rows: Floats) -> Floats:
    before, after = np.hsplit(rows, 2)
    return np.median(after, axis=1) - np.median(before, axis=1)


def _resets(step_s: Floats, share_of_height: Floats, period_s: float) -> Floats:
    """The steps of about a tooth's height. A poor likeness between two that are a period apart is something else."""
    misfit = np.abs(share_of_height - 1)
    step_s, misfit = step_s[misfit < 0.7], misfit[misfit < 0.7]
    between = np.abs((step_s[2:] - step_s[:-2]) / period_s - 1) < 0.1
    return np.delete(step_s, 1 + np.flatnonzero(between & (misfit[1:-1] > np.maximum(misfit[2:], misfit[:-2]))))


def _ramp(reset_s: Floats, period_s: float, at_s: Floats) -> Floats:
    """From -1/2 just after each reset to +1/2 just before the next; 0 where the resets have been lost from sight."""
    teeth = np.maximum(np.round(np.diff(reset_s) / period_s), 1)
    beyond = (at_s - np.clip(at_s, reset_s[0], reset_s[-1])) / period_s
    phase = np.interp(at_s, reset_s, np.append(0, np.cumsum(teeth))) + beyond
    unseen = np.maximum(np.pad(teeth, 1)[np.searchsorted(reset_s, at_s)], 2 * np.abs(beyond))
    return np.where(unseen <= _MOST_TEETH_UNSEEN, phase % 1 - 0.5, 0)


def _sudden(beat_s: Floats, arrival_ms: Floats, step_s: Floats, step_ms: Floats) -> tuple[Floats, Floats]:
    """The steps that were complete within a beat or two and then stayed, with no gap to hide a real change in."""
    if not len(step_s):
        return step_s, step_ms
    after = np.searchsorted(beat_s, step_s)
    # A step is placed to the second, which can be a beat out.
    at_once_ms = np.array([_step_ms(_around(arrival_ms, after + shift, 3)) for shift in (-1, 0, 1)])
    lasting_ms = _step_ms(_around(arrival_ms, after, 40))
    watched = np.diff(_around(beat_s, after, 3), axis=1).max(axis=1) < GAP_S
    sudden = watched & (np.abs(at_once_ms / step_ms - 1) < 0.3).any(axis=0) & (np.abs(lasting_ms / step_ms - 1) < 0.3)
    return step_s[sudden], _step_ms(_around(arrival_ms, after[sudden], 10))
