"""Finding where a PPG is held at the limit of its sensor's range: its values pile up there, with few just inside."""

import numpy as np
import scipy

from estimator.inputs import Floats, Mask
from estimator.signals.filters import Trace, running_median

# Enough pulses to tell a limit from one broad crest, and short enough to follow a change of gain.
_BLOCK_S = 10.0
_SMOOTHING_S = 0.03
# The shares of the time at a limit that are tried. Less than the first moves a pressure by about 1 mmHg.
_SHARES = np.array([0.04, 0.06, 0.08, 0.11, 0.15, 0.2, 0.27, 0.35, 0.45])
# The most that a pile spans, of what twice as many samples do. Equal round crests give a quarter.
_FLAT = 0.14
# Of the signal's height, the most that noise on a limit spans, and the least that smoothing leaves sharp.
_THICKEST, _THINNEST = 0.03, 0.01
# A wave that comes to rest spends about 1.7 times as long in one layer as in the next, and a clipped one 1.1 times.
_LINGERING = 1.5


def at_limit(upright: Trace) -> Mask:
    """The samples at the top or the bottom of the range, in an unfiltered PPG whose pulses point up."""
    values = scipy.ndimage.uniform_filter1d(upright.values, round(_SMOOTHING_S * upright.rate_hz), output=np.float32)
    size = min(round(_BLOCK_S * upright.rate_hz), len(values))
    firsts = np.minimum(np.arange(0, len(values), size), len(values) - size)
    blocks = np.lib.stride_tricks.sliding_window_view(values, size)[firsts]
    # The outer hundredths can be noise.
    ordered = np.sort(blocks, axis=1)[:, size // 100 : size - size // 100]
    height = ordered[:, [-size // 25]] - ordered[:, [size // 25]]
    top, bottom = -_limit(-ordered[:, ::-1], height, upright.step), _limit(ordered, height, upright.step)
    if np.isfinite(bottom).any():
        bottom[_rests(blocks, ordered, height, upright.step)] = -np.inf
        # Troughs are harder to judge than crests, and matter less, so a block goes with its neighbours.
        bottom = running_median(bottom, 3)
    beyond = (blocks > top[:, None]) | (blocks < bottom[:, None])
    return np.concatenate([beyond[:-1].ravel()[: firsts[-1]], beyond[-1]]) & ~upright.lost


def _limit(ordered: Floats, height: Floats, step: float) -> Floats:
    """For each row of rising values, the level below which they are piled up, or minus infinity."""
    counts, lowest = (_SHARES * ordered.shape[1]).astype(np.intp), ordered[:, :1]
    # Rounding flattens any crest, so half a step is added.
    pile = ordered[:, counts - ordered.shape[1] // 100] - lowest + step / 2
    flat = pile < np.minimum(_FLAT * (ordered[:, 2 * counts - ordered.shape[1] // 100] - lowest), _THICKEST * height)
    return np.where(flat, lowest + pile, -np.inf).max(axis=1)


def _rests(blocks: Floats, ordered: Floats, height: Floats, step: float) -> Mask:
    """Whether each block's troughs are flat by nature, as in a pause or between slow pulses.

    A wave that comes to rest lingers in the layer just above its floor. One that is cut off crosses that layer about as
    quickly as the next.
    """
    floor = ordered[:, :1]
    noise = ordered[:, [ordered.shape[1] // 20]] - floor
    unit = np.maximum(np.clip(8 * noise, _THINNEST * height, _THICKEST * height), step)
    below = [blocks < floor + units * unit for units in (1, 3, 5)]
    nearer, further = scipy.ndimage.uniform_filter1d(np.diff(np.count_nonzero(below, axis=2), axis=0), 3, output=float)
    return np.asarray(nearer > _LINGERING * further)
