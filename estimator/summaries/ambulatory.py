"""The figures of an ambulatory blood-pressure report, from the estimates' means by quarter of an hour.

Quarter-hour means take the place of a monitor's readings. Variability and time above threshold over single windows
would mostly measure the estimator's noise.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from estimator.inputs import Floats, Ints, Mask
from estimator.summaries.coverage import DAY_QUARTERS, NIGHT_QUARTERS, Coverage
from estimator.summaries.thresholds import Part, Thresholds

DIPPING_CAUTION = (
    "Cuffless estimates are least reliable during sleep: one marketed device read 17 mmHg too high at night. "
    "Confirm the pattern with an ambulatory cuff monitor."
)
_SUCCESSIVE_S = 3600
_PROFILE_DAYS = 3


@dataclass(frozen=True, eq=False)
class Quarters:
    """Estimates by quarter of an hour, as equal-length columns, oldest first.

    `date` (any day count) and `minute` (since midnight) are local. `windows` counts those with a pressure. The last
    three are their means, and NaN where there are none.
    """

    start_s: Floats
    date: Ints
    minute: Ints
    windows: Ints
    worn_s: Floats
    estimated_s: Floats
    sbp: Floats
    dbp: Floats
    hr_bpm: Floats

    def take(self, rows: Mask) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def usable(self) -> Self:
        return self.take(self.windows > 0)


@dataclass(frozen=True)
class Pressure:
    """One pressure's mean and variability, in mmHg.

    `arv`, the average real variability, is the mean step between quarters at most an hour apart.
    """

    mean: float
    sd: float
    arv: float | None

    @property
    def cv_percent(self) -> float:
        return 100 * self.sd / self.mean


@dataclass(frozen=True)
class Figures:
    """The figures of the day, the night or both.

    `high` judges the means, and `above_s` each quarter, by the patient's thresholds.
    """

    sbp: Pressure
    dbp: Pressure
    hr_bpm: float
    category: str
    high: bool
    above_s: float
    above_share: float


@dataclass(frozen=True)
class PartOfDay:
    """The day or the night: its coverage, and its figures if that is enough."""

    coverage: Coverage
    figures: Figures | None


@dataclass(frozen=True)
class Dipping:
    """The ratios of night to day pressure. The pattern goes by the systolic."""

    sbp_ratio: float
    dbp_ratio: float
    caution: str = DIPPING_CAUTION

    @property
    def pattern(self) -> str:
        ratio = round(self.sbp_ratio, 9)  # A ratio on a border must not cross it by a rounding error.
        if ratio > 0.9:
            return "riser" if ratio > 1 else "non_dipper"
        return "dipper" if ratio >= 0.8 else "extreme_dipper"


@dataclass(frozen=True)
class Spread:
    q1: float
    median: float
    q3: float


@dataclass(frozen=True)
class TypicalHour:
    """How this hour's mean is spread over the days that have one."""

    hour: int
    days: int
    sbp: Spread | None
    dbp: Spread | None


@dataclass(frozen=True)
class Ambulatory:
    """A period's ambulatory report. `full_day` and `dipping` need the figures of both day and night."""

    day: PartOfDay
    night: PartOfDay
    full_day: Figures | None
    dipping: Dipping | None
    profile: tuple[TypicalHour, ...]


def summarise_quarters(quarters: Quarters, thresholds: Thresholds, *, period_days: int) -> Ambulatory:
    by_day = thresholds.is_day(quarters.minute)
    day = _part(quarters.take(by_day), Part.DAY, thresholds, period_days)
    night = _part(quarters.take(~by_day), Part.NIGHT, thresholds, period_days)
    usable = quarters.usable
    profile = tuple(_typical_hour(usable, hour, min(_PROFILE_DAYS, period_days)) for hour in range(24))
    if not day.figures or not night.figures:
        return Ambulatory(day, night, None, None, profile)
    dipping = Dipping(night.figures.sbp.mean / day.figures.sbp.mean, night.figures.dbp.mean / day.figures.dbp.mean)
    return Ambulatory(day, night, _full_day(day.figures, night.figures, thresholds), dipping, profile)


def coverage_of(quarters: Quarters, *, period_days: int, needed_quarters: int = DAY_QUARTERS) -> Coverage:
    dates = quarters.date[quarters.windows > 0]
    return Coverage(int((quarters.worn_s > 0).sum()), len(dates), len(np.unique(dates)), period_days, needed_quarters)


def _part(quarters: Quarters, part: Part, thresholds: Thresholds, period_days: int) -> PartOfDay:
    needed = DAY_QUARTERS if part is Part.DAY else NIGHT_QUARTERS
    coverage = coverage_of(quarters, period_days=period_days, needed_quarters=needed)
    return PartOfDay(coverage, _figures(quarters.usable, part, thresholds) if coverage.enough else None)


def _figures(quarters: Quarters, part: Part, thresholds: Thresholds) -> Figures:
    sbp, dbp, level = _pressure(quarters, quarters.sbp), _pressure(quarters, quarters.dbp), thresholds.high(part)
    above = (quarters.sbp >= level.sbp) | (quarters.dbp >= level.dbp)
    return Figures(
        sbp,
        dbp,
        hr_bpm=float(np.average(quarters.hr_bpm, weights=quarters.windows)),
        category=thresholds.category(part, sbp.mean, dbp.mean),
        high=level.reached_by(sbp.mean, dbp.mean),
        above_s=float(quarters.estimated_s[above].sum()),
        above_share=float(np.average(above, weights=quarters.windows)),
    )


def _pressure(quarters: Quarters, mmhg: Floats) -> Pressure:
    steps = np.abs(np.diff(mmhg))[np.diff(quarters.start_s) <= _SUCCESSIVE_S]
    mean = float(np.average(mmhg, weights=quarters.windows))
    return Pressure(mean, float(mmhg.std(ddof=1)), float(steps.mean()) if len(steps) else None)


def _full_day(day: Figures, night: Figures, thresholds: Thresholds) -> Figures:
    """Day and night weighted by their hours, so that the wearer's habits do not tilt it nor the dip swell its SD."""

    def mix(by_day: float, by_night: float) -> float:
        return by_night + thresholds.day_share * (by_day - by_night)

    def both(by_day: Pressure, by_night: Pressure) -> Pressure:
        arv = None if by_day.arv is None or by_night.arv is None else mix(by_day.arv, by_night.arv)
        return Pressure(mix(by_day.mean, by_night.mean), mix(by_day.sd, by_night.sd), arv)

    sbp, dbp = both(day.sbp, night.sbp), both(day.dbp, night.dbp)
    return Figures(
        sbp,
        dbp,
        hr_bpm=mix(day.hr_bpm, night.hr_bpm),
        category=thresholds.category(Part.FULL_DAY, sbp.mean, dbp.mean),
        high=thresholds.full_day.reached_by(sbp.mean, dbp.mean),
        above_s=day.above_s + night.above_s,
        above_share=mix(day.above_share, night.above_share),
    )


def _typical_hour(usable: Quarters, hour: int, needed_days: int) -> TypicalHour:
    quarters = usable.take(usable.minute // 60 == hour)
    dates, which = np.unique(quarters.date, return_inverse=True)
    if len(dates) < max(needed_days, 1):
        return TypicalHour(hour, len(dates), None, None)

    def spread(mmhg: Floats) -> Spread:
        means = np.bincount(which, mmhg * quarters.windows) / np.bincount(which, quarters.windows)
        return Spread(*np.percentile(means, [25, 50, 75]).tolist())

    return TypicalHour(hour, len(dates), spread(quarters.sbp), spread(quarters.dbp))
