"""Measuring plans: setting one, and how it was kept."""

from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum

from django.utils import timezone

from cuffless.monitoring.checks import check_patient
from cuffless.monitoring.models import MeasuringPlan
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.trends.home import home_readings
from cuffless.trends.periods import current_zones, days_until
from cuffless.trends.thresholds import thresholds_for
from estimator import InputError
from estimator.summaries import HomeMeans, HomeReading, Sitting, home_means, sitting_at

MAX_PLAN_DAYS, MAX_READINGS_EACH_TIME = 180, 3
_DAY = timedelta(days=1)
_FURTHEST = timedelta(days=366)


class Kept(StrEnum):
    KEPT = "kept"
    PARTLY = "partly"
    MISSED = "missed"
    DUE = "due"
    TO_COME = "to_come"


@dataclass(frozen=True)
class PlannedTime:
    """One morning or evening of a plan."""

    date: date
    sitting: Sitting
    status: Kept
    means: HomeMeans


@dataclass(frozen=True)
class Adherence:
    """How a plan has been kept so far. The means are of its mornings and evenings, with and without its first day."""

    plan: MeasuringPlan
    times: list[PlannedTime]
    means: HomeMeans
    means_after_first_day: HomeMeans

    @property
    def so_far(self) -> int:
        """How many of its times have passed, or are kept already."""
        return self.kept + self.partly + self._count(Kept.MISSED)

    @property
    def kept(self) -> int:
        return self._count(Kept.KEPT)

    @property
    def partly(self) -> int:
        return self._count(Kept.PARTLY)

    @property
    def next_time(self) -> PlannedTime | None:
        return next((each for each in self.times if each.status in (Kept.DUE, Kept.TO_COME)), None)

    def _count(self, status: Kept) -> int:
        return sum(each.status == status for each in self.times)


def set_plan(
    *,
    by: User,
    patient: Patient,
    first_day: date | None = None,
    days: int = 7,
    morning: bool = True,
    evening: bool = True,
    readings_each_time: int = 2,
) -> None:
    """Give the patient this plan in place of any other. The defaults are the usual protocol, from today."""
    require(by, Action.REVIEW, patient)
    today = timezone.localdate(timezone=patient.zone)
    if not (morning or evening):
        raise InputError("A plan needs a time of day. Choose the morning, the evening or both.")
    if not 1 <= days <= MAX_PLAN_DAYS or not 1 <= readings_each_time <= MAX_READINGS_EACH_TIME:
        raise InputError(f"A plan has 1 to {MAX_PLAN_DAYS} days, and 1 to {MAX_READINGS_EACH_TIME} readings each time.")
    if abs((first_day := first_day or today) - today) > _FURTHEST:
        raise InputError("A plan starts within a year of today. Check the year.")
    times = {"morning": morning, "evening": evening, "readings_each_time": readings_each_time}
    fields = {"first_day": first_day, "days": days, **times}
    with locked(patient.id):
        if not MeasuringPlan.objects.filter(patient=patient, **fields).exists():
            MeasuringPlan(patient=patient, set_by=by, set_at=timezone.now(), **fields).save()
            check_patient(patient.id)


def remove_plan(*, by: User, patient: Patient) -> None:
    require(by, Action.REVIEW, patient)
    with locked(patient.id):
        MeasuringPlan.objects.filter(patient=patient).delete()
        check_patient(patient.id)


def adherence_of(patient: Patient) -> Adherence | None:
    """The patient's plan and how it has been kept, if they have one."""
    if (plan := MeasuringPlan.objects.filter(patient=patient).select_related("set_by").first()) is None:
        return None
    limits, zone = thresholds_for(patient), current_zones([patient])[patient.id][0]
    sittings = [Sitting.MORNING] * plan.morning + [Sitting.EVENING] * plan.evening
    taken: dict[tuple[date, Sitting], list[HomeReading]] = {
        (plan.first_day + number * _DAY, sitting): [] for number in range(plan.days) for sitting in sittings
    }
    for each in home_readings(patient, days_until(plan.last_day + _DAY, plan.days + 2, zone)):
        taken.get(sitting_at(each.local, limits), []).append(each)
    now, set_at = (sitting_at(each.astimezone(zone), limits) for each in (timezone.now(), plan.set_at))
    # Nobody misses the morning of the day on whose afternoon they were given the plan.
    asked = {when: found for when, found in taken.items() if found or not (when[0] == set_at[0] and when < set_at)}
    times = [
        PlannedTime(*when, _status(plan, len(found), when, now), home_means(found)) for when, found in asked.items()
    ]
    later = [each for (day, _), found in taken.items() for each in found if day > plan.first_day]
    return Adherence(plan, times, home_means([each for found in taken.values() for each in found]), home_means(later))


def _status(plan: MeasuringPlan, count: int, when: tuple[date, Sitting], now: tuple[date, Sitting]) -> Kept:
    if count >= plan.readings_each_time:
        return Kept.KEPT
    if when >= now:
        return Kept.DUE if when == now else Kept.TO_COME
    return Kept.PARTLY if count else Kept.MISSED
