"""What counts as high or low pressure, by guideline and time of day."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import time
from enum import StrEnum

import numpy as np

from estimator.inputs import InputError, Ints, Mask


@dataclass(frozen=True)
class Level:
    """A pair of pressures in mmHg. Either one is enough to cross it."""

    sbp: float
    dbp: float

    def __str__(self) -> str:
        return f"{self.sbp:g}/{self.dbp:g}"

    def reached_by(self, sbp: float, dbp: float) -> bool:
        return sbp >= self.sbp or dbp >= self.dbp

    def exceeded_by(self, sbp: float, dbp: float) -> bool:
        return sbp > self.sbp or dbp > self.dbp

    def undercut_by(self, sbp: float, dbp: float) -> bool:
        return sbp < self.sbp or dbp < self.dbp


class Guideline(StrEnum):
    ESC = "esc"
    AHA_ACC = "aha_acc"


class Part(StrEnum):
    """A part of the day. Home cuff readings are taken awake, so at any hour they are judged like `DAY`."""

    DAY = "day"
    NIGHT = "night"
    FULL_DAY = "full_day"


# Neither guideline defines low pressure. The diastolic is under the usual 60, which many healthy sleepers go below.
_LOW = Level(90, 50)


def _levels(*pairs: tuple[int, int]) -> Mapping[Part, Level]:
    return {part: Level(*pair) for part, pair in zip(Part, pairs, strict=True)}


# ESC 2024 and AHA/ACC 2025, highest category first.
_CATEGORIES = {
    Guideline.ESC: {
        "hypertension": _levels((135, 85), (120, 70), (130, 80)),
        "elevated": _levels((120, 70), (110, 60), (115, 65)),
    },
    Guideline.AHA_ACC: {
        "stage_2": _levels((135, 85), (120, 70), (130, 80)),
        "stage_1": _levels((130, 80), (110, 65), (125, 75)),
    },
}
_HIGH_FROM = {Guideline.ESC: "hypertension", Guideline.AHA_ACC: "stage_1"}
_SEVERE = {Guideline.ESC: Level(180, 110), Guideline.AHA_ACC: Level(180, 120)}
_BELOW_ALL = {Guideline.ESC: "non_elevated", Guideline.AHA_ACC: "below_stage_1"}
_NAMES = {"day": "high by day", "night": "high at night", "full_day": "high over 24 hours", "low": "low pressure"}
_PULSES_BPM = 20, 250
_MOST_IRREGULAR_READINGS, _MOST_SILENT_DAYS = 50, 21


@dataclass(frozen=True)
class Thresholds:
    """A patient's thresholds, and the hours of their day.

    Pressure is high from `day`, `night` or `full_day`, and low under `low`. A day that ends before it starts runs
    through midnight, as a night worker's does. A cuff's pulse is slow under `slow_pulse_bpm` and fast over
    `fast_pulse_bpm`. `irregular_readings` in a week, or `silent_days` without one, call for a look, unless they are 0.
    """

    guideline: Guideline
    day: Level
    night: Level
    full_day: Level
    low: Level = _LOW
    day_starts: time = time(7)
    day_ends: time = time(23)
    slow_pulse_bpm: int = 40
    fast_pulse_bpm: int = 120
    irregular_readings: int = 3
    silent_days: int = 3

    def check(self) -> None:
        """Raise an `InputError` unless the thresholds make sense together."""
        if self.day_starts == self.day_ends:
            raise InputError("The day starts when it ends, which leaves no night. Give two different times.")
        if any(each.minute % 15 or each.second or each.microsecond for each in (self.day_starts, self.day_ends)):
            raise InputError("The day must start and end on a quarter of an hour, such as 06:45.")
        for name, words in _NAMES.items():
            level = getattr(self, name)
            if not 30 <= level.dbp < level.sbp <= 250:
                raise InputError(
                    f"Give the threshold for {words} in mmHg, from 30 to 250, with the systolic above the diastolic."
                )
        for part in Part:
            if self.high(part).exceeded_by(self.low.sbp, self.low.dbp):
                raise InputError(
                    f"The threshold for low pressure, {self.low}, is above that for {_NAMES[part]}, "
                    f"{self.high(part)}, so a pressure could be both. Move one of them."
                )
        if not _PULSES_BPM[0] <= self.slow_pulse_bpm < self.fast_pulse_bpm <= _PULSES_BPM[1]:
            raise InputError(
                f"The slow pulse, {self.slow_pulse_bpm}, must be below the fast one, {self.fast_pulse_bpm}, and both "
                f"from {_PULSES_BPM[0]} to {_PULSES_BPM[1]} a minute."
            )
        if not 0 <= self.irregular_readings <= _MOST_IRREGULAR_READINGS:
            raise InputError(f"Give from 1 to {_MOST_IRREGULAR_READINGS} irregular readings, or 0 for no such alert.")
        if not 0 <= self.silent_days <= _MOST_SILENT_DAYS:
            raise InputError(f"Give from 1 to {_MOST_SILENT_DAYS} days without a reading, or 0 for no such alert.")

    @classmethod
    def of(cls, guideline: Guideline) -> "Thresholds":
        """A guideline's own thresholds: high is where its hypertension begins."""
        high = _CATEGORIES[guideline][_HIGH_FROM[guideline]]
        return cls(guideline, high[Part.DAY], high[Part.NIGHT], high[Part.FULL_DAY])

    @property
    def day_share(self) -> float:
        return (_minute(self.day_ends) - _minute(self.day_starts)) % 1440 / 1440

    @property
    def severe(self) -> Level:
        return _SEVERE[self.guideline]

    @property
    def severe_range(self) -> str:
        """What `is_severe` asks, in words."""
        return f"{'at or above' if self.guideline == Guideline.ESC else 'above'} {self.severe}"

    def is_severe(self, sbp: float, dbp: float) -> bool:
        # ESC counts the level itself, and AHA/ACC does not.
        crossed_by = self.severe.reached_by if self.guideline == Guideline.ESC else self.severe.exceeded_by
        return crossed_by(sbp, dbp)

    def high(self, part: Part) -> Level:
        return {Part.DAY: self.day, Part.NIGHT: self.night, Part.FULL_DAY: self.full_day}[part]

    def high_at(self, clock: time) -> Level:
        return self.high(self.part_at(clock))

    def part_at(self, clock: time) -> Part:
        """The part of the day at a time on the patient's own clock."""
        return Part.DAY if self.is_day(_minute(clock)) else Part.NIGHT

    def is_day(self, minute_of_day: Ints | int) -> Mask:
        starts = _minute(self.day_starts)
        return np.asarray((minute_of_day - starts) % 1440 < (_minute(self.day_ends) - starts) % 1440)

    def category(self, part: Part, sbp: float, dbp: float) -> str:
        """The guideline's category, whatever has been adjusted. The higher category of the two pressures wins."""
        reached = (name for name, levels in _CATEGORIES[self.guideline].items() if levels[part].reached_by(sbp, dbp))
        return next(reached, _BELOW_ALL[self.guideline])


def _minute(clock: time) -> int:
    return clock.hour * 60 + clock.minute
