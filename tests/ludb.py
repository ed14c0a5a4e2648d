"""Scoring wave boundaries against the cardiologists' marks in lead II of LUDB."""

from dataclasses import dataclass

import numpy as np
import scipy
import wfdb

from estimator import Signal
from estimator.research.thambiraj.ecg_waves import find_waves
from estimator.signals.ecg import find_complexes

WAVES = {"p": "p", "N": "qrs", "t": "t"}
BOUNDS = [f"{wave}_{end}_s" for wave in WAVES.values() for end in ("onset", "offset")]
# The match window of ANSI/AAMI EC57.
TOLERANCE_S = 0.15


@dataclass(frozen=True)
class Case:
    number: int
    ecg: Signal
    marks: dict

    @property
    def held_out(self):
        """The settings were tuned on the other half, the odd numbers."""
        return self.number % 2 == 0


@dataclass(frozen=True)
class Score:
    mae_ms: float
    bias_ms: float
    sd_ms: float
    found: float


def read_cases(folder, rate_hz):
    return [_case(path.with_suffix(""), rate_hz) for path in sorted(folder.glob("*.hea"))]


def our_bounds(case):
    waves = find_waves(case.ecg, find_complexes(case.ecg))
    return {name: getattr(waves, name) for name in BOUNDS}


def errors_s(cases, found, bound):
    """From each mark to the nearest boundary found, NaN where none is within the tolerance."""
    errors = []
    for case in cases:
        gaps = np.append(np.nan_to_num(found[case.number][bound], nan=1e9), 1e9) - case.marks[bound][:, None]
        errors.extend(gaps[np.arange(len(gaps)), np.argmin(np.abs(gaps), axis=1)])
    return np.where(np.abs(errors) <= TOLERANCE_S, errors, np.nan)


def score(cases, found, bound):
    errors = 1000 * errors_s(cases, found, bound)
    hits = errors[np.isfinite(errors)]
    if not len(hits):
        return Score(np.inf, np.nan, np.nan, 0.0)
    return Score(np.abs(hits).mean(), hits.mean(), hits.std(), len(hits) / len(errors))


def _case(path, rate_hz):
    record, notes = wfdb.rdrecord(path, channel_names=["ii"]), wfdb.rdann(str(path), "ii")
    marks = {name: [] for name in BOUNDS}
    for index, (first, second) in enumerate(zip(notes.symbol, notes.symbol[1:], strict=False)):
        if first == "(" and second in WAVES:
            marks[f"{WAVES[second]}_onset_s"].append(notes.sample[index] / record.fs)
        elif first in WAVES and second == ")":
            marks[f"{WAVES[first]}_offset_s"].append(notes.sample[index + 1] / record.fs)
    samples = scipy.signal.resample_poly(record.p_signal[:, 0], rate_hz, record.fs, padtype="line")
    return Case(int(path.name), Signal(samples, rate_hz), {name: np.array(times) for name, times in marks.items()})
