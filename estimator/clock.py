"""The part of a transit time that comes from the device's clocks and buffers, not from the arteries.

Pressure needs several beats to move the pulse; a device moves it between two. A step that recurs is the reset of a
buffer that fills steadily in between: a sawtooth, which bedside monitors show at about 35 ms every 70 to 105 s.
"""

import numpy as np
import scipy

from estimator.inputs import Floats
from estimator.outliers import GAP_S

_REACH_S = 14
_SMALLEST_RESET_MS = 16.0
_SMALLEST_JUMP_MS = 20.0
_PERIODS_S = 40.0, 200.0
_USUAL_PERIODS_S = 70.0, 105.0
_SETTLED_S = 60.0
_MOST_TEETH_UNSEEN = 4


def device_delay_ms(beat_s: Floats, arrival_ms: Floats, at_s: Floats) -> Floats:
    """What to subtract from arrival times at `at_s`, judged from the trusted beats given."""
    if len(beat_s) < 20:
        return np.zeros(len(at_s))
    step_s, step_ms, noise_ms = _steps(beat_s, arrival_ms)
    tooth = _tooth(beat_s, arrival_ms, step_s, step_ms)
    jumps = np.abs(step_ms) > max(_SMALLEST_JUMP_MS, 6 * noise_ms, 2 * abs(tooth[0]) if tooth else 0)
    jump_s, jump_ms = _sudden(beat_s, arrival_ms, step_s[jumps], step_ms[jumps])
    levels_ms, held_s = np.append(0, np.cumsum(jump_ms)), np.diff(jump_s, prepend=beat_s[0], append=beat_s[-1])
    # The first delay that holds is the device's own, and the one that its other sessions start from.
    delay_ms = (levels_ms - levels_ms[np.argmax(np.minimum(held_s, _SETTLED_S))])[np.searchsorted(jump_s, at_s)]
    if not tooth:
        return delay_ms
    height_ms, period_s = tooth
    delay_ms -= height_ms * _ramp(step_s[np.abs(step_ms / height_ms - 1) < 0.7], period_s, at_s)
    # Resets are missed in noise and slip when samples are lost, so such a device cannot show changes this quick.
    rest_ms = arrival_ms - np.interp(beat_s, at_s, delay_ms)
    quick_ms = _smooth(beat_s, rest_ms, 3) - _smooth(beat_s, rest_ms, period_s / 3)
    return delay_ms + np.interp(at_s, beat_s, quick_ms)


def _smooth(beat_s: Floats, values: Floats, width_s: float) -> Floats:
    second = (beat_s - beat_s[0]).astype(np.intp)
    sums = np.array([np.bincount(second, values), np.bincount(second)])
    total, count = scipy.ndimage.gaussian_filter1d(sums, width_s, mode="constant")[:, second]
    return total / count


def _steps(beat_s: Floats, arrival_ms: Floats) -> tuple[Floats, Floats, float]:
    """Times and sizes of the steps that a straight line through the same half-minute does not explain."""
    grid_s = np.arange(beat_s[0], beat_s[-1])
    offsets = np.arange(-_REACH_S, _REACH_S) + 0.5
    weights = np.sqrt(np.cos(offsets / _REACH_S * np.pi / 2))
    model = np.column_stack([np.sign(offsets) / 2, offsets, np.ones(len(offsets))])
    kernel = np.linalg.pinv(model * weights[:, None])[0] * weights
    series = np.interp(grid_s, beat_s, arrival_ms)
    size_ms = scipy.ndimage.correlate1d(series, kernel, mode="reflect")
    noise_ms = 1.48 * float(np.median(np.abs(size_ms)))
    found, _ = scipy.signal.find_peaks(np.abs(size_ms), max(_SMALLEST_RESET_MS, 2.5 * noise_ms), distance=_REACH_S)
    return grid_s[found] - 0.5, size_ms[found], noise_ms


def _tooth(beat_s: Floats, arrival_ms: Floats, step_s: Floats, step_ms: Floats) -> tuple[float, float] | None:
    """The size and period of the resets, if steps in one direction are undone by a drift in the other."""
    resets = np.sign(step_ms) == np.sign(np.sign(step_ms).sum() + 1e-6 * step_ms.sum())
    if not resets.any():
        return None
    height_ms, reset_s = float(np.quantile(step_ms[resets], 0.5, method="nearest")), step_s[resets]
    tooth = np.searchsorted(reset_s, beat_s)
    counts = np.maximum(np.bincount(tooth), 1)
    since_s = beat_s - (np.bincount(tooth, beat_s) / counts)[tooth]
    drift = np.sum(since_s * arrival_ms) / np.sum(since_s**2)
    spacing_s = np.diff(reset_s)
    spacing_s = spacing_s[(spacing_s > _PERIODS_S[0]) & (spacing_s < _PERIODS_S[1])]
    if len(spacing_s) >= 2 or (len(spacing_s) and drift * height_ms < 0):
        return height_ms, float(np.quantile(spacing_s, 0.4))
    refill_s = -height_ms / (drift or np.inf)
    if 0 < refill_s < 2 * _PERIODS_S[1]:
        return height_ms, float(np.clip(refill_s, *_USUAL_PERIODS_S))
    return None


def _ramp(reset_s: Floats, period_s: float, at_s: Floats) -> Floats:
    """From -1/2 just after each reset to +1/2 just before the next; 0 where the resets have been lost from sight."""
    teeth = np.maximum(np.round(np.diff(reset_s) / period_s), 1)
    beyond = (at_s - np.clip(at_s, reset_s[0], reset_s[-1])) / period_s
    phase = np.interp(at_s, reset_s, np.append(0, np.cumsum(teeth))) + beyond
    unseen = np.maximum(np.pad(teeth, 1)[np.searchsorted(reset_s, at_s)], 2 * np.abs(beyond))
    return np.where(unseen <= _MOST_TEETH_UNSEEN, phase % 1 - 0.5, 0)


def _sudden(beat_s: Floats, arrival_ms: Floats, step_s: Floats, step_ms: Floats) -> tuple[Floats, Floats]:
    """The steps that were complete within a beat or two and then stayed, with no gap to hide a real change in."""
    around = np.clip(np.searchsorted(beat_s, step_s)[:, None] + np.arange(-40, 40), 0, len(beat_s) - 1)
    near = arrival_ms[around]
    at_once_ms = np.median(near[:, 40:43], axis=1) - np.median(near[:, 37:40], axis=1)
    lasting_ms = np.median(near[:, 40:], axis=1) - np.median(near[:, :40], axis=1)
    watched = np.diff(beat_s[around[:, 37:43]], axis=1).max(axis=1) < GAP_S
    sudden = watched & (np.abs(at_once_ms / step_ms - 1) < 0.3) & (np.abs(lasting_ms / step_ms - 1) < 0.3)
    size_ms = np.median(near[:, 40:50], axis=1) - np.median(near[:, 30:40], axis=1)
    return step_s[sudden], size_ms[sudden]
