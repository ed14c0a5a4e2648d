"""What the estimator is given (signals, recordings and cuff readings), and the error that refuses input.

Times are Unix seconds.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from estimator.samples import LazySamples

__all__ = ["MMHG_PER_KPA", "Code", "ColumnUse", "Floats", "Ints", "Mask"]

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

SBP_RANGE_MMHG = (40.0, 300.0)
DBP_RANGE_MMHG = (20.0, 200.0)
MMHG_PER_KPA = 7.50062


DAY_S = 86_400.0


class Code(StrEnum):
    """Why input was refused, for programs. The values are stored and served, so none ever changes its meaning."""

    INVALID_INPUT = "invalid_input"
    UNREADABLE_FILE = "unreadable_file"
    NOT_A_RECORDING = "not_a_recording"
    TOO_LARGE = "too_large"
    NEEDS_ZONE = "needs_zone"
    NEEDS_START = "needs_start"
    NEEDS_DAY_ORDER = "needs_day_order"
    NEEDS_REPEATED_HOUR = "needs_repeated_hour"
    NEEDS_SIGNAL_NAME = "needs_signal_name"
    NEEDS_RATE = "needs_rate"
    NEEDS_CHANNEL = "needs_channel"
    NEEDS_CUFF_USER = "needs_cuff_user"
    WRONG_CLOCK = "wrong_clock"
    NO_ECG = "no_ecg"
    NO_PPG = "no_ppg"
    MISMATCHED_SIGNALS = "mismatched_signals"
    UNUSABLE_SIGNAL = "unusable_signal"
    NO_GOOD_WINDOW = "no_good_window"
    NO_USABLE_READING = "no_usable_reading"
    TOO_FEW_READINGS = "too_few_readings"
    BAD_MODEL = "bad_model"


# Where an option settles a refusal, its name in Python. The command line, the API and the pages have their own words.
_REMEDIES: dict[str, str] = {
    Code.NEEDS_ZONE: 'Give the zone, such as tz="Europe/Rome".',
    Code.NEEDS_START: 'Give the time of its first sample, such as start="2025-05-04T09:30:00+02:00".',
    Code.NEEDS_DAY_ORDER: "Say which with day_first=True or day_first=False.",
    Code.NEEDS_REPEATED_HOUR: 'Say which with repeated_hour="first" or repeated_hour="second".',
    Code.NEEDS_SIGNAL_NAME: "Give it as ecg= or as ppg=.",
    Code.NEEDS_RATE: "Give its samples per second, such as rate_hz=100.",
    Code.NEEDS_CHANNEL: "If it holds them, name their columns or numbers as ecg_channel= and ppg_channel=.",
    Code.NEEDS_CUFF_USER: "Say whose readings to take with cuff_user=.",
}


class InputError(ValueError):
    """The refusal of input that cannot be used. Its message names the cause and the remedy, and is fit to show a user.

    Attributes
    ----------
    code : str
        A stable word for programs, which must not go by the wording.
    choices : tuple of str
        The values that would settle it, where the file shows them.
    """

    code: str = Code.INVALID_INPUT.value

    def __init__(self, *args: object, code: str | None = None, choices: Iterable[str] = ()) -> None:
        super().__init__(*args)
        self.code = str(code or self.code)
        self.choices = tuple(choices)

    def __str__(self) -> str:
        return f"{self.cause} {_REMEDIES[self.code]}" if self.code in _REMEDIES else self.cause

    @property
    def cause(self) -> str:
        """The message without any advice that names a Python argument, for a program with its own way to offer that."""
        return super().__str__()

    def after(self, words: str) -> Self:
        """Give the same refusal with words before its message.

        Parameters
        ----------
        words : str
            Such as a file's name and a colon.

        Returns
        -------
        InputError
        """
        return type(self)(f"{words} {self.cause}", code=self.code, choices=self.choices)


@dataclass(frozen=True, eq=False)
class Signal:
    """Evenly spaced samples of one channel.

    Attributes
    ----------
    samples : ndarray
        One row, in any unit, NaN where they are missing. A long recording that was read with `lazy=True` has a
        stand-in, which offers `len`, slices and `numpy.asarray`.
    rate_hz : float
        Samples per second.
    start_s : float
        The first sample's Unix time.
    name : str
        The channel's name in its file.
    timing_s : float
        The SD of the error in the samples' times against another device's, where those had to be worked out from when
        they arrived. It widens the interval of an estimate.

    Raises
    ------
    InputError
        If the samples are not one row, the rate is not positive or the start is not finite.
    """

    samples: Floats
    rate_hz: float
    start_s: float = 0.0
    name: str = ""
    timing_s: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.samples, LazySamples):
            object.__setattr__(self, "samples", np.asarray(self.samples, dtype=np.float64))
        if self.samples.ndim != 1:
            raise InputError(f"A signal is one row of samples, not an array of shape {self.samples.shape}.")
        if not (0 < self.rate_hz < math.inf and math.isfinite(self.start_s)):
            raise InputError(f"A signal needs a positive rate and a start time, not {self.rate_hz} and {self.start_s}.")

    @property
    def end_s(self) -> float:
        """The Unix time at which the last sample's period ends."""
        return self.start_s + len(self.samples) / self.rate_hz


@dataclass(frozen=True)
class ColumnUse:
    """Which of a file's columns or channels were used, each as its heading and its meaning, and which were not."""

    file: str
    used: tuple[tuple[str, str], ...]
    unused: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Recording:
    """One session of one person. The signals share a clock, but each has its own rate and start.

    Attributes
    ----------
    ecg, ppg : Signal or None
        At least one of the two.
    abp : Signal or None
        An arterial line in mmHg: a reference for studies, which no estimate reads.
    zone : str or None
        The IANA zone that it was recorded in, where known.
    format : str
        The format of its files.
    sources : tuple of str
        Their names.
    warnings : tuple of str
        What a user should know of how they were read.
    timed_by_arrival : bool
        Whether its clock was set by when packets reached a phone, which is too rough to set its signals against
        another recording's.
    columns : tuple of ColumnUse
        For each `file`, the headings that were `used`, each with its meaning, and those `unused`.

    Raises
    ------
    InputError
        If it has neither an ECG nor a PPG.
    """

    ecg: Signal | None = None
    ppg: Signal | None = None
    abp: Signal | None = None
    zone: str | None = None
    format: str = ""
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    timed_by_arrival: bool = False
    columns: tuple[ColumnUse, ...] = ()

    def __post_init__(self) -> None:
        if self.ecg is None and self.ppg is None:
            raise InputError("A recording needs an ECG or a PPG signal.")

    @property
    def start_s(self) -> float:
        """The Unix time at which the earlier of the ECG and the PPG starts."""
        return min(signal.start_s for signal in (self.ecg, self.ppg) if signal)

    @property
    def end_s(self) -> float:
        """The Unix time at which the later of the ECG and the PPG ends."""
        return max(signal.end_s for signal in (self.ecg, self.ppg) if signal)


class Flag(StrEnum):
    """What a cuff noticed while it measured.

    Attributes
    ----------
    MOVEMENT
        The reading is neither fitted nor scored.
    IRREGULAR_PULSE, LOOSE_CUFF, WRONG_POSITION
        A fit is told to trust the reading less.
    """

    MOVEMENT = "movement"
    IRREGULAR_PULSE = "irregular_pulse"
    LOOSE_CUFF = "loose_cuff"
    WRONG_POSITION = "wrong_position"


class Role(StrEnum):
    """What a cuff reading is for.

    Attributes
    ----------
    CALIBRATION
        It is scored by the readings before it, and then fitted.
    REFERENCE
        It is scored and never fitted.
    """

    CALIBRATION = "calibration"
    REFERENCE = "reference"


class Posture(StrEnum):
    """How the person was placed during a cuff reading.

    Attributes
    ----------
    SITTING, STANDING, LYING
    """

    SITTING = "sitting"
    STANDING = "standing"
    LYING = "lying"


class Arm(StrEnum):
    """The arm that wore the cuff.

    Attributes
    ----------
    LEFT, RIGHT
    """

    LEFT = "left"
    RIGHT = "right"


class ValidationTest(StrEnum):
    """Which of ESH 2023's six tests for cuffless devices a reading belongs to.

    Attributes
    ----------
    STATIC, DEVICE_POSITION, TREATMENT, AWAKE_ASLEEP, EXERCISE, RECALIBRATION
    """

    STATIC = "static"
    DEVICE_POSITION = "device_position"
    TREATMENT = "treatment"
    AWAKE_ASLEEP = "awake_asleep"
    EXERCISE = "exercise"
    RECALIBRATION = "recalibration"


_CHOICES: dict[str, type[StrEnum]] = {"role": Role, "posture": Posture, "arm": Arm, "test": ValidationTest}


@dataclass(frozen=True)
class CuffReading:
    """One measurement by a cuff.

    Attributes
    ----------
    time_s : float
        The Unix time of the measurement's end.
    sbp, dbp : float
        Systolic and diastolic pressure in mmHg.
    pulse : float or None
        Beats per minute.
    flags : frozenset of Flag
        What the cuff noticed.
    zone : str or None
        The IANA zone that it was taken in, where known.
    role : Role
        Whether it may be fitted. This and the next three can be given as their words.
    posture : Posture or None
    arm : Arm or None
    test : ValidationTest or None

    Raises
    ------
    InputError
        If SBP is not above DBP, SBP is outside 40 to 300 or DBP outside 20 to 200, or a word is unknown.

    Examples
    --------
    >>> CuffReading(1_750_000_000, 128, 82, role="reference").is_reference
    True
    """

    time_s: float
    sbp: float
    dbp: float
    pulse: float | None = None
    flags: frozenset[Flag] = frozenset()
    zone: str | None = None
    role: Role = Role.CALIBRATION
    posture: Posture | None = None
    arm: Arm | None = None
    test: ValidationTest | None = None

    @property
    def is_reference(self) -> bool:
        """Whether it is only ever scored, and never fitted."""
        return self.role is Role.REFERENCE

    def __post_init__(self) -> None:
        for name, kind in _CHOICES.items():
            if not isinstance(given := getattr(self, name), kind) and (given is not None or kind is Role):
                if given not in list(kind):
                    raise InputError(f"A reading's {name} cannot be {given!r}. Give one of: {', '.join(kind)}.")
                object.__setattr__(self, name, kind(given))
        if self.sbp <= self.dbp:
            raise InputError(
                f"Systolic {self.sbp:g} is not above diastolic {self.dbp:g}. Check whether the two are swapped."
            )
        for name, value, (low, high) in ("Systolic", self.sbp, SBP_RANGE_MMHG), ("Diastolic", self.dbp, DBP_RANGE_MMHG):
            if not low <= value <= high:
                raise InputError(f"{name} {value:g} is outside {low:g} to {high:g} mmHg. Check the value and its unit.")
