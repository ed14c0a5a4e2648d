"""A period's cuff readings, which are never averaged with estimates."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from statistics import fmean, stdev
from zoneinfo import ZoneInfo

from estimator.inputs import CuffReading, Flag, Posture, ValidationTest
from estimator.summaries.coverage import describe_missing
from estimator.summaries.thresholds import Part, Thresholds

_NEEDED_READINGS = 6
_NEEDED_DAYS = 3


@dataclass(frozen=True)
class CuffMeans:
    """The figures of the day's or the night's cuff readings, in mmHg.

    The means need one reading and the SDs two; a category needs six, on three days.
    """

    n: int
    days: int
    above: int
    shortfall: str
    sbp: float | None = None
    dbp: float | None = None
    sbp_sd: float | None = None
    dbp_sd: float | None = None
    category: str | None = None


@dataclass(frozen=True)
class CuffSummary:
    """A period's cuff readings by day and by night.

    Both are judged by the day's thresholds, since whoever takes a reading is awake. Readings taken in movement, or not
    seated and at rest, are in no mean, but a severe one is still among `severe_readings`.
    """

    day: CuffMeans
    night: CuffMeans
    severe_readings: tuple[CuffReading, ...]
    in_movement: int

    @property
    def severe(self) -> int:
        return len(self.severe_readings)


def is_seated_at_rest(posture: str | None, test: str | None) -> bool:
    """Whether a reading was taken as home thresholds assume. One that does not say is, unless it may be of sleep."""
    if test == ValidationTest.EXERCISE:
        return False
    return posture == Posture.SITTING if posture else test != ValidationTest.AWAKE_ASLEEP


def summarise_cuff(readings: Sequence[CuffReading], thresholds: Thresholds) -> CuffSummary:
    """Summarise readings by day and by night, which go by each reading's own zone, or by UTC where it has none."""
    still = [each for each in readings if Flag.MOVEMENT not in each.flags]
    by_part: dict[Part, list[CuffReading]] = {Part.DAY: [], Part.NIGHT: []}
    for each in still:
        if is_seated_at_rest(each.posture, each.test):
            by_part[thresholds.part_at(_local(each).time())].append(each)
    day, night = (_means(found, thresholds) for found in by_part.values())
    severe = tuple(each for each in readings if thresholds.is_severe(each.sbp, each.dbp))
    return CuffSummary(day, night, severe, len(readings) - len(still))


def _means(readings: list[CuffReading], thresholds: Thresholds) -> CuffMeans:
    n, days = len(readings), len({_local(each).date() for each in readings})
    missing = (max(_NEEDED_READINGS - n, 0), "measurement"), (max(_NEEDED_DAYS - days, 0), "day")
    shortfall = describe_missing(*missing, what="the cuff")
    above = sum(thresholds.day.reached_by(each.sbp, each.dbp) for each in readings)
    if not readings:
        return CuffMeans(n, days, above, shortfall)
    sbp, dbp = [each.sbp for each in readings], [each.dbp for each in readings]
    sbp_sd, dbp_sd = (stdev(sbp), stdev(dbp)) if n > 1 else (None, None)
    category = None if shortfall else thresholds.category(Part.DAY, fmean(sbp), fmean(dbp))
    return CuffMeans(n, days, above, shortfall, fmean(sbp), fmean(dbp), sbp_sd, dbp_sd, category)


def _local(reading: CuffReading) -> datetime:
    return datetime.fromtimestamp(reading.time_s, ZoneInfo(reading.zone or "UTC"))
