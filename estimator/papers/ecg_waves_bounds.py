"""Where each wave begins, peaks and ends, in a table with a row of ECG around each beat."""

import numpy as np
import scipy

from estimator.inputs import Floats
from estimator.papers.ecg_waves_rows import above_chord, at, between, highest, knee, smooth, with_like_neighbours

_STEP_S = 0.004
_MS = 0.001 / _STEP_S
OFFSETS_S = np.arange(-100, 176) * _STEP_S
_CENTRE = 100
K = dict(
    reach=4,
    alike=0.9,
    qs=5,
    tau=10,
    on=0.08,
    off=0.1,
    non=2.0,
    noff=2.0,
    ron=16,
    roff=20,
    bon=0,
    boff=0,
    ts=14,
    tgap=30,
    tq=520,
    tr=0.72,
    tfar=100,
    tofar=100,
    ps=8,
    pfar=50,
    pback=260,
    pmin=0.02,
    tmin=0.01,
    tw=100,
    tpos=1.0,
    pw=50,
)


def find_bounds(rows: Floats, centre_s: Floats, r_s: Floats) -> dict[str, Floats]:
    rows = with_like_neighbours(rows, slice(_CENTRE - 25, _CENTRE + 30), K["reach"], K["alike"])
    gaps = np.diff(centre_s) / _STEP_S if len(centre_s) > 1 else np.array([1000 * _MS])
    before, after = np.append(gaps[0], gaps)[: len(rows)], np.append(gaps, gaps[-1])[: len(rows)]
    onset, offset = _qrs(rows)
    size = np.ptp(rows[:, _CENTRE - 25 : _CENTRE + 30], axis=1)
    r = _CENTRE + r_s / _STEP_S
    onset, offset = np.minimum(onset, r - 2), np.maximum(offset, r + 2)
    q, s = (_dip(rows, *span, at(rows, onset) - 0.01 * size) for span in ((onset, r), (r, offset)))
    held = np.where(between(rows, onset, offset), rows - above_chord(rows, onset, offset), rows)
    last = _CENTRE + np.minimum(np.minimum(K["tq"] * _MS * np.sqrt(after * _STEP_S), K["tr"] * after), 660 * _MS)
    t = _wave(
        smooth(held, K["ts"] * _MS),
        offset + K["tgap"] * _MS,
        last,
        K["tw"],
        K["tofar"],
        K["tfar"],
        K["tmin"] * size,
        K["tpos"],
    )
    previous = np.append(-np.inf, np.nan_to_num(t[2][:-1], nan=-np.inf)) - before
    first = np.maximum(np.maximum(onset - K["pback"] * _MS, previous), _CENTRE - 0.5 * before)
    p = _wave(smooth(held, K["ps"] * _MS), first, onset - 8 * _MS, K["pw"], K["pfar"], K["pfar"], K["pmin"] * size, 1.5)
    names = "p_onset_s p_s p_offset_s qrs_onset_s q_s s_s qrs_offset_s t_onset_s t_s t_offset_s".split()
    return {n: (c - _CENTRE) * _STEP_S for n, c in zip(names, (*p, onset, q, s, offset, *t), strict=True)}


def _qrs(rows):
    half = 55
    near = rows[:, _CENTRE - half : _CENTRE + half + 1]
    activity = np.hypot(
        smooth(near, K["qs"] * _MS, 1),
        K["tau"] * _MS * smooth(smooth(near, K["qs"] * _MS * 0.7, 1), K["qs"] * _MS * 0.7, 1),
    )
    peak, noise = activity[:, half - 20 : half + 20].max(axis=1), np.quantile(activity, 0.25, axis=1)
    onset = _calm(activity[:, half::-1], K["on"] * peak + K["non"] * noise, K["ron"])
    offset = _calm(activity[:, half:], K["off"] * peak + K["noff"] * noise, K["roff"])
    return _CENTRE - onset + K["bon"] * _MS, _CENTRE + offset + K["boff"] * _MS


def _calm(activity, limit, run_ms):
    run = round(run_ms * _MS)
    ahead = scipy.ndimage.maximum_filter1d(activity, run, axis=1, origin=-(run // 2))[:, :45]
    limit = np.maximum(limit, 1.001 * ahead[:, 4:].min(axis=1))
    first = np.argmax(ahead[:, 4:] <= limit[:, None], axis=1) + 4
    above, below = at(ahead, first - 1), at(ahead, first)
    return first - np.clip((limit - below) / np.maximum(above - below, 1e-12), 0, 1)


def _dip(rows, first, last, level):
    lowest = highest(-rows, between(rows, first + 1, last - 1))
    return np.where((at(rows, lowest) < level) & (lowest > first), lowest, np.nan)


def _wave(rows, first, last, width_ms, lead_ms, tail_ms, least, favour):
    inside = between(rows, first, last)
    rise = above_chord(rows, first, last)
    top, bottom = highest(rise, inside), highest(-rise, inside)
    upright = favour * at(rise, top) >= -at(rise, bottom)
    sign = np.where(upright, 1.0, -1.0)[:, None]
    rows, rough = rows * sign, np.where(upright, top, bottom)
    peak = highest(rows, inside & between(rows, rough - 20 * _MS, rough + 20 * _MS))
    slope = np.gradient(rows, axis=1)
    rising = highest(slope, between(rows, np.maximum(peak - width_ms * _MS, first), peak))
    falling = highest(-slope, between(rows, peak, np.minimum(peak + width_ms * _MS, last)))
    onset = knee(rows, rising, np.maximum(rising - lead_ms * _MS, first - 2))
    offset = knee(rows, falling, np.minimum(falling + tail_ms * _MS, last + 2))
    found = (np.abs(at(rise, rough)) > least) & (onset > 0) & (onset < peak) & (peak < offset)
    return tuple(np.where(found, each, np.nan) for each in (onset, peak, offset))
