"""Bennici 2021, sections 3.1.3, 3.1.4 and 3.2: from three signals to a row for each beat.

The thesis's pairing is kept as it is, to reproduce it. It takes the first pulse after R, which is an earlier beat's
where the delay exceeds a beat, and the arterial peak before R, which is the previous beat's. Its third rule is left
out: the text wants a transit time of at least 0.7 s and the pseudo-code one of less, and its own example averages
0.68 s. The arterial beats come from the shared detector, within the thesis's ranges.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from estimator.inputs import Floats, Signal
from estimator.research.bennici import peaks
from estimator.signals.arterial import ArterialBeats

Table = dict[str, Floats]

_PTT_RANGE_S = 0.1, 1.0
_R_AFTER_SBP_S, _PULSE_AFTER_SBP_S = 0.8, 1.5
_SBP_RANGE_MMHG, _DBP_RANGE_MMHG = (80.0, 190.0), (45.0, 120.0)
# A longer file is filtered in equal pieces, since a day at 1250 Hz would take gigabytes.
_LONGEST_PIECE_S = 900.0
_SHORTEST_PIECE_S = 2.0


def whole_file(ecg: Signal, ppg: Signal, arterial: ArterialBeats) -> Table:
    """`r_s`, `ptt_ms`, `hr_bpm`, `sbp` and `dbp` of each matched beat, and the number of its `segment`."""
    shared_s = min(ecg.end_s, ppg.end_s) - max(ecg.start_s, ppg.start_s)
    piece_s = max(shared_s / max(np.ceil(shared_s / _LONGEST_PIECE_S), 1), _SHORTEST_PIECE_S)
    return _measure(_segments(ecg, ppg, piece_s), arterial)


def by_segments(ecg: Signal, ppg: Signal, arterial: ArterialBeats, segment_s: float) -> Table:
    """The table of `whole_file` as if in real time: each segment that passes the quality indices is processed alone."""
    return _measure(
        (pair for pair in _segments(ecg, ppg, segment_s) if peaks.passes_quality(pair[1].samples)), arterial
    )


def couples(r_s: Floats, pulse_s: Floats) -> Floats:
    """Rows of (time of R, time of the first systolic point 0.1 to 1 s later, heart rate up to the next R)."""
    next_s = np.append(pulse_s, np.inf)[np.searchsorted(pulse_s, r_s[:-1] + _PTT_RANGE_S[0])]
    return np.column_stack([r_s[:-1], next_s, 60 / np.diff(r_s)])[next_s - r_s[:-1] <= _PTT_RANGE_S[1]]


def _measure(segments: Iterator[tuple[Signal, Signal]], arterial: ArterialBeats) -> Table:
    rows, cycle_s = [np.empty((0, 4))], 0.0
    for number, (raw_ecg, raw_ppg) in enumerate(segments):
        ecg = peaks.upsample_and_filter(raw_ecg, peaks.ECG_BAND_HZ)
        ppg = peaks.upsample_and_filter(raw_ppg, peaks.PPG_BAND_HZ)
        cycle_s += (peaks.cardiac_cycle_s(ecg) - cycle_s) / (number + 1)
        found = couples(peaks.r_peaks_s(ecg, cycle_s), peaks.systolic_points_s(ppg, cycle_s))
        rows.append(np.column_stack([found, np.full(len(found), number)]))
    r_s, pulse_s, hr_bpm, segment = np.vstack(rows).T
    return _with_pressures(
        {"r_s": r_s, "ptt_ms": 1000 * (pulse_s - r_s), "hr_bpm": hr_bpm, "segment": segment}, arterial
    )


def _with_pressures(table: Table, arterial: ArterialBeats) -> Table:
    """The rows that match an arterial beat, with its pressures.

    Each arterial peak takes the first couple after it, if that comes soon enough and no later peak has it.
    """
    own = np.searchsorted(table["r_s"], arterial.time_s, side="right")
    r_after_s = np.append(table["r_s"], np.inf)[own] - arterial.time_s
    pulse_after_s = r_after_s + np.append(table["ptt_ms"], 0)[own] / 1000
    kept = (r_after_s <= _R_AFTER_SBP_S) & (pulse_after_s <= _PULSE_AFTER_SBP_S) & (own != np.append(own[1:], -1))
    kept &= np.clip(arterial.sbp, *_SBP_RANGE_MMHG) == arterial.sbp
    kept &= np.clip(arterial.dbp, *_DBP_RANGE_MMHG) == arterial.dbp
    pressures = {"sbp": arterial.sbp[kept], "dbp": arterial.dbp[kept]}
    return {name: column[own[kept]] for name, column in table.items()} | pressures


def _segments(ecg: Signal, ppg: Signal, segment_s: float) -> Iterator[tuple[Signal, Signal]]:
    ecg, ppg = _upright(_filled(ecg)), _filled(ppg)
    start_s, end_s = max(ecg.start_s, ppg.start_s), min(ecg.end_s, ppg.end_s)
    for from_s in start_s + segment_s * np.arange(int((end_s - start_s) / segment_s + 1e-6)):
        yield _cut(ecg, from_s, segment_s), _cut(ppg, from_s, segment_s)


def _cut(signal: Signal, from_s: float, seconds: float) -> Signal:
    first = round((from_s - signal.start_s) * signal.rate_hz)
    samples = signal.samples[first : first + round(seconds * signal.rate_hz)]
    return Signal(samples, signal.rate_hz, signal.start_s + first / signal.rate_hz)


def _filled(signal: Signal) -> Signal:
    """The signal with a straight line across each gap, which has no peaks."""
    samples = np.asarray(signal.samples)
    known, every = np.flatnonzero(np.isfinite(samples)), np.arange(len(samples))
    return replace(signal, samples=np.interp(every, known, samples[known]) if len(known) else np.zeros(len(every)))


def _upright(ecg: Signal) -> Signal:
    """The ECG, turned over if its complexes point well down, or T would pass for R. The thesis chose leads by eye."""
    sharp = ecg.samples - scipy.ndimage.uniform_filter1d(ecg.samples, int(0.2 * ecg.rate_hz) + 1)
    low, high = np.quantile(sharp, [0.005, 0.995])
    return replace(ecg, samples=-ecg.samples) if -low > 1.5 * high else ecg
