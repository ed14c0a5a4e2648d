"""Home blood pressure: the means of morning, evening and all cuff readings, and whether there are enough.

The usual protocol is two readings each morning and evening for a week, and at least twelve on three days.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from enum import IntEnum
from typing import NamedTuple

from estimator.summaries.coverage import describe_missing
from estimator.summaries.thresholds import Part, Thresholds

HOME_READINGS, HOME_DAYS = 12, 3
# For a day that starts at 07:00, morning is from 04:00 to 12:00, and evening from 17:00 to 04:00.
_EARLY_RISER = timedelta(hours=3)
_MORNING_H, _UNTIL_EVENING_H = 8, 13


class HomeReading(NamedTuple):
    """A reading taken at rest, at a time on the clock of where it was taken."""

    local: datetime
    sbp: float
    dbp: float
    pulse: float | None = None


class Sitting(IntEnum):
    MORNING = 0
    AFTERNOON = 1
    EVENING = 2


@dataclass(frozen=True)
class HomeMeans:
    """The plain means of `n` readings on so many `days`. `pulse` is of those that have one."""

    n: int
    days: int
    sbp: float | None
    dbp: float | None
    pulse: float | None

    @property
    def enough(self) -> bool:
        return self.n >= HOME_READINGS and self.days >= HOME_DAYS

    @property
    def shortfall(self) -> str:
        """What the protocol still needs, in words; empty if nothing."""
        missing = (max(HOME_READINGS - self.n, 0), "measurement"), (max(HOME_DAYS - self.days, 0), "day")
        return describe_missing(*missing, what="the cuff")


@dataclass(frozen=True)
class HomeDay:
    """One day of a diary. Its evening lasts until the next morning, so past midnight."""

    date: date
    morning: HomeMeans
    afternoon: HomeMeans
    evening: HomeMeans


@dataclass(frozen=True)
class HomeSummary:
    """A period's home blood pressure. `overall` includes the afternoons, and `category` needs enough readings."""

    overall: HomeMeans
    morning: HomeMeans
    evening: HomeMeans
    high: bool
    category: str | None
    diary: tuple[HomeDay, ...]


def summarise_home(readings: Sequence[HomeReading], thresholds: Thresholds) -> HomeSummary:
    days: dict[date, tuple[list[HomeReading], ...]] = {}
    for each in readings:
        day, sitting = sitting_at(each.local, thresholds)
        days.setdefault(day, ([], [], []))[sitting].append(each)
    morning, evening = (
        home_means([each for day in days.values() for each in day[sitting]])
        for sitting in (Sitting.MORNING, Sitting.EVENING)
    )
    overall, high, category = home_means(readings), False, None
    if overall.sbp and overall.dbp:
        high = is_high_at_home(overall.sbp, overall.dbp, thresholds)
        category = thresholds.category(Part.DAY, round(overall.sbp), round(overall.dbp)) if overall.enough else None
    diary = tuple(HomeDay(day, *map(home_means, days[day])) for day in sorted(days))
    return HomeSummary(overall, morning, evening, high, category, diary)


def is_high_at_home(sbp: float, dbp: float, thresholds: Thresholds) -> bool:
    """Whether a mean is high as it is shown, in whole mmHg: 135/80 must not stand beside "below 135/85"."""
    return thresholds.day.reached_by(round(sbp), round(dbp))


def home_means(readings: Sequence[HomeReading]) -> HomeMeans:
    if not readings:
        return HomeMeans(0, 0, None, None, None)
    moments, sbp, dbp, pulses = zip(*readings, strict=True)
    n, known = len(readings), [pulse for pulse in pulses if pulse]
    pulse = sum(known) / len(known) if known else None
    return HomeMeans(n, len({each.date() for each in moments}), sum(sbp) / n, sum(dbp) / n, pulse)


def sitting_at(local: datetime, thresholds: Thresholds) -> tuple[date, Sitting]:
    """The day of the diary to which a moment belongs, and its part of that day."""
    starts = thresholds.day_starts
    since_dawn = local - timedelta(hours=starts.hour, minutes=starts.minute) + _EARLY_RISER
    if since_dawn.hour < _MORNING_H:
        return since_dawn.date(), Sitting.MORNING
    return since_dawn.date(), Sitting.AFTERNOON if since_dawn.hour < _UNTIL_EVENING_H else Sitting.EVENING
