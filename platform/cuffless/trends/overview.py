"""Many patients' recent means at a glance."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from uuid import UUID

import numpy as np
from django.db.models import QuerySet

from cuffless.people.models import Patient
from cuffless.trends.comparison import Changes, cuff_changes, estimate_changes
from cuffless.trends.cuff_days import CUFF_DAYS, means_by_time_of_day, means_of
from cuffless.trends.days import COLUMNS, DAYS, read_hours
from cuffless.trends.periods import Period, current_zone, current_zones, days_until
from cuffless.trends.summary import Worn
from cuffless.trends.thresholds import thresholds_for
from estimator.inputs import Floats
from estimator.summaries import Coverage, HomeMeans, is_high_at_home

_WINDOWS, _SBP = COLUMNS.index("windows"), COLUMNS.index("sbp")
# Up to so many patients are quicker to find by their ids.
_FEW = 200
# The fields of a patient that settle which date it is for them.
PLACE = "time_zone", "progress__last_date", "progress__last_zone"
Place = tuple[str, date | None, str]


@dataclass(frozen=True)
class Overview:
    """One patient's recent means, by cuff and by estimate, and their wear time.

    The changes are from the period before. The sparkline is each date's mean estimated SBP.
    """

    patient_id: UUID
    period: Period
    last_date: date | None
    home: HomeMeans
    home_high: bool
    worn: Worn
    changes: Changes
    sparkline: list[float | None]


def overviews(patients: Collection[Patient], *, days: int, until: date | None = None) -> dict[UUID, Overview]:
    """An overview of each patient's own last `days`, by id, in four queries once their clinics are loaded.

    The caller has checked who may see them.
    """
    places = current_zones(patients)
    in_zone = {zone: days_until(until, days, zone) for zone in {zone for zone, _ in places.values()}}
    periods = [in_zone[places[each.id][0]] for each in patients]
    firsts = {each.id: period.dates[0].toordinal() - days for each, period in zip(patients, periods, strict=True)}
    table, cuff, hours = DAYS.read(firsts, 2 * days), CUFF_DAYS.read(firsts, 2 * days), read_hours(firsts, 2 * days)
    before, now = _worn(table[:, :days], periods), _worn(table[:, days:], periods)
    lines, homes, by_time = _sparklines(table[:, days:]), means_of(cuff[:, days:]), means_by_time_of_day(cuff)
    by_cuff = cuff_changes(by_time[:, :days], by_time[:, days:])
    by_estimate = estimate_changes(hours[:, :days], hours[:, days:], zip(before, now, strict=True))
    found = {}
    for row, patient in enumerate(patients):
        key, home, changes = patient.id, homes[row], Changes(by_cuff[row], by_estimate[row])
        high = bool(home.sbp and home.dbp and is_high_at_home(home.sbp, home.dbp, thresholds_for(patient)))
        found[key] = Overview(key, periods[row], places[key][1], home, high, now[row], changes, lines[row])
    return found


def rankings(
    patients: QuerySet[Patient], places: Mapping[UUID, Place], *, days: int
) -> list[tuple[HomeMeans, float, bool]]:
    """Just enough to rank a clinic by, in the order of `places`.

    That is the cuff's means; its SBP, or else the estimates' or 0; and whether either has enough data.
    """
    in_place = {
        place: days_until(None, days, current_zone(*place)).dates[0].toordinal() for place in set(places.values())
    }
    firsts = {key: in_place[place] for key, place in places.items()}
    homes = dict(zip(firsts, means_of(CUFF_DAYS.read(firsts, days, among=patients)), strict=True))
    # The estimates matter only where the cuff does not settle both.
    sparse = {key: first for key, first in firsts.items() if not homes[key].enough}
    table = DAYS.read(sparse, days, among=patients if len(sparse) > _FEW else None)
    sums = table.sum(axis=1)
    counts = np.column_stack([sums[:, :_WINDOWS], (table[..., _WINDOWS] > 0).sum(axis=1)]).astype(int).tolist()
    means = sums[:, _SBP] / sums[:, _WINDOWS].clip(min=1)
    found = {key: (home, home.sbp or 0, True) for key, home in homes.items()}
    for key, sbp, (worn, usable, dates) in zip(sparse, means.tolist(), counts, strict=True):
        found[key] = homes[key], homes[key].sbp or sbp, Coverage(worn, usable, dates, days).enough
    return list(found.values())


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
