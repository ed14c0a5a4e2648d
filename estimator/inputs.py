"""What the estimator is given: signals, recordings and cuff readings. Times are Unix seconds."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

__all__ = ["Floats", "Ints", "Mask"]

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

SBP_RANGE_MMHG = (40.0, 300.0)
DBP_RANGE_MMHG = (20.0, 200.0)

OR_PPG_MODEL = "or use a model that needs only the PPG (`cuffless train --signals ppg`)"

DAY_S = 86_400.0


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy, and is fit to show to a user."""


@dataclass(frozen=True, eq=False)
class Signal:
    """Evenly spaced samples in any unit, NaN where they are missing. `start_s` is the first sample's time."""

    samples: Floats
    rate_hz: float
    start_s: float = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", np.asarray(self.samples, dtype=np.float64))
        if self.samples.ndim != 1:
            raise InputError(f"A signal is one row of samples, not an array of shape {self.samples.shape}.")
        if not (0 < self.rate_hz < math.inf and math.isfinite(self.start_s)):
            raise InputError(f"A signal needs a positive rate and a start time, not {self.rate_hz} and {self.start_s}.")

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.rate_hz


@dataclass(frozen=True, eq=False)
class Recording:
    """One session of one person. The signals share a clock, but each has its own rate and start.

    `abp` is an arterial line in mmHg, a reference for studies that no estimate reads. `zone` is the IANA zone it
    was recorded in, where known, and `sources` names its files.
    """

    ecg: Signal | None = None
    ppg: Signal | None = None
    abp: Signal | None = None
    zone: str | None = None
    format: str = ""
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.ecg is None and self.ppg is None:
            raise InputError("A recording needs an ECG or a PPG signal.")

    @property
    def start_s(self) -> float:
        return min(signal.start_s for signal in (self.ecg, self.ppg) if signal)

    @property
    def end_s(self) -> float:
        return max(signal.end_s for signal in (self.ecg, self.ppg) if signal)


class Flag(StrEnum):
    """What a cuff noticed while it measured."""

    MOVEMENT = "movement"
    IRREGULAR_PULSE = "irregular_pulse"
    LOOSE_CUFF = "loose_cuff"
    WRONG_POSITION = "wrong_position"


@dataclass(frozen=True)
class CuffReading:
    """Pressures in mmHg and the pulse per minute. `time_s` is the end of the measurement."""

    time_s: float
    sbp: float
    dbp: float
    pulse: float | None = None
    flags: frozenset[Flag] = frozenset()
    zone: str | None = None

    def __post_init__(self) -> None:
        if self.sbp <= self.dbp:
            raise InputError(
                f"Systolic {self.sbp:g} is not above diastolic {self.dbp:g}. Check whether the two are swapped."
            )
        for name, value, (low, high) in ("Systolic", self.sbp, SBP_RANGE_MMHG), ("Diastolic", self.dbp, DBP_RANGE_MMHG):
            if not low <= value <= high:
                raise InputError(f"{name} {value:g} is outside {low:g} to {high:g} mmHg. Check the value and its unit.")
