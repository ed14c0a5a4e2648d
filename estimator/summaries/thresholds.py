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
    """A part of the day. Home cuff readings are judged like `DAY`."""

    DAY = "day"
    NIGHT = "night"
    FULL_DAY = "full_day"


SEVERE = Level(180, 120)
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
_BELOW_ALL = {Guideline.ESC: "non_elevated", Guideline.AHA_ACC: "below_stage_1"}


@dataclass(frozen=True)
class Thresholds:
    """A patient's thresholds, and the hours of their day.

    Pressure is high from `day`, `night` or `full_day`, low under `low`, and severe over `SEVERE`. A day that ends
    before it starts runs through midnight, as a night worker's does.
    """

    guideline: Guideline
    day: Level
    night: Level
    full_day: Level
    low: Level = _LOW
    day_starts: time = time(7)
    day_ends: time = time(23)

    def __post_init__(self) -> None:
        if self.day_starts == self.day_ends:
            raise InputError("The day starts when it ends, which leaves no night. Give two different times.")
        if any(each.minute % 15 or each.second or each.microsecond for each in (self.day_starts, self.day_ends)):
            raise InputError("The day must start and end on a quarter of an hour, such as 06:45.")
        for name in (*Part, "low"):
            level = getattr(self, name)
            if not 30 <= level.dbp < level.sbp <= 250:
                raise InputError(
                    f"Give the {name.replace('_', '-')} threshold in mmHg, between 30 and 250, with the systolic above "
                    "the diastolic."
                )
        for part in Part:
            if self.high(part).reached_by(self.low.sbp, self.low.dbp):
                raise InputError(f"The low threshold is not below the {part.replace('_', '-')} one. Move one of them.")

    @classmethod
    def of(cls, guideline: Guideline) -> "Thresholds":
        """A guideline's own thresholds: high is where its hypertension begins."""
        high = _CATEGORIES[guideline][_HIGH_FROM[guideline]]
        return cls(guideline, high[Part.DAY], high[Part.NIGHT], high[Part.FULL_DAY])

    @property
    def day_share(self) -> float:
        return (_minute(self.day_ends) - _minute(self.day_starts)) % 1440 / 1440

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
