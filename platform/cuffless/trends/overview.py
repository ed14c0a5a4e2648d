"""Many patients' recent means at a glance."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, partial
from uuid import UUID

from django.db.models import Count, F, Q, QuerySet, Sum

from cuffless.people.models import Patient
from cuffless.trends.models import Day, Progress
from cuffless.trends.periods import Period, current_zone, days_until
from cuffless.trends.quarters import Row
from cuffless.trends.summary import Worn
from estimator.coverage import Coverage

_SUMS = "worn_quarters", "usable_quarters", "windows", "worn_s", "sbp", "dbp"
_NOTHING = dict.fromkeys((*_SUMS, "days"), 0)


@dataclass(frozen=True)
class Overview:
    """The changes are from the period before, and need enough data in both. The sparkline is each date's mean SBP."""

    patient_id: UUID
    period: Period
    last_date: date | None
    worn: Worn
    sbp_change: float | None
    dbp_change: float | None
    sparkline: list[float | None]


def overviews(patients: Iterable[Patient], *, days: int, until: date | None = None) -> dict[UUID, Overview]:
    """Of each patient's own last `days`, by id, in four queries. The caller has checked who may see them."""
    by_id = {patient.id: patient for patient in patients}
    progress = {each.patient_id: each for each in Progress.objects.filter(patient__in=list(by_id))}
    in_zone = cache(partial(days_until, until, days))
    periods = {key: in_zone(current_zone(patient, progress.get(key))) for key, patient in by_id.items()}
    rows = _days(periods, back=timedelta())
    now, before, daily_sbp = _totals(rows), _totals(_days(periods, back=timedelta(days))), _daily_sbp(rows)
    found = {}
    for key, period in periods.items():
        worn = _worn(now.get(key, _NOTHING), period)
        change = _change(worn, _worn(before.get(key, _NOTHING), period))
        sparkline = list(map(daily_sbp[key].get, period.dates))
        found[key] = Overview(
            key, period, progress[key].last_date if key in progress else None, worn, *change, sparkline
        )
    return found


def _days(periods: dict[UUID, Period], *, back: timedelta) -> QuerySet[Day]:
    sharing = defaultdict(list)  # It is not the same date everywhere.
    for key, period in periods.items():
        sharing[period.dates[0] - back, period.dates[-1] - back].append(key)
    wanted = Q(pk__in=[])
    for dates, keys in sharing.items():
        wanted |= Q(patient__in=keys, date__range=dates)
    return Day.objects.filter(wanted)


def _totals(rows: QuerySet[Day]) -> dict[UUID, Row]:
    counted = rows.values("patient_id").annotate(days=Count("date", filter=Q(windows__gt=0)))
    return {row["patient_id"]: dict(row) for row in counted.annotate(**{name: Sum(name) for name in _SUMS})}


def _daily_sbp(rows: QuerySet[Day]) -> dict[UUID, dict[date, float]]:
    found: dict[UUID, dict[date, float]] = defaultdict(dict)
    for key, day, sbp in rows.filter(windows__gt=0).values_list("patient_id", "date", F("sbp") / F("windows")):
        found[key][day] = sbp
    return found


def _worn(total: Row, period: Period) -> Worn:
    coverage = Coverage(total["worn_quarters"], total["usable_quarters"], total["days"], period.days)
    sbp, dbp = (total[name] / total["windows"] if total["windows"] else None for name in ("sbp", "dbp"))
    return Worn(coverage, total["worn_s"], period.share(total["worn_s"]), sbp, dbp)


def _change(now: Worn, before: Worn) -> tuple[float | None, float | None]:
    if now.coverage.enough and before.coverage.enough and now.sbp and now.dbp and before.sbp and before.dbp:
        return now.sbp - before.sbp, now.dbp - before.dbp
    return None, None
