"""The features of a window: its timing, and the shape of its mean pulse.

None depends on a sensor's gain, offset or rate. Only `ptt_ms` depends on its delay, and methods use only its changes.
"""

import numpy as np
import scipy

from estimator.inputs import Floats, Ints
from estimator.signals.beats import Arrivals, Beats
from estimator.signals.ecg import Complexes
from estimator.signals.grid import Grid
from estimator.signals.heartbeat import HEARTBEAT
from estimator.signals.ppg import OUTLINE_S, Pulses
from estimator.windows import JITTER, TIMING

_MS = 1000 * OUTLINE_S
_STEP_MS = _MS[1] - _MS[0]
_RISE = np.searchsorted(_MS, 0)
_HEIGHTS_AT_MS = 0, 40, 200, 250, 300, 350
_HEIGHTS_AT_EIGHTHS = range(2, 7)
HEIGHTS = (*(f"height_{ms}ms" for ms in _HEIGHTS_AT_MS), *(f"height_{part}_eighths" for part in _HEIGHTS_AT_EIGHTHS))
_EDGES = "rise_50_ms", "rise_75_ms", "fall_50_ms", "log_rise_slope", "log_fall_slope", "log_foot_bend"
_SHAPE = *HEIGHTS, *_EDGES
# Every feature that an analysis can give without a model, in its order.
FEATURE_NAMES = "ptt_ms", "hr_bpm", "crest_ms", *_SHAPE, JITTER, TIMING, *HEARTBEAT


def window_features(
    grid: Grid, complexes: Complexes, pulses: Pulses, beats: Beats, arrivals: Arrivals
) -> dict[str, Floats]:
    """Each window's features, by name.

    `crest_ms` runs from the steepest rise to the peak, so `ptt_ms` less it is the arrival of the rise.
    """
    beat_s, good = complexes.centre_s, beats.quality > 0
    ptt_ms, hr_bpm = grid.mean(beat_s, beats.ptt_ms), grid.mean(beat_s, beats.hr_bpm)
    own_s, own = beat_s[good], arrivals.pulse[good]
    parts, done = [], 0
    with np.errstate(divide="ignore", invalid="ignore"):
        for part, rows in grid.parts(own_s):
            beat_ms = 60_000 / hr_bpm[done : (done := done + len(part.edges_s) - 1)]
            parts.append(_shapes(part, own_s[rows], pulses.outline[own[rows]], rows.start % 2, beat_ms))
        whole, even, odd = np.concatenate(parts, axis=2)
        shape = _steady(whole, even, odd, grid.count(own_s))
    rise_ms, square = (grid.mean(own_s, arrivals.rise_ms[good] ** power) for power in (1, 2))
    timing = {"ptt_ms": ptt_ms, "hr_bpm": hr_bpm, "crest_ms": ptt_ms - rise_ms}
    return {**timing, **dict(zip(_SHAPE, shape, strict=True)), JITTER: np.sqrt(np.maximum(square - rise_ms**2, 0))}


def _shapes(grid: Grid, beat_s: Floats, outlines: Floats, first_even: int, beat_ms: Floats) -> Floats:
    """The shape of the mean of all pulses, of the even ones and of the odd ones, each by measure and window."""
    # Averaging the pulses first, not their measures, is what lets a noisy wearable show its shape.
    means = [grid.mean(beat_s[rows], outlines[rows]) for rows in np.s_[:, first_even::2, 1 - first_even :: 2]]
    measures = _shape(np.vstack(means), np.tile(beat_ms, 3))
    return np.array(np.hsplit(np.array([measures[name] for name in _SHAPE]), 3))


def _steady(whole: Floats, even: Floats, odd: Floats, beats: Ints) -> Floats:
    """Draw each measure toward its neighbours by the share of its movement that is noise (a Wiener filter).

    The noise is how far a window's even and odd pulses disagree, so a clean signal is left as it is.
    """

    def nearby(values: Floats, windows: float) -> Floats:
        weights = np.isfinite(values) * beats.astype(float)
        sums = np.array([np.where(weights > 0, values * weights, 0), weights])
        total, weight = scipy.ndimage.gaussian_filter1d(sums, windows, mode="constant")
        return total / weight

    trend = nearby(whole, 2)
    noise = nearby((even - odd) ** 2 / 4, 4) / nearby((whole - trend) ** 2, 4)
    return trend + (whole - trend) * np.clip(1 - np.nan_to_num(noise), 0, 1)


def _shape(outline: Floats, beat_ms: Floats) -> dict[str, Floats]:
    """The measures of each mean pulse's shape.

    Times count from the steepest rise; heights run from 0 at the foot to 1 at the peak. Eighths are of the beat, from
    the onset: where the tangent at the steepest rise meets the level of the foot.
    """
    rows, reach_ms = np.arange(len(outline)), beat_ms[:, None] / 2
    foot = np.argmin(np.where((_MS < 0) & (-0.9 * reach_ms < _MS), outline, np.inf), axis=1)
    peak = np.argmax(np.where((_MS > 0) & (np.minimum(reach_ms, 350) > _MS), outline, -np.inf), axis=1)
    wave = (outline - outline[rows, foot, None]) / (outline[rows, peak] - outline[rows, foot])[:, None]
    slope = np.gradient(wave, _STEP_MS / 1000, axis=1)
    bend = np.gradient(slope, _STEP_MS / 1000, axis=1)
    onset_ms = -1000 * wave[:, _RISE] / slope[:, _RISE]
    eighths_ms = onset_ms + beat_ms * np.array(_HEIGHTS_AT_EIGHTHS)[:, None] / 8
    heights = *_at(wave, np.array(_HEIGHTS_AT_MS)[:, None]), *_at(wave, eighths_ms)
    return {
        **dict(zip(HEIGHTS, heights, strict=True)),
        "rise_50_ms": _crossing(wave, 0.5, peak, -1),
        "rise_75_ms": _crossing(wave, 0.75, peak, -1),
        "fall_50_ms": np.minimum(_crossing(wave, 0.5, peak, 1), beat_ms - 150),
        "log_rise_slope": np.log(slope[:, _RISE]),
        "log_fall_slope": np.log(np.maximum(-slope[:, (_MS >= 50) & (_MS < 350)].min(axis=1), 0.3)),
        "log_foot_bend": np.log(bend[:, (_MS >= -120) & (_MS < 0)].max(axis=1)),
    }


def _at(wave: Floats, ms: Floats) -> Floats:
    position = np.clip(np.nan_to_num((ms - _MS[0]) / _STEP_MS), 0, len(_MS) - 1.001)
    rows, below = np.arange(len(wave)), position.astype(np.intp)
    return wave[rows, below] + (position - below) * (wave[rows, below + 1] - wave[rows, below])


def _crossing(wave: Floats, level: float, peak: Ints, direction: int) -> Floats:
    """When the wave first drops below a level, going from the peak in one direction; the outline's end if never."""
    steps = (np.arange(len(_MS)) - peak[:, None]) * direction
    beyond = np.where((steps > 0) & (wave < level), steps, len(_MS)).min(axis=1)
    rows, outer = np.arange(len(wave)), np.clip(peak + direction * beyond, 0, len(_MS) - 1)
    inner = np.clip(outer - direction, 0, len(_MS) - 1)
    share = (wave[rows, inner] - level) / (wave[rows, inner] - wave[rows, outer])
    return _MS[inner] + direction * _STEP_MS * np.where(beyond < len(_MS), share, 1)
