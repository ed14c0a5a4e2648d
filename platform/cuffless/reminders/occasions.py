"""Which reminders a patient is owed now. What is to be done comes from `today`; this chooses the moment."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta

from django.utils.translation import gettext as _

from cuffless.monitoring.plans import Kept
from cuffless.people.models import Patient
from cuffless.today.overview import Today, today_of
from cuffless.today.steps import StepKind
from cuffless.trends.periods import current_zones
from cuffless.trends.thresholds import thresholds_for
from estimator.summaries import Sitting, Thresholds, sitting_at

_HOUR = timedelta(hours=1)
# Both count from the start of the patient's day.
_EVENING_AFTER, _NEEDED_AFTER = 12 * _HOUR, 2 * _HOUR
# Whoever has just measured is still at it.
_MEASURING = timedelta(minutes=10)
_LONGEST_KEPT = 2 * _HOUR


@dataclass(frozen=True)
class Occasion:
    """A reason to remind, once for each `name`, and not within `apart` of another reminder.

    `kept_for` is how long the push service may hold it for a phone that is off.
    """

    name: str
    words: str
    apart: timedelta
    kept_for: timedelta


@dataclass(frozen=True)
class _Clock:
    """A moment on the patient's own clock, against the hours of their day."""

    local: datetime
    limits: Thresholds

    @property
    def day_so_far(self) -> timedelta:
        return _between(self.limits.day_starts, self.local.time())

    @property
    def day_left(self) -> timedelta:
        """Zero at night."""
        return max(_between(self.limits.day_starts, self.limits.day_ends) - self.day_so_far, timedelta())

    @property
    def evening_has_just_begun(self) -> bool:
        before, now = (sitting_at(each, self.limits)[1] for each in (self.local - _HOUR, self.local))
        return before != now == Sitting.EVENING


def occasions(patient: Patient, now: datetime) -> list[Occasion]:
    """The most pressing first."""
    clock = _Clock(now.astimezone(current_zones([patient])[patient.id][0]), thresholds_for(patient))
    if not (clock.day_left or clock.evening_has_just_begun):
        return []
    today = today_of(patient)
    if today.reading and now - min(today.reading.cuff.time, today.reading.cuff.created_at) < _MEASURING:
        return []
    return list(_occasions(today, clock))


def _occasions(today: Today, clock: _Clock) -> Iterator[Occasion]:
    asked = [step for step in today.steps if step.kind in (StepKind.CUFF, StepKind.CALIBRATE)]
    # The same words whatever the reason, since a locked screen shows them to anyone.
    needed, kept_for = _("Please take a cuff reading. Open the app to see how."), min(clock.day_left, _LONGEST_KEPT)
    if clock.day_left and today.reading and any(step.urgent for step in asked):
        yield Occasion(f"after {today.reading.cuff.id}", needed, timedelta(), kept_for)
    planned = today.adherence.next_time if today.adherence else None
    if planned and planned.status == Kept.DUE:
        if _is_time_for(planned.sitting, clock):
            yield Occasion(f"{planned.date} {planned.sitting}", _("It is time to measure."), _HOUR, kept_for or _HOUR)
    elif clock.day_left and clock.day_so_far >= _NEEDED_AFTER and any(not step.urgent for step in asked):
        yield Occasion(f"{(clock.local - clock.day_so_far).date()} needed", needed, 3 * _HOUR, kept_for)


def _is_time_for(sitting: Sitting, clock: _Clock) -> bool:
    if not clock.day_left:
        # A day can be set to end before any reading counts as the evening's. The plan then asks for one at night.
        return clock.evening_has_just_begun
    return sitting == Sitting.MORNING or clock.day_so_far >= _EVENING_AFTER or clock.day_left <= _HOUR


def _between(earlier: time, later: time) -> timedelta:
    return timedelta(hours=later.hour - earlier.hour, minutes=later.minute - earlier.minute) % timedelta(days=1)
