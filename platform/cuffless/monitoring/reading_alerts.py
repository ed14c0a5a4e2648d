"""Alerts that rest on single cuff readings: severe, low, or with a slow, fast or irregular pulse.

No such reading goes unseen. An alert waits to be acknowledged, even if the patient takes its reading back, and
readings that it has not shown yet reopen it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from uuid import UUID

from django.db.models import Q, QuerySet

from cuffless.core.prepared import prepared
from cuffless.monitoring.episodes import FRESH, HORIZON, WORTH_A_LOOK, Finding, follow, reopen, start, update_alert
from cuffless.monitoring.models import READING_KINDS, Alert, AlertKind, AlertStatus
from cuffless.people.models import Patient
from cuffless.recordings.clocks import FAST_CLOCK
from cuffless.recordings.models import CuffReading, Measurement, ReadingEdit
from cuffless.recordings.readings import counted_readings
from cuffless.trends.thresholds import thresholds_for
from estimator import Flag
from estimator.summaries import Thresholds

# Long enough to join readings that are taken daily at no fixed hour.
_GAP = timedelta(hours=36)
_IRREGULAR_WITHIN = timedelta(days=7)
_SEVERE = "Rest for five minutes and measure again. If it is as high, or there are symptoms, get medical help at once."
_LOW = "Sit or lie down, and measure again. With dizziness, fainting or confusion, get medical help at once."
_PULSE = (
    "Rest for five minutes and measure again. With fainting, chest pain or shortness of breath, get medical help at "
    "once."
)
_IRREGULAR = "A cuff cannot tell which rhythm this is. Ask the clinic whether an ECG is needed."
_LATER = "Take a cuff reading to see how it is now."


@dataclass(frozen=True)
class _Rule:
    """What makes one kind of alert: `needed` readings that `cross`, within `gap`. `distance` picks the worst."""

    kind: AlertKind
    cross: Callable[[Measurement], bool]
    distance: Callable[[Measurement], float]
    value: Callable[[Measurement], str]
    wording: str
    next_step: str
    needed: int = 1
    gap: timedelta = _GAP

    def key(self, reading: Measurement) -> str:
        """Names a reading as it was shown. Another value makes it news; another time does not."""
        own_id = reading.reading_id if isinstance(reading, ReadingEdit) else reading.id
        return f"{own_id} {self.value(reading)}"

    def is_met(self, readings: list[Measurement], now: datetime) -> bool:
        """Whether these readings, oldest first, call for a look now."""
        runs = zip(readings, readings[self.needed - 1 :], strict=False)
        return any(last.time - first.time <= self.gap and now - last.time <= WORTH_A_LOOK for first, last in runs)


@dataclass
class _Episode:
    first: datetime
    last: datetime
    alert: Alert | None = None
    readings: list[Measurement] = field(default_factory=list)

    def distance(self, moment: datetime) -> timedelta:
        return max(self.first - moment, moment - self.last, timedelta())


def settle_readings(patient: Patient, now: datetime) -> None:
    """Start, continue, reopen or end the patient's alerts of these kinds. The caller holds the patient's lock."""
    alerts = [each for each in _alerts_since(patient.id, now - HORIZON - _IRREGULAR_WITHIN) if not _is_void(each)]
    span = min([now - HORIZON, *(each.started_at for each in alerts)]), now + FAST_CLOCK
    readings, taken_back = counted_readings(patient.id, *span), _taken_back(patient.id, *span)
    for rule in _rules(thresholds_for(patient)):
        own = sorted((each for each in alerts if each.kind == rule.kind), key=lambda each: each.started_at)
        for episode in _episodes(rule, own, _crossing(rule, readings, taken_back), now):
            _settle(patient, rule, episode, now)


def ends_after(alert: Alert) -> timedelta:
    """How long after its last reading an acknowledged alert ends."""
    return _IRREGULAR_WITHIN if alert.kind == AlertKind.IRREGULAR_PULSE else _GAP


def kinds_crossed(reading: Measurement, limits: Thresholds) -> list[AlertKind]:
    """The kinds of alert towards which a reading counts, the most pressing first."""
    return [rule.kind for rule in _rules(limits) if rule.cross(reading)]


@prepared
def _alerts_since(patient_id: UUID, since: datetime) -> QuerySet[Alert]:
    recent = Q(ended_at=None) | Q(observed_at__gte=since)
    return Alert.objects.filter(recent, patient=patient_id, kind__in=READING_KINDS)


@prepared
def _taken_back(patient_id: UUID, first: datetime, last: datetime) -> QuerySet[ReadingEdit]:
    edits = ReadingEdit.objects.filter(patient=patient_id, time__gte=first, time__lte=last)
    return edits.filter(by_staff=False, was_excluded=False).exclude(action=ReadingEdit.Action.COMPLETED)


def _is_void(alert: Alert) -> bool:
    """Whether staff took back its readings, so that any further one starts an alert of its own."""
    return alert.withdrawn and not alert.evidence


def _rules(limits: Thresholds) -> list[_Rule]:
    def pressure(it: Measurement) -> str:
        return f"{it.sbp:.0f}/{it.dbp:.0f}"

    def pulse(it: Measurement) -> str:
        return f"{it.pulse:.0f}"

    severe, low, slow, fast = limits.severe, limits.low, limits.slow_pulse_bpm, limits.fast_pulse_bpm
    return [
        _Rule(
            AlertKind.SEVERE_READING,
            lambda it: limits.is_severe(it.sbp, it.dbp),
            lambda it: max(it.sbp - severe.sbp, it.dbp - severe.dbp),
            pressure,
            f"was {limits.severe_range} mmHg",
            _SEVERE,
        ),
        _Rule(
            AlertKind.LOW_READING,
            lambda it: low.undercut_by(it.sbp, it.dbp),
            lambda it: max(low.sbp - it.sbp, low.dbp - it.dbp),
            pressure,
            f"was under {low} mmHg",
            _LOW,
        ),
        _Rule(
            AlertKind.SLOW_PULSE,
            lambda it: it.pulse is not None and it.pulse < slow,
            lambda it: -(it.pulse or 0),
            pulse,
            f"had a pulse under {slow} a minute",
            _PULSE,
        ),
        _Rule(
            AlertKind.FAST_PULSE,
            lambda it: it.pulse is not None and it.pulse > fast,
            lambda it: it.pulse or 0,
            pulse,
            f"had a pulse over {fast} a minute",
            _PULSE,
        ),
        _Rule(
            AlertKind.IRREGULAR_PULSE,
            lambda it: bool(limits.irregular_readings) and Flag.IRREGULAR_PULSE.value in it.flags,
            lambda it: it.time.timestamp(),
            lambda it: "",
            "had an irregular pulse",
            _IRREGULAR,
            needed=max(limits.irregular_readings, 1),
            gap=_IRREGULAR_WITHIN,
        ),
    ]


def _crossing(rule: _Rule, readings: list[CuffReading], taken_back: list[ReadingEdit]) -> list[Measurement]:
    """The readings that cross the rule, oldest first, with those that did until the patient changed them."""
    found: list[Measurement] = list(filter(rule.cross, readings))
    for old in filter(rule.cross, taken_back):
        if not any(rule.key(each) == rule.key(old) and abs(each.time - old.time) <= rule.gap for each in found):
            found.append(old)
    return sorted(found, key=lambda each: (each.time, each.sbp, each.dbp))


def _episodes(rule: _Rule, alerts: list[Alert], readings: list[Measurement], now: datetime) -> list[_Episode]:
    episodes = [_Episode(alert.started_at, alert.observed_at, alert) for alert in alerts]
    for reading in readings:
        episode = min(episodes, key=lambda each: each.distance(reading.time), default=None)
        if episode is None or episode.distance(reading.time) > rule.gap:
            if reading.time < now - HORIZON:
                continue
            episodes.append(episode := _Episode(reading.time, reading.time))
        episode.readings.append(reading)
        episode.last = max(episode.last, reading.time)
    return episodes


def _settle(patient: Patient, rule: _Rule, episode: _Episode, now: datetime) -> None:
    alert, readings = episode.alert, episode.readings
    if len(readings) < rule.needed:
        if alert:
            update_alert(alert, now, ended_at=alert.ended_at or now, withdrawn=True, evidence=[])
        return
    finding, keys = _finding(patient, rule, readings, now), [rule.key(each) for each in readings]
    withdrawn = all(isinstance(each, ReadingEdit) for each in readings)
    if alert is None:
        if rule.is_met(readings, now):
            start(patient, rule.kind, finding, now, evidence=keys, withdrawn=withdrawn)
        elif rule.needed == 1:
            start(patient, rule.kind, finding, now, evidence=keys, withdrawn=withdrawn, ended_at=now)
        return
    shown = set(alert.evidence)
    unseen = [each for each, key in zip(readings, keys, strict=True) if key not in shown]
    was_open = alert.status_at(now) == AlertStatus.OPEN
    follow(alert, finding, now, withdrawn=withdrawn)
    if unseen and (was_open or rule.is_met(unseen, now)):
        # An open alert has been mailed already, which is enough unless the reading is severe.
        mail = now - unseen[-1].time <= FRESH and (not was_open or rule.kind == AlertKind.SEVERE_READING)
        reopen(alert, now, mail=mail, evidence=keys)
    elif alert.acknowledged_at and not alert.ended_at and now - finding.observed_at > rule.gap:
        update_alert(alert, now, ended_at=now)


def _finding(patient: Patient, rule: _Rule, readings: list[Measurement], now: datetime) -> Finding:
    worst = max(readings, key=rule.distance)
    when = f"on {worst.time.astimezone(patient.lived_zone(worst.time_zone)):%Y-%m-%d at %H:%M %Z}"
    if len(readings) == 1:
        message = f"A cuff reading {rule.wording}: {rule.value(worst)} {when}."
    else:
        which = f"at worst {rule.value(worst)}" if rule.value(worst) else "the last"
        message = f"{len(readings)} cuff readings {rule.wording.replace('was ', 'were ')}: {which} {when}."
    if taken_back := sum(isinstance(each, ReadingEdit) for each in readings):
        them = "it" if len(readings) == 1 else f"{taken_back} of them"
        message += f" The patient has since corrected or deleted {them}."
    late = now - readings[-1].time > FRESH
    step = _LATER if late and rule.needed == 1 else rule.next_step
    return Finding(" ".join(message.split()), step, readings[0].time, readings[-1].time, late)
