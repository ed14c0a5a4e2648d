"""What a patient should do next.

A step ends when the patient has done it. Whether staff have acknowledged or snoozed its alert changes nothing here.
The app shows these sentences too, so they name no part of a page.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from itertools import combinations

from django.db.models import Q
from django.utils.formats import date_format
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from cuffless.calibration.anchors import FITTED
from cuffless.monitoring.episodes import FRESH, HORIZON
from cuffless.monitoring.home_alerts import is_still_high
from cuffless.monitoring.models import NO_RECORDING, RETIRED, Alert, AlertKind, SetupState
from cuffless.monitoring.plans import Adherence, Kept
from cuffless.monitoring.reading_alerts import ends_after, kinds_crossed
from cuffless.monitoring.sensor_alerts import NO_DATA_AFTER, is_clean_again
from cuffless.monitoring.words import plan_in_words
from cuffless.people.models import Patient
from cuffless.privacy.consent import ConsentState
from cuffless.recordings.models import CuffReading, SessionStatus
from cuffless.today.values import newest_readings
from estimator import State
from estimator.summaries import Sitting, Thresholds

# A reading repeats another after the rest that was asked for, and within the same spell.
_REST, _SAME_SPELL = timedelta(minutes=5), timedelta(hours=2)
_DAY, _OTHER_TIME_OF_DAY = timedelta(days=1), timedelta(hours=4)
_NEWEST_ANCHORS = 30

_PULSE_FIRST = gettext_lazy(
    "Rest for five minutes and measure again. If you faint, have chest pain or are short of breath, get medical help "
    "at once."
)
_PULSE_AGAIN = gettext_lazy(
    "Tell your clinic today. If you faint, have chest pain or are short of breath, get medical help at once."
)
# For a reading that crosses a limit: what was found, what to do, and what to do if measuring again found the same.
_CROSSED = {
    AlertKind.SEVERE_READING: (
        gettext_lazy("Your last cuff reading was very high."),
        gettext_lazy(
            "Rest for five minutes and measure again. If it is as high, or you feel unwell, get medical help at once."
        ),
        gettext_lazy("You have measured again, and it is as high. Get medical help at once."),
    ),
    AlertKind.LOW_READING: (
        gettext_lazy("Your last cuff reading was low."),
        gettext_lazy(
            "Sit or lie down, and measure again. If you are dizzy, faint or confused, get medical help at once."
        ),
        gettext_lazy("Tell your clinic today. If you are dizzy, faint or confused, get medical help at once."),
    ),
    AlertKind.SLOW_PULSE: (gettext_lazy("Your pulse was very slow at your last reading."), _PULSE_FIRST, _PULSE_AGAIN),
    AlertKind.FAST_PULSE: (gettext_lazy("Your pulse was very fast at your last reading."), _PULSE_FIRST, _PULSE_AGAIN),
}
_TAKE_TWO = gettext_lazy("Take two cuff readings while wearing the sensors.")
# By the cause of a calibration's state: what to do, and why.
_CALIBRATION = {
    NO_RECORDING: (
        gettext_lazy("Wear the sensors, take two cuff readings meanwhile, and keep still for both."),
        gettext_lazy("The sensors have to learn from your cuff before they can estimate."),
    ),
    "no_reading": (_TAKE_TWO, gettext_lazy("The sensors have too few cuff readings to learn from.")),
    "changed_device": (_TAKE_TWO, gettext_lazy("These sensors are new, and have to learn from your cuff.")),
    "age": (_TAKE_TWO, gettext_lazy("It is a while since the sensors were checked against your cuff.")),
    "out_of_range": (_TAKE_TWO, gettext_lazy("Your pulse has changed since the sensors learned from your cuff.")),
    "odd_reading": (
        gettext_lazy("Rest, then take another cuff reading while wearing the sensors."),
        gettext_lazy("Your last one was not what the sensors expected."),
    ),
    "run_of_readings": (
        gettext_lazy("Check that the cuff and the sensors fit well, and take a cuff reading each day wearing them."),
        gettext_lazy("Your cuff and the sensors no longer agree. If either is new, tell your clinic."),
    ),
    "far_now": (
        gettext_lazy("Sit still and take a cuff reading now, wearing the sensors."),
        gettext_lazy("Your pulse is different from usual, so the sensors would learn most from one now."),
    ),
    "one_reading": (
        gettext_lazy("Take another cuff reading at a different time of day, wearing the sensors."),
        gettext_lazy("The sensors have learned from only one so far."),
    ),
    "narrow_range": (
        gettext_lazy("Take a cuff reading at a different time of day, wearing the sensors."),
        gettext_lazy("Your readings so far are much alike, and the sensors learn from differences."),
    ),
}


class StepKind(StrEnum):
    """What a step needs now. `CALIBRATE` is a cuff reading with the sensors on, and `OTHER` is advice."""

    CUFF = "cuff"
    CALIBRATE = "calibrate"
    SENSORS = "sensors"
    CONSENT = "consent"
    OTHER = "other"
    NONE = "none"


@dataclass(frozen=True)
class Step:
    kind: StepKind
    action: str
    reason: str = ""
    urgent: bool = False


@dataclass(frozen=True)
class Situation:
    """What the steps follow from. `cuff` is the newest reading."""

    patient: Patient
    now: datetime
    limits: Thresholds
    consent: ConsentState
    state: SetupState
    adherence: Adherence | None
    cuff: CuffReading | None

    def measured_since(self, moment: datetime) -> bool:
        return self.cuff is not None and min(self.cuff.time, self.cuff.created_at) > moment


def next_steps(it: Situation) -> list[Step]:
    """The steps, the most pressing first. With nothing to do, one step says so."""
    crossed = list(_after_reading(it))
    urgent = [each for each in crossed if each.urgent]
    if it.consent == ConsentState.WITHDRAWN:
        stopped = _("You have stopped sharing, so your clinic gets no new readings or recordings.")
        return [*urgent, Step(StepKind.CONSENT, _("Start sharing again if you want to go on."), stopped)]
    steps = [*urgent, *_consent(it), *(each for each in crossed if not each.urgent)]
    if not it.patient.discharged:
        steps += [*_after_alerts(it), *_planned(it), *_calibration(it)]
    # What can be done now goes before advice, and that before what is for another day.
    steps.sort(key=lambda step: 0 if step.urgent else {StepKind.OTHER: 2, StepKind.NONE: 3}.get(step.kind, 1))
    return steps or [_nothing_pressing(it)]


def _after_reading(it: Situation) -> Iterator[Step]:
    """Answer the newest reading itself, so that no worker is waited for and the next reading ends the step."""
    if (cuff := it.cuff) is None or it.now - cuff.time > HORIZON:
        return
    if not (kinds := [kind for kind in kinds_crossed(cuff, it.limits) if kind in _CROSSED]):
        return
    if it.now - cuff.time > FRESH:
        yield Step(StepKind.CUFF, _("Take a cuff reading to see how it is now."), str(_CROSSED[kinds[0]][0]))
        return
    earlier = newest_readings(it.patient, it.now).filter(time__range=(cuff.time - _SAME_SPELL, cuff.time - _REST))
    before = {kind for each in earlier for kind in kinds_crossed(each, it.limits)}
    for kind in kinds:
        found, first, again = map(str, _CROSSED[kind])
        yield Step(StepKind.OTHER, again, found, True) if kind in before else Step(StepKind.CUFF, first, found, True)


def _consent(it: Situation) -> Iterator[Step]:
    action = _("Read how your clinic uses your data, and say whether you agree.")
    if it.consent == ConsentState.PENDING:
        yield Step(StepKind.CONSENT, action, _("Your clinic asks for your consent."))
    elif it.consent == ConsentState.OUTDATED:
        yield Step(StepKind.CONSENT, action, _("Your clinic has changed its words since you agreed."))


def _after_alerts(it: Situation) -> Iterator[Step]:
    alerts = it.patient.alerts.filter(ended_at=None, withdrawn=False).order_by("observed_at")
    newest = {alert.kind: alert for alert in alerts}
    for kind in AlertKind:
        if kind in newest and (step := _after_alert(it, newest[kind])):
            yield step


def _after_alert(it: Situation, alert: Alert) -> Step | None:
    """The step that an ongoing alert still asks for. Those of single readings and calibrations come from elsewhere."""
    confirm = _("Take a cuff reading to check.")
    match alert.kind:
        case AlertKind.HIGH_HOME_AVERAGE if is_still_high(it.patient, it.now):
            action = _("Keep measuring morning and evening, and ask your clinic about your treatment.")
            return Step(StepKind.OTHER, action, _("Your recent cuff readings are high on average."))
        case AlertKind.IRREGULAR_PULSE if it.now - alert.observed_at <= ends_after(alert):
            reason = _("Your cuff has noticed an uneven pulse, and cannot tell why.")
            return Step(StepKind.OTHER, _("Ask your clinic whether your heart rhythm should be checked."), reason)
        case AlertKind.LOW_PRESSURE if not it.measured_since(alert.created_at):
            return Step(StepKind.CUFF, confirm, _("The sensors have estimated a low pressure for some hours."))
        case AlertKind.HIGH_PRESSURE if not it.measured_since(alert.created_at):
            return Step(StepKind.CUFF, confirm, _("The sensors have estimated a high pressure for some hours."))
        case AlertKind.NO_READINGS if not it.measured_since(alert.created_at - FRESH):
            return Step(StepKind.CUFF, _("Take a cuff reading."), _("Your clinic has had none for some days."))
        case AlertKind.NO_DATA if not _has_recorded(it):
            reason = _("Nothing has come from them for more than %d days.") % NO_DATA_AFTER.days
            return Step(StepKind.SENSORS, _("Charge the sensors and wear them."), reason)
        case AlertKind.POOR_SIGNAL if not is_clean_again(alert, it.now):
            action = _("Check that the sensors sit snugly on clean skin. If that does not help, tell your clinic.")
            return Step(StepKind.SENSORS, action, _("Their signal has been too poor for an estimate."))
    return None


def _has_recorded(it: Situation) -> bool:
    """Whether a recent recording has come, even if it is still to be read."""
    since = it.now - NO_DATA_AFTER
    recent = it.patient.sessions.filter(Q(end__gt=since) | Q(end=None, created_at__gt=since))
    return recent.exclude(status=SessionStatus.FAILED).exists()


def _planned(it: Situation) -> Iterator[Step]:
    if it.adherence is None or (planned := it.adherence.next_time) is None:
        return
    morning, reason = planned.sitting == Sitting.MORNING, plan_in_words(it.adherence.plan)
    if planned.status == Kept.DUE:
        action = _("Take your morning readings.") if morning else _("Take your evening readings.")
        yield Step(StepKind.CUFF, action, reason)
    else:
        later = (
            _("Measure next on the morning of %(day)s.") if morning else _("Measure next on the evening of %(day)s.")
        )
        yield Step(StepKind.NONE, later % {"day": date_format(planned.date, "l j F")}, reason)


def _calibration(it: Situation) -> Iterator[Step]:
    state, kind = it.state, StepKind.CALIBRATE
    if not state.next_step:
        return
    action, reason = map(str, _CALIBRATION.get(state.cause) or _CALIBRATION["no_reading"])
    if state.state == State.DRIFTED or state.cause in ("one_reading", "narrow_range"):
        newest_first = state.setup.anchors.filter(FITTED).order_by("-time")
        times = list(newest_first.values_list("time", flat=True)[:_NEWEST_ANCHORS])
        if state.state == State.DRIFTED:
            if times and times[0].astimezone(it.patient.zone).date() == it.now.astimezone(it.patient.zone).date():
                kind, action = StepKind.OTHER, _("Take another cuff reading tomorrow, wearing the sensors.")
        elif state.cause == "narrow_range" and any(_differ_in_time_of_day(*two) for two in combinations(times, 2)):
            return  # They have, and their pressure is simply steady.
        elif times and not _differ_in_time_of_day(times[0], it.now):
            kind = StepKind.OTHER
    yield Step(kind, action, reason)


def _differ_in_time_of_day(one: datetime, other: datetime) -> bool:
    return _OTHER_TIME_OF_DAY <= (one - other) % _DAY <= _DAY - _OTHER_TIME_OF_DAY


def _nothing_pressing(it: Situation) -> Step:
    if it.patient.discharged:
        return Step(StepKind.NONE, _("Nothing for now."), _("Your clinic is no longer following your readings."))
    if it.state.has_sensors and it.state.cause != RETIRED:
        reason = _("A cuff reading every few days keeps the estimates close.")
        return Step(StepKind.NONE, _("Nothing for now. Keep wearing the sensors."), reason)
    if it.cuff:
        return Step(StepKind.NONE, _("Nothing for now. Keep measuring as your clinic has asked."))
    return Step(StepKind.CUFF, _("Take a reading with your cuff."), _("Sit and rest for five minutes first."))
