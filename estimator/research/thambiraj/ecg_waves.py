"""The P, Q, R, S and T waves of each heartbeat: their bounds, peaks and heights.

Thambiraj et al. 2020 use these and do not say how they found them. Here the ECG becomes a table with a row
around each beat. A complex ends, on each side, where the trace falls calm. It is then cut out, so that smoothing cannot
spread it over its neighbours. T and P are the largest swings after and before it. Each begins at the knee before its
steepest rise, and ends where its fall has slackened to a share of its steepest.

Positions are columns, and may lie between two. `_MS` is a millisecond of them. The settings were tuned on the
odd-numbered records of LUDB, and `tests/benchmarks/waves.py` scores the bounds.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask, Signal
from estimator.signals.ecg import Complexes
from estimator.signals.filters import Trace, condition, running_median

_PIECE_S = 600.0
# Enough for the neighbours that a wave is compared with, and for the filter to settle.
_MARGIN_S = 10.0
_BAND_HZ = 0.3, 45.0
# A mark this near a hole, or an end of the recording, may be the edge of the hole.
_CLEAR_S = 0.04
# A mean over these offsets spans one cycle of the mains.
_LEVEL_S = np.array([-0.0075, -0.0025, 0.0025, 0.0075])

_STEP_S = 0.004
_MS = 0.001 / _STEP_S
_CENTRE = 100
_OFFSETS_S = np.arange(-_CENTRE, 176, dtype=np.float64) * _STEP_S
_QRS_REACH = round(220 * _MS)
_CORE = slice(_QRS_REACH - round(80 * _MS), _QRS_REACH + round(80 * _MS) + 1)
_NARROWEST_HALF, _WIDEST_HALF = round(16 * _MS), round(180 * _MS)
# The trace is calm a little before the eye would end a complex.
_QRS_MARGIN = 6 * _MS
_STEEPEST_WITHIN = 70 * _MS
_MOST_T_STRAY = 100 * _MS
_NEIGHBOURS = 9


@dataclass(frozen=True, eq=False)
class Waves:
    """The waves' times and heights, one row per complex, NaN where a wave is absent or its samples are missing.

    Times are Unix seconds. Heights are in the ECG's unit, above the level just before the complex. Up is the way that
    most complexes point, so swapping the electrodes changes nothing.
    """

    p_onset_s: Floats
    p_s: Floats
    p_offset_s: Floats
    qrs_onset_s: Floats
    q_s: Floats
    r_s: Floats
    s_s: Floats
    qrs_offset_s: Floats
    t_onset_s: Floats
    t_s: Floats
    t_offset_s: Floats
    p_height: Floats
    q_height: Floats
    r_height: Floats
    s_height: Floats
    t_height: Floats


def find_waves(ecg: Signal, complexes: Complexes) -> Waves:
    """The waves around each of `complexes`, in an ECG of any scale and polarity sampled at 100 Hz or more."""
    r_s = complexes.r_s
    columns = {field.name: np.full(len(r_s), np.nan) for field in fields(Waves)}
    piece = (r_s - ecg.start_s) // _PIECE_S
    for number in np.unique(piece):
        own = np.flatnonzero(piece == number)
        near = slice(*np.searchsorted(r_s, [r_s[own[0]] - _MARGIN_S, r_s[own[-1]] + _MARGIN_S]))
        for name, column in _find(_around(ecg, r_s[near]), r_s[near], complexes.centre_s[near]).items():
            columns[name][own] = column[own - near.start]
    return Waves(**columns)


def _around(ecg: Signal, r_s: Floats) -> Signal:
    first, last = np.maximum((r_s[[0, -1]] + [-_MARGIN_S, _MARGIN_S] - ecg.start_s) * ecg.rate_hz, 0).astype(int)
    return replace(ecg, samples=ecg.samples[first:last], start_s=ecg.start_s + first / ecg.rate_hz)


def _find(ecg: Signal, r_s: Floats, centre_s: Floats) -> dict[str, Floats]:
    trace = condition(ecg).band(*_BAND_HZ)
    rows = trace.around(_positions(trace, centre_s), _OFFSETS_S)
    peaks = trace.around(_positions(trace, r_s), np.zeros(1))[:, 0]
    up = 1.0 if np.median(peaks - np.median(rows, axis=1)) >= 0 else -1.0
    found = _find_bounds(up * rows, centre_s, r_s) | {"r_s": r_s}
    times = {name: _where_recorded(trace, time_s) for name, time_s in found.items()}
    return times | {name: up * height for name, height in _heights(ecg, times).items()}


def _positions(trace: Trace, time_s: Floats) -> Floats:
    return (time_s - trace.start_s) * trace.rate_hz


def _where_recorded(trace: Trace, time_s: Floats) -> Floats:
    positions = np.minimum(np.nan_to_num(_positions(trace, time_s)), len(trace.values))
    return np.where(trace.intact(positions, _CLEAR_S, _CLEAR_S), time_s, np.nan)


def _heights(ecg: Signal, times: dict[str, Floats]) -> dict[str, Floats]:
    """The waves' heights, read from the samples as they came, above a line through the level before each complex."""
    level_s = times["qrs_onset_s"] - 0.01
    level = _read(ecg, level_s, _LEVEL_S)
    known = np.isfinite(level)
    if not known.any():
        return {}
    return {
        f"{wave}_height": _read(ecg, times[f"{wave}_s"], _LEVEL_S if wave in "pt" else np.zeros(1))
        - np.interp(times[f"{wave}_s"], level_s[known], level[known])
        for wave in "pqrst"
    }


def _read(ecg: Signal, time_s: Floats, offsets_s: Floats) -> Floats:
    positions = ((time_s - ecg.start_s)[:, None] + offsets_s) * ecg.rate_hz
    samples = np.where(np.isfinite(ecg.samples), ecg.samples, np.nan)
    return np.interp(positions, np.arange(len(samples)), samples).mean(axis=1)


@dataclass(frozen=True)
class _Kind:
    """How a P or a T wave is sought.

    A wave is sought in `columns`, smoothed by `blur`. Its knee is at most `lead` before its steepest rise, and it ends
    at `slack` of its steepest fall. `least` is its least height, as a share of the complex's.
    """

    columns: slice
    blur: float
    lead: float
    slack: float
    least: float


_P = _Kind(slice(0, _CENTRE + 10), blur=12 * _MS, lead=70 * _MS, slack=0.6, least=0.02)
_T = _Kind(slice(_CENTRE, None), blur=18 * _MS, lead=200 * _MS, slack=0.35, least=0.01)


def _find_bounds(rows: Floats, centre_s: Floats, r_s: Floats) -> dict[str, Floats]:
    """The times of `Waves`, but for R. `rows` hold the ECG, R upward, at `_OFFSETS_S` from each of `centre_s`."""
    r, (before, after) = _CENTRE + (r_s - centre_s) / _STEP_S, _gaps(centre_s)
    onset, offset = _qrs(rows, r)
    within = _between(rows, onset, offset)
    size = np.ptp(np.where(within, rows, _at(rows, r)[:, None]), axis=1)
    q, s = (_dip(rows, *span, _at(rows, onset) - 0.01 * size) for span in ((onset, r), (r, offset)))
    without_qrs = rows - within * _above_chord(rows, onset, offset)
    t = _in_step(_wave(without_qrs, offset + 30 * _MS, _CENTRE + _latest_t(after), size, _T))
    last_t = np.append(np.nan, t[2][:-1]) - before
    earliest_p = np.fmax(np.maximum(onset - 260 * _MS, _CENTRE - before / 2), last_t)
    p = _conducted(_wave(without_qrs, earliest_p, onset - 8 * _MS, size, _P))
    names = "p_onset", "p", "p_offset", "qrs_onset", "q", "s", "qrs_offset", "t_onset", "t", "t_offset"
    found = zip(names, (*p, onset, q, s, offset, *t), strict=True)
    return {f"{name}_s": centre_s + (position - _CENTRE) * _STEP_S for name, position in found}


def _gaps(centre_s: Floats) -> tuple[Floats, Floats]:
    """Each beat's distance, in columns, from the beat before and to the one after.

    The first and last beats have only one, which stands for both.
    """
    gaps = np.diff(centre_s) / _STEP_S
    padded = np.pad(gaps, 1, "edge") if len(gaps) else np.full(2, 1000 * _MS)
    return padded[:-1], padded[1:]


def _latest_t(gap: Floats) -> Floats:
    """How far after its complex a T wave is sought: short of the next P wave, and of the row's end."""
    return np.minimum(0.65 * gap, 660 * _MS)


def _qrs(rows: Floats, r: Floats) -> tuple[Floats, Floats]:
    near = rows[:, _CENTRE - _QRS_REACH : _CENTRE + _QRS_REACH + 1]
    # The slope is zero at each peak within a complex, but the bend is not.
    bend = _smooth(_smooth(near, 5 * _MS, order=1), 5 * _MS, order=1)
    activity = np.hypot(_smooth(near, 7 * _MS, order=1), 5 * _MS * bend)
    peak, noise = activity[:, _CORE].max(axis=1), 2 * np.quantile(activity, 0.25, axis=1)
    lead = _first_calm(activity[:, _QRS_REACH::-1], 0.06 * peak + noise, round(24 * _MS))
    tail = _first_calm(activity[:, _QRS_REACH:], 0.1 * peak + noise, round(32 * _MS))
    return np.minimum(_CENTRE - lead - _QRS_MARGIN, r - 2), np.maximum(_CENTRE + tail + _QRS_MARGIN, r + 2)


def _first_calm(activity: Floats, limit: Floats, lasting: int) -> Floats:
    """Where activity first stays under the limit for so many columns; failing that, where it is least."""
    ahead = scipy.ndimage.maximum_filter1d(activity, lasting, axis=1, origin=-(lasting // 2))
    limit = np.maximum(limit, ahead[:, _NARROWEST_HALF:_WIDEST_HALF].min(axis=1))
    return _reaching(-ahead, -limit, np.full(len(limit), _NARROWEST_HALF), np.full(len(limit), _WIDEST_HALF))


def _dip(rows: Floats, first: Floats, last: Floats, level: Floats) -> Floats:
    lowest = _highest(-rows, _between(rows, first + 1, last - 1))
    return np.where((_at(rows, lowest) < level) & (lowest > first), lowest, np.nan)


def _wave(rows: Floats, first: Floats, last: Floats, size: Floats, kind: _Kind) -> Floats:
    """Three rows: the onsets, peaks and offsets of the largest swing between two positions."""
    rows, first, last = rows[:, kind.columns], first - kind.columns.start, last - kind.columns.start
    blurred = _smooth(rows, kind.blur)
    sign, peak, height = _largest_swing(blurred, first, last)
    slope = sign * np.gradient(blurred, axis=1)
    rising = _highest(slope, _between(rows, np.maximum(peak - _STEEPEST_WITHIN, first), peak))
    falling = _highest(-slope, _between(rows, peak, np.minimum(peak + _STEEPEST_WITHIN, last)))
    onset = _knee(sign * blurred, np.maximum(rising - kind.lead, first - 8 * _MS), rising)
    sharp_slope = sign * _smooth(rows, 8 * _MS, order=1)
    offset = _reaching(sharp_slope, kind.slack * _at(slope, falling), falling, last + 8 * _MS)
    found = (height > kind.least * size) & (first - 12 * _MS < onset) & (onset < peak) & (peak < offset)
    return np.where(found, (onset, peak, offset), np.nan) + kind.columns.start


def _largest_swing(rows: Floats, first: Floats, last: Floats) -> tuple[Floats, Floats, Floats]:
    """The sign (as a column), peak and height of each row's largest swing. An upright wave is the likelier."""
    inside, rise = _between(rows, first, last), _above_chord(rows, first, last)
    top, bottom = _highest(rise, inside), _highest(-rise, inside)
    upright = 1.5 * _at(rise, top) >= -_at(rise, bottom)
    sign, rough = np.where(upright, 1.0, -1.0)[:, None], np.where(upright, top, bottom)
    peak = _highest(sign * rows, inside & _between(rows, rough - 20 * _MS, rough + 20 * _MS))
    return sign, peak, np.abs(_at(rise, rough))


def _conducted(p: Floats) -> Floats:
    """The P waves that keep their distance from the complex from beat to beat. Noise and fibrillation do not."""
    stray = _stray(p[1])
    return np.where((running_median(stray, _NEIGHBOURS) < 10 * _MS) & (stray < 40 * _MS), p, np.nan)


def _in_step(t: Floats) -> Floats:
    """The T waves that end near where their neighbours do. QT changes slowly, so any other is something else."""
    return np.where(_stray(t[2]) < _MOST_T_STRAY, t, np.nan)


def _stray(positions: Floats) -> Floats:
    """How far each is from the median of those around it; infinite where it is NaN."""
    known, stray = np.isfinite(positions), np.full(len(positions), np.inf)
    stray[known] = np.abs(positions[known] - running_median(positions[known], _NEIGHBOURS))
    return stray


def _smooth(rows: Floats, width: float, order: int = 0) -> Floats:
    """Each row, or a derivative of it, blurred by a Gaussian whose SD is `width` columns."""
    return scipy.ndimage.gaussian_filter1d(rows, width, axis=1, order=order, mode="nearest")


def _between(rows: Floats, first: Floats | Ints, last: Floats | Ints) -> Mask:
    columns = np.arange(rows.shape[1])
    return (columns >= first[:, None]) & (columns <= last[:, None])


def _at(rows: Floats, positions: Floats | Ints) -> Floats:
    return rows[np.arange(len(rows)), np.clip(np.rint(positions).astype(np.intp), 0, rows.shape[1] - 1)]


def _highest(rows: Floats, allowed: Mask) -> Floats:
    """Where each row is highest, refined by a parabola. Column 0 where nothing is allowed."""
    peak = np.argmax(np.where(allowed, rows, -np.inf), axis=1)
    left, middle, right = (_at(rows, peak + step) for step in (-1, 0, 1))
    bend = left - 2 * middle + right
    return peak + np.clip(np.divide(left - right, 2 * bend, out=np.zeros(len(peak)), where=bend < 0), -0.5, 0.5)


def _reaching(rows: Floats, level: Floats, first: Floats, last: Floats) -> Floats:
    """Where each row first rises to a level, between two positions; the last of them if it never does."""
    reached = _between(rows, first, last) & (rows >= level[:, None])
    column = np.argmax(reached, axis=1)
    below, above = _at(rows, column - 1), _at(rows, column)
    return np.where(
        reached.any(axis=1), column - np.clip((above - level) / np.maximum(above - below, 1e-12), 0, 1), last
    )


def _above_chord(rows: Floats, first: Floats, last: Floats) -> Floats:
    """Each row less the straight line through its values at two positions."""
    start = _at(rows, first)
    slope = (_at(rows, last) - start) / np.maximum(last - first, 1)
    return rows - (start - slope * first)[:, None] - slope[:, None] * np.arange(rows.shape[1])


def _knee(rows: Floats, first: Floats, last: Floats) -> Floats:
    """Where each row sags furthest below its chord."""
    return _highest(-_above_chord(rows, first, last), _between(rows, first, last))
