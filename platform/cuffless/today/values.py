"""A patient's last cuff reading and last hour of wear, each with its level in plain words."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum

from django.db.models import Avg, Max, Min, QuerySet
from django.db.models.functions import Least
from django.utils.translation import gettext as _

from cuffless.calibration.models import CALIBRATED, CALIBRATION_FREE
from cuffless.monitoring.models import SetupState
from cuffless.people.models import Patient
from cuffless.recordings.clocks import FAST_CLOCK, ROUGH_END
from cuffless.recordings.models import CuffReading
from cuffless.trends.thresholds import likely_bounds, thresholds_for
from cuffless.trends.words import STANDINGS
from estimator import State
from estimator.summaries import Level, Thresholds

_HOUR = timedelta(hours=1)
_PRESSURES = "sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high"


class Band(StrEnum):
    SEVERE = "severe"
    HIGH = "high"
    LOW = "low"
    UNCERTAIN = "uncertain"
    NORMAL = "normal"


@dataclass(frozen=True)
class LastReading:
    cuff: CuffReading
    level: Band
    words: str


@dataclass(frozen=True)
class LastHour:
    """The mean of the estimates in the 60 minutes up to the newest, since one window is too noisy to be shown alone."""

    start: datetime
    end: datetime
    sbp: float
    dbp: float
    sbp_low: float
    sbp_high: float
    dbp_low: float
    dbp_high: float
    level: Band
    words: str
    reliable: bool
    standing: str = ""
    standing_label: str = ""
    standing_reason: str = ""


def newest_readings(patient: Patient, now: datetime) -> QuerySet[CuffReading]:
    """The readings that count, the newest first.

    A reading was taken by the time that it arrived, so a fast clock cannot put it after a later one.
    """
    readings = patient.readings.filter(time__lte=now + FAST_CLOCK, excluded_at=None)
    return readings.order_by(Least("time", "created_at").desc(), "-created_at")


def last_reading(cuff: CuffReading, limits: Thresholds) -> LastReading:
    measured = Level(cuff.sbp, cuff.dbp)
    return LastReading(cuff, *_compared(measured, measured, measured, limits.day, limits))


def last_hour(patient: Patient, now: datetime) -> LastHour | None:
    estimated = patient.estimates.filter(start__lte=now + ROUGH_END, sbp__isnull=False)
    newest = estimated.order_by("-start").values_list("end", "session__time_zone", "session__setup_id").first()
    if newest is None:
        return None
    end, zone, setup_id = newest[0], patient.lived_zone(newest[1]), newest[2]
    # Each set-up has a calibration of its own, and the one worn last may have given no estimate.
    windows = estimated.filter(start__gte=end - _HOUR, session__setup=setup_id)
    state = SetupState.objects.filter(setup=setup_id).first() or SetupState(state=State.UNCALIBRATED)
    # As in the series, calibration-free windows make a mean only where there is no other.
    calibrated = windows.filter(CALIBRATED).exists()
    means = windows.filter(CALIBRATED if calibrated else CALIBRATION_FREE).aggregate(
        start=Min("start"), end=Max("end"), **{name: Avg(name) for name in _PRESSURES}
    )
    if means["start"] is None:  # Deleted meanwhile.
        return None
    level, reliable = Band.UNCERTAIN, calibrated and state.state in (State.GOOD, State.DUE)
    if reliable:
        limits, middle = thresholds_for(patient), means["start"] + (means["end"] - means["start"]) / 2
        high = limits.high_at(middle.astimezone(zone).time())
        level, words = _compared(Level(means["sbp"], means["dbp"]), *likely_bounds(means), high, limits)
    elif calibrated:
        words = _("Do not rely on it: new cuff readings are needed.")
    else:
        words = _("Calibration-free: a rough guess that no cuff has checked. Do not rely on it.")
    if calibrated and state.calibration_version:
        label = str(STANDINGS[state.standing])
        means |= {"standing": state.standing, "standing_label": label, "standing_reason": state.standing_reason}
    return LastHour(**means, level=level, words=words, reliable=reliable)


def _compared(value: Level, at_least: Level, at_most: Level, high: Level, limits: Thresholds) -> tuple[Band, str]:
    low = limits.low
    # The night's limit is shown beside the day's, which would seem to contradict it.
    limit = ("%(sbp)d/%(dbp)d" if high == limits.day else _("%(sbp)d/%(dbp)d at night")) % vars(high)
    # The words must agree with the figures beside them.
    shown, least, most = ((round(each.sbp), round(each.dbp)) for each in (value, at_least, at_most))
    if limits.is_severe(*least):
        return Band.SEVERE, _("Very high: your clinic's limit is %s.") % limit
    if high.reached_by(*least):
        return Band.HIGH, _("High: your clinic's limit is %s.") % limit
    if low.undercut_by(*most):
        return Band.LOW, _("Low: your clinic's lower limit is %(sbp)d/%(dbp)d.") % vars(low)
    if high.reached_by(*shown):
        return Band.UNCERTAIN, _("Possibly high, but the estimate is uncertain. Check with your cuff.")
    if low.undercut_by(*shown):
        return Band.UNCERTAIN, _("Possibly low, but the estimate is uncertain. Check with your cuff.")
    return Band.NORMAL, _("Under your clinic's limit of %s.") % limit
