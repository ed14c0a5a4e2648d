"""Adding up windows by quarter of an hour, each placed on the clock of where the patient was."""

from datetime import UTC, datetime, timedelta
from itertools import groupby
from operator import itemgetter
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import Count, F, Min, Q, Sum
from django.db.models.functions import Floor

from cuffless.calibration.estimates import NUMBERS
from cuffless.calibration.models import CALIBRATED, CALIBRATION_FREE, Estimate
from cuffless.core.db import UnixSeconds
from cuffless.core.times import EARLIEST
from cuffless.people.models import Patient
from cuffless.recordings.models import Session
from estimator import Status

Row = dict[str, Any]

QUARTER = timedelta(minutes=15)
SUMS = *NUMBERS, "ppg_windows"
COUNTS = "windows", "withheld", "free_windows", "worn_s", "estimated_s"


def floor_quarter(moment: datetime) -> datetime:
    return (moment - (moment - EARLIEST) % QUARTER).astimezone(UTC)


def ceil_quarter(moment: datetime) -> datetime:
    return (moment + (EARLIEST - moment) % QUARTER).astimezone(UTC)


def sum_quarters(patient: Patient, start: datetime, end: datetime) -> list[Row]:
    """The fields of a `Quarter` for each in which a window of this span starts, oldest first."""
    shares = _by_quarter_and_session(patient, start, end) if start < end else []
    sessions = Session.objects.only("time_zone").in_bulk({share["session_id"] for share in shares})
    # A reader that holds no lock can find a session deleted between the two queries.
    shares = [share for share in shares if share["session_id"] in sessions]
    quarters = []
    for _, group in groupby(shares, itemgetter("number")):
        rows = list(group)
        zone = patient.lived_zone(sessions[rows[0]["session_id"]].time_zone)
        counts = {name: round(sum(row[name] for row in rows)) for name in COUNTS}
        sums = {name: sum(row[f"sum_{name}"] for row in counted(rows)) for name in SUMS}
        quarters.append(_place(floor_quarter(rows[0]["first"]), zone) | counts | sums)
    return quarters


def counted(shares: list[Row]) -> list[Row]:
    """The shares whose sums make a mean, which never mixes calibrated windows with calibration-free ones."""
    return [share for share in shares if share["windows"]] or shares


def _by_quarter_and_session(patient: Patient, start: datetime, end: datetime) -> list[Row]:
    """The sums of the span's windows for each quarter and session.

    A session's pressures are all calibrated or all calibration-free.
    """
    estimated, length_s = Q(sbp__isnull=False), UnixSeconds("end") - UnixSeconds("start")
    rows = (
        Estimate.objects.filter(patient=patient, start__gte=start, start__lt=end)
        .values("session_id", number=Floor(UnixSeconds(F("start")) / float(QUARTER.seconds)))
        .annotate(
            first=Min("start"),
            windows=Count("start", filter=CALIBRATED),
            withheld=Count("start", filter=~CALIBRATED),
            free_windows=Count("start", filter=CALIBRATION_FREE),
            worn_s=Sum(length_s, filter=~Q(status=Status.NO_SIGNAL.value), default=0.0),
            estimated_s=Sum(length_s, filter=CALIBRATED, default=0.0),
            sum_ppg_windows=Count("start", filter=estimated & Q(ptt_ms=None)),
            **{f"sum_{name}": Sum(name, filter=estimated, default=0.0) for name in NUMBERS},
        )
    )
    return [dict(row) for row in rows.order_by("first")]


def _place(start: datetime, zone: ZoneInfo) -> Row:
    local = start.astimezone(zone)
    return {
        "start": start,
        "time_zone": zone.key,
        "date": local.date(),
        "hour": start - timedelta(minutes=local.minute),
        "minute": local.hour * 60 + local.minute,
    }
