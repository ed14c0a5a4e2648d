"""The P, Q, R, S and T waves of each heartbeat: their bounds, peaks and heights.

Thambiraj et al. 2020 use these and do not say how they found them. `ecg_waves_bounds` says how it is done here,
and `tests/benchmarks/waves.py` scores the bounds.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from estimator.ecg import Complexes
from estimator.filters import Trace, condition
from estimator.inputs import Floats, Signal
from estimator.papers.ecg_waves_bounds import OFFSETS_S, find_bounds

_PIECE_S = 600.0
# Enough for the neighbours that a wave is compared with, and for the filter to settle.
_MARGIN_S = 10.0
_BAND_HZ = 0.3, 45.0
# A mark this near a hole, or an end of the recording, may be the edge of the hole.
_CLEAR_S = 0.04
# A mean over these offsets spans one cycle of the mains.
_LEVEL_S = np.array([-0.0075, -0.0025, 0.0025, 0.0075])


@dataclass(frozen=True, eq=False)
class Waves:
    """One row per complex, NaN where a wave is absent or its samples are missing. Times are Unix seconds.

    Heights are in the ECG's unit, above the level just before the complex. Up is the way that most complexes point,
    so swapping the electrodes changes nothing.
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
    rows = trace.around(_positions(trace, centre_s), OFFSETS_S)
    peaks = trace.around(_positions(trace, r_s), np.zeros(1))[:, 0]
    up = 1.0 if np.median(peaks - np.median(rows, axis=1)) >= 0 else -1.0
    found = find_bounds(up * rows, centre_s, r_s) | {"r_s": r_s}
    times = {name: _where_recorded(trace, time_s) for name, time_s in found.items()}
    return times | {name: up * height for name, height in _heights(ecg, times).items()}


def _positions(trace: Trace, time_s: Floats) -> Floats:
    return (time_s - trace.start_s) * trace.rate_hz


def _where_recorded(trace: Trace, time_s: Floats) -> Floats:
    positions = np.minimum(np.nan_to_num(_positions(trace, time_s)), len(trace.values))
    return np.where(trace.intact(positions, _CLEAR_S, _CLEAR_S), time_s, np.nan)


def _heights(ecg: Signal, times: dict[str, Floats]) -> dict[str, Floats]:
    """Read from the samples as they came, above a line through the level before each complex."""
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
