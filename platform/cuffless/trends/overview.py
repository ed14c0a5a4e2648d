"""Many patients' recent means at a glance."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from uuid import UUID

import numpy as np
from django.db.models import QuerySet

from cuffless.people.models import Patient
from cuffless.trends.days import COLUMNS, read_days
from cuffless.trends.periods import Period, current_zone, current_zones, days_until
from cuffless.trends.summary import Worn, change
from estimator.inputs import Floats
from estimator.summaries import Coverage

_WINDOWS, _SBP = COLUMNS.index("windows"), COLUMNS.index("sbp")
# The fields of a patient that settle which date it is for them.
PLACE = "time_zone", "progress__last_date", "progress__last_zone"
Place = tuple[str, date | None, str]


@dataclass(frozen=True)
class Overview:
    """One patient's recent means and wear time.

    The changes are from the period before, and need enough data in both. The sparkline is each date's mean SBP.
    """

    patient_id: UUID
    period: Period
    last_date: date | None
    worn: Worn
    sbp_change: float | None
    dbp_change: float | None
    sparkline: list[float | None]


def overviews(patients: Collection[Patient], *, days: int, until: date | None = None) -> dict[UUID, Overview]:
    """An overview of each patient's own last `days`, by id, in two queries. The caller has checked who may see them."""
    places = current_zones(patients)
    in_zone = {zone: days_until(until, days, zone) for zone in {zone for zone, _ in places.values()}}
    periods = {key: in_zone[zone] for key, (zone, _) in places.items()}
    table = read_days({key: period.dates[0].toordinal() - days for key, period in periods.items()}, 2 * days)
    before, now = (_worn(half, periods.values()) for half in (table[:, :days], table[:, days:]))
    lines = _sparklines(table[:, days:])
    return {
        key: Overview(key, period, places[key][1], now[row], *change(now[row], before[row]), lines[row])
        for row, (key, period) in enumerate(periods.items())
    }


def rankings(patients: QuerySet[Patient], places: Mapping[UUID, Place], *, days: int) -> list[tuple[float, bool]]:
    """Just enough to rank a clinic by, in the order of `places`: mean SBP or 0, and whether the data are enough."""
    firsts = {
        place: days_until(None, days, current_zone(*place)).dates[0].toordinal() for place in set(places.values())
    }
    table = read_days({key: firsts[place] for key, place in places.items()}, days, among=patients)
    sums = table.sum(axis=1)
    counts = np.column_stack([sums[:, :_WINDOWS], (table[..., _WINDOWS] > 0).sum(axis=1)]).astype(int).tolist()
    means = sums[:, _SBP] / sums[:, _WINDOWS].clip(min=1)
    return [
        (sbp, Coverage(worn, usable, dates, days).enough)
        for sbp, (worn, usable, dates) in zip(means.tolist(), counts, strict=True)
    ]


def _worn(table: Floats, periods: Collection[Period]) -> list[Worn]:
    found, day_counts = [], (table[..., _WINDOWS] > 0).sum(axis=1).tolist()
    for period, sums, days in zip(periods, table.sum(axis=1).tolist(), day_counts, strict=True):
        worn_quarters, usable_quarters, windows, worn_s, _, sbp, dbp = sums
        coverage = Coverage(int(worn_quarters), int(usable_quarters), days, period.days)
        means = (sbp / windows, dbp / windows) if windows else (None, None)
        found.append(Worn(coverage, worn_s, period.share(worn_s), *means))
    return found


def _sparklines(table: Floats) -> list[list[float | None]]:
    means = table[..., _SBP] / table[..., _WINDOWS].clip(min=1)
    return [[sbp or None for sbp in line] for line in means.tolist()]
