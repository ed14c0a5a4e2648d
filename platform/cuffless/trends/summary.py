"""One patient's summary of a period."""

from dataclasses import dataclass, replace
from datetime import date
from operator import itemgetter

import numpy as np

from cuffless.people.models import Patient
from cuffless.trends.home import home_among, readings_in
from cuffless.trends.models import Progress
from cuffless.trends.periods import Period
from cuffless.trends.quarters import Row
from cuffless.trends.rollups import quarters_between, quarters_on
from cuffless.trends.thresholds import thresholds_for
from estimator.summaries import (
    Ambulatory,
    Coverage,
    CuffSummary,
    HomeSummary,
    Quarters,
    Thresholds,
    coverage_of,
    summarise_cuff,
    summarise_home,
    summarise_quarters,
)

_FIELDS = "start", "date", "minute", "windows", "worn_s", "estimated_s", "sbp", "dbp", "hr_bpm"


@dataclass(frozen=True)
class Worn:
    """Wear time, and the plain mean of whatever was estimated. Unless `coverage` is enough, it speaks for no more."""

    coverage: Coverage
    worn_s: float
    worn_share: float
    sbp: float | None
    dbp: float | None


@dataclass(frozen=True)
class Summary:
    period: Period
    last_date: date | None
    thresholds: Thresholds
    worn: Worn
    estimates: Ambulatory
    cuff: CuffSummary
    home: HomeSummary


def summarise(patient: Patient, period: Period) -> Summary:
    """Summarise a period from stored sums, in a number of queries that does not grow with the period."""
    thresholds, quarters = thresholds_for(patient), _quarters(patient, period)
    readings = [each for each in readings_in(patient, period) if not each.excluded_at]
    values = [replace(each.as_value(), zone=patient.lived_zone(each.time_zone).key) for each in readings]
    return Summary(
        period,
        last_date=Progress.objects.filter(patient=patient).values_list("last_date", flat=True).first(),
        thresholds=thresholds,
        worn=_worn(quarters, period),
        estimates=summarise_quarters(quarters, thresholds, period_days=period.days),
        cuff=summarise_cuff(values, thresholds),
        home=summarise_home(home_among(patient, readings), thresholds),
    )


def worn_in(patient: Patient, period: Period) -> Worn:
    return _worn(_quarters(patient, period), period)


def _quarters(patient: Patient, period: Period) -> Quarters:
    edges: list[Row] = []
    if period.dates:
        stored = quarters_on(patient, period.dates[0], period.dates[-1])
    else:
        stored, edges = quarters_between(patient, period.start, period.end)
    rows = sorted([*stored.values_list(*_FIELDS), *map(itemgetter(*_FIELDS), edges)], key=itemgetter(0))
    table = np.array([(start.timestamp(), day.toordinal(), *rest) for start, day, *rest in rows], dtype=float)
    start_s, day, minute, windows, worn_s, estimated_s, *sums = table.reshape(-1, len(_FIELDS)).T
    sbp, dbp, hr_bpm = sums / np.where(windows > 0, windows, np.nan)
    day, minute, windows = (each.astype(np.intp) for each in (day, minute, windows))
    return Quarters(start_s, day, minute, windows, worn_s, estimated_s, sbp, dbp, hr_bpm)


def _worn(quarters: Quarters, period: Period) -> Worn:
    usable, worn_s = quarters.usable, float(quarters.worn_s.sum())
    sbp, dbp = (float(np.average(it, weights=usable.windows)) if len(it) else None for it in (usable.sbp, usable.dbp))
    return Worn(coverage_of(quarters, period_days=period.days), worn_s, period.share(worn_s), sbp, dbp)
