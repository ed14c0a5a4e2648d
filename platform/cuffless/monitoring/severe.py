"""Alerts for severe cuff readings. Several can be ongoing, and a recent one never ends before it is acknowledged."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from django.db.models import Q

from cuffless.monitoring.episodes import FRESH, HORIZON, Finding, follow, start, update_alert
from cuffless.monitoring.models import Alert, AlertKind
from cuffless.monitoring.states import CLOCK_SLACK
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from estimator.summaries import SEVERE

# Long enough to join readings that are taken daily at no fixed hour.
EPISODE_GAP = timedelta(hours=36)
_WORTH_A_LOOK = timedelta(days=7)
_NOW = "Rest for five minutes and measure again. If it is as high, or there are symptoms, get medical help at once."
_LATER = "Take a cuff reading to see how the pressure is now."


@dataclass
class _Episode:
    first: datetime
    last: datetime
    alert: Alert | None = None
    readings: list[CuffReading] = field(default_factory=list)

    def distance(self, moment: datetime) -> timedelta:
        return max(self.first - moment, moment - self.last, timedelta())


def settle_severe(patient: Patient, now: datetime) -> None:
    """Start, continue or end the patient's alerts for severe readings. The caller holds the patient's lock."""
    recent = Q(ended_at=None) | Q(observed_at__gte=now - HORIZON - EPISODE_GAP)
    alerts = patient.alerts.filter(recent, kind=AlertKind.SEVERE_READING, withdrawn=False).order_by("started_at")
    episodes = [_Episode(alert.started_at, alert.observed_at, alert) for alert in alerts]
    since = min([now - HORIZON, *(episode.first for episode in episodes)])
    for reading in _severe_readings(patient, since, now):
        episode = min(episodes, key=lambda each: each.distance(reading.time), default=None)
        if episode is None or episode.distance(reading.time) > EPISODE_GAP:
            if reading.time < now - HORIZON:
                continue
            episodes.append(episode := _Episode(reading.time, reading.time))
        episode.readings.append(reading)
        episode.last = max(episode.last, reading.time)
    for each in episodes:
        _settle(patient, each, now)


def _severe_readings(patient: Patient, since: datetime, now: datetime) -> list[CuffReading]:
    severe = Q(sbp__gt=SEVERE.sbp) | Q(dbp__gt=SEVERE.dbp)
    readings = patient.readings.filter(severe, time__range=(since, now + CLOCK_SLACK), excluded_at=None)
    return list(readings.order_by("time", "sbp", "dbp"))


def _settle(patient: Patient, episode: _Episode, now: datetime) -> None:
    alert, finding = episode.alert, _finding(episode.readings, now)
    if alert and finding:
        over = alert.acknowledged_at and now - finding.observed_at > EPISODE_GAP
        follow(alert, finding, now, ended_at=alert.ended_at or (now if over else None))
    elif alert:
        update_alert(alert, now, ended_at=alert.ended_at or now, withdrawn=True)
    elif finding:
        past = now - finding.observed_at > _WORTH_A_LOOK
        start(patient, AlertKind.SEVERE_READING, finding, now, ended_at=now if past else None)


def _finding(readings: list[CuffReading], now: datetime) -> Finding | None:
    if not readings:
        return None
    worst = max(readings, key=lambda each: max(each.sbp - SEVERE.sbp, each.dbp - SEVERE.dbp))
    when = worst.time.astimezone(ZoneInfo(worst.time_zone))
    which = "A cuff reading was" if len(readings) == 1 else f"{len(readings)} cuff readings were"
    message = (
        f"{which} above {SEVERE.sbp}/{SEVERE.dbp} mmHg: {'' if len(readings) == 1 else 'at worst '}"
        f"{worst.sbp:.0f}/{worst.dbp:.0f} on {when:%Y-%m-%d at %H:%M %Z}."
    )
    late = now - readings[-1].time > FRESH
    return Finding(message, _LATER if late else _NOW, readings[0].time, readings[-1].time, late)
