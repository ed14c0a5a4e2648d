"""Where each wave begins, peaks and ends, in a table with a row of ECG around each beat.

A complex ends, on each side, where the trace falls calm. It is then cut out, so that smoothing cannot spread it over
its neighbours. T and P are the largest swings after and before it. Each begins at the knee before its steepest rise,
and ends where its fall has slackened to a share of its steepest.
The settings were tuned on the odd-numbered records of LUDB. Positions are columns, and `_MS` is a millisecond of them.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from estimator.filters import running_median
from estimator.inputs import Floats
from estimator.papers.ecg_waves_rows import above_chord, at, between, highest, knee, reaching, smooth

_STEP_S = 0.004
_MS = 0.001 / _STEP_S
_CENTRE = 100
OFFSETS_S = np.arange(-_CENTRE, 176, dtype=np.float64) * _STEP_S
_QRS_REACH = round(220 * _MS)
_CORE = slice(_QRS_REACH - round(80 * _MS), _QRS_REACH + round(80 * _MS) + 1)
_NARROWEST_HALF, _WIDEST_HALF = round(16 * _MS), round(180 * _MS)
# The trace is calm a little before the eye would end a complex.
_QRS_MARGIN = 6 * _MS
_STEEPEST_WITHIN = 70 * _MS
_MOST_T_STRAY = 100 * _MS
_NEIGHBOURS = 9


@dataclass(frozen=True)
class _Kind:
    """A wave is sought in `columns`, smoothed by `blur`. Its knee is at most `lead` before its steepest rise, and it
    ends at `slack` of its steepest fall. `least` is its least height, as a share of the complex's."""

    columns: slice
    blur: float
    lead: float
    slack: float
    least: float


_P = _Kind(slice(0, _CENTRE + 10), blur=12 * _MS, lead=70 * _MS, slack=0.6, least=0.02)
_T = _Kind(slice(_CENTRE, None), blur=18 * _MS, lead=200 * _MS, slack=0.35, least=0.01)


def find_bounds(rows: Floats, centre_s: Floats, r_s: Floats) -> dict[str, Floats]:
    """The times of `Waves`, but for R. `rows` hold the ECG, R upward, at `OFFSETS_S` from each of `centre_s`."""
    r, (before, after) = _CENTRE + (r_s - centre_s) / _STEP_S, _gaps(centre_s)
    onset, offset = _qrs(rows, r)
    within = between(rows, onset, offset)
    size = np.ptp(np.where(within, rows, at(rows, r)[:, None]), axis=1)
    q, s = (_dip(rows, *span, at(rows, onset) - 0.01 * size) for span in ((onset, r), (r, offset)))
    without_qrs = rows - within * above_chord(rows, onset, offset)
    t = _in_step(_wave(without_qrs, offset + 30 * _MS, _CENTRE + _latest_t(after), size, _T))
    last_t = np.append(np.nan, t[2][:-1]) - before
    earliest_p = np.fmax(np.maximum(onset - 260 * _MS, _CENTRE - before / 2), last_t)
    p = _conducted(_wave(without_qrs, earliest_p, onset - 8 * _MS, size, _P))
    names = "p_onset", "p", "p_offset", "qrs_onset", "q", "s", "qrs_offset", "t_onset", "t", "t_offset"
    found = zip(names, (*p, onset, q, s, offset, *t), strict=True)
    return {f"{name}_s": centre_s + (position - _CENTRE) * _STEP_S for name, position in found}


def _gaps(centre_s: Floats) -> tuple[Floats, Floats]:
    """From the beat before, and to the one after. The first and last beats have only one, which stands for both."""
    gaps = np.diff(centre_s) / _STEP_S
    padded = np.pad(gaps, 1, "edge") if len(gaps) else np.full(2, 1000 * _MS)
    return padded[:-1], padded[1:]


def _latest_t(gap: Floats) -> Floats:
    """Short of the next P wave, and of the row's end."""
    return np.minimum(0.65 * gap, 660 * _MS)


def _qrs(rows: Floats, r: Floats) -> tuple[Floats, Floats]:
    near = rows[:, _CENTRE - _QRS_REACH : _CENTRE + _QRS_REACH + 1]
    # The slope is zero at each peak within a complex, but the bend is not.
    bend = smooth(smooth(near, 5 * _MS, order=1), 5 * _MS, order=1)
    activity = np.hypot(smooth(near, 7 * _MS, order=1), 5 * _MS * bend)
    peak, noise = activity[:, _CORE].max(axis=1), 2 * np.quantile(activity, 0.25, axis=1)
    lead = _first_calm(activity[:, _QRS_REACH::-1], 0.06 * peak + noise, round(24 * _MS))
    tail = _first_calm(activity[:, _QRS_REACH:], 0.1 * peak + noise, round(32 * _MS))
    return np.minimum(_CENTRE - lead - _QRS_MARGIN, r - 2), np.maximum(_CENTRE + tail + _QRS_MARGIN, r + 2)


def _first_calm(activity: Floats, limit: Floats, lasting: int) -> Floats:
    """Where activity first stays under the limit for so many columns; failing that, where it is least."""
    ahead = scipy.ndimage.maximum_filter1d(activity, lasting, axis=1, origin=-(lasting // 2))
    limit = np.maximum(limit, ahead[:, _NARROWEST_HALF:_WIDEST_HALF].min(axis=1))
    return reaching(-ahead, -limit, np.full(len(limit), _NARROWEST_HALF), np.full(len(limit), _WIDEST_HALF))


def _dip(rows: Floats, first: Floats, last: Floats, level: Floats) -> Floats:
    lowest = highest(-rows, between(rows, first + 1, last - 1))
    return np.where((at(rows, lowest) < level) & (lowest > first), lowest, np.nan)


def _wave(rows: Floats, first: Floats, last: Floats, size: Floats, kind: _Kind) -> Floats:
    """Three rows: the onsets, peaks and offsets of the largest swing between two positions."""
    rows, first, last = rows[:, kind.columns], first - kind.columns.start, last - kind.columns.start
    blurred = smooth(rows, kind.blur)
    sign, peak, height = _largest_swing(blurred, first, last)
    slope = sign * np.gradient(blurred, axis=1)
    rising = highest(slope, between(rows, np.maximum(peak - _STEEPEST_WITHIN, first), peak))
    falling = highest(-slope, between(rows, peak, np.minimum(peak + _STEEPEST_WITHIN, last)))
    onset = knee(sign * blurred, np.maximum(rising - kind.lead, first - 8 * _MS), rising)
    sharp_slope = sign * smooth(rows, 8 * _MS, order=1)
    offset = reaching(sharp_slope, kind.slack * at(slope, falling), falling, last + 8 * _MS)
    found = (height > kind.least * size) & (first - 12 * _MS < onset) & (onset < peak) & (peak < offset)
    return np.where(found, (onset, peak, offset), np.nan) + kind.columns.start


def _largest_swing(rows: Floats, first: Floats, last: Floats) -> tuple[Floats, Floats, Floats]:
    """Its sign, as a column, its peak, and its height. An upright wave is the likelier."""
    inside, rise = between(rows, first, last), above_chord(rows, first, last)
    top, bottom = highest(rise, inside), highest(-rise, inside)
    upright = 1.5 * at(rise, top) >= -at(rise, bottom)
    sign, rough = np.where(upright, 1.0, -1.0)[:, None], np.where(upright, top, bottom)
    peak = highest(sign * rows, inside & between(rows, rough - 20 * _MS, rough + 20 * _MS))
    return sign, peak, np.abs(at(rise, rough))


def _conducted(p: Floats) -> Floats:
    """A P wave keeps its distance from the complex from beat to beat. Noise and fibrillation do not."""
    stray = _stray(p[1])
    return np.where((running_median(stray, _NEIGHBOURS) < 10 * _MS) & (stray < 40 * _MS), p, np.nan)


def _in_step(t: Floats) -> Floats:
    """QT changes slowly, so a wave that ends far from where its neighbours do is something else."""
    return np.where(_stray(t[2]) < _MOST_T_STRAY, t, np.nan)


def _stray(positions: Floats) -> Floats:
    """How far each is from the median of those around it; infinite where it is NaN."""
    known, stray = np.isfinite(positions), np.full(len(positions), np.inf)
    stray[known] = np.abs(positions[known] - running_median(positions[known], _NEIGHBOURS))
    return stray
