"""What the trend chart draws of a span of time, as finely as that span allows. Times are Unix seconds."""

import math
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from cuffless.people.models import Patient
from cuffless.trends import series
from cuffless.trends.quarters import QUARTER, Row
from cuffless.trends.thresholds import thresholds_for
from cuffless.web.patient.words import WITHHELD
from estimator import Role, Status

_DAY = timedelta(days=1)
# The longest span of each resolution. None gives over about 1,500 rows.
_UP_TO = {"window": timedelta(hours=12), "quarter": 4 * _DAY, "hour": 45 * _DAY}
# So that a line reaches the chart's edge, and no mean is of a part of its hour or day.
_MARGIN = {"window": timedelta(minutes=1), "quarter": QUARTER, "hour": timedelta(hours=1), "day": 1.1 * _DAY}
_PRESSURES = "sbp", "sbp_low", "sbp_high", "dbp", "dbp_low", "dbp_high"
_MOST_READINGS = 1500
_MOST_MARKS = 400


def trend_of(patient: Patient, start: datetime, end: datetime) -> dict[str, Any]:
    resolution = next((name for name, longest in _UP_TO.items() if end - start <= longest), "day")
    rows = _rows(patient, resolution, start - _MARGIN[resolution], end + _MARGIN[resolution])
    readings = patient.readings.filter(time__range=(start, end)).order_by("time")
    cuff = list(readings.values_list("time", "sbp", "dbp", "excluded_at", "time_zone", "role"))
    drawn = _thin(cuff, _MOST_READINGS)
    return {
        "from": start.timestamp(),
        "to": end.timestamp(),
        "resolution": resolution,
        "rows": [_point(row, patient) for row in rows if row["end"] > start and row["start"] < end],
        "cuff": [
            (at.timestamp(), sbp, dbp, bool(out), *_away(zone, patient).values())
            for at, sbp, dbp, out, zone, _ in drawn
        ],
        "references": [index for index, (*_, role) in enumerate(drawn) if role == Role.REFERENCE],
        "cuff_count": len(cuff),
        "calibrations": _calibrations(patient, start, end),
        "nights": [] if resolution == "day" else _nights(patient, start, end),
    }


def _rows(patient: Patient, resolution: str, start: datetime, end: datetime) -> list[Row]:
    if resolution == "window":
        return list(series.windows(patient, start=start, end=end))
    if resolution == "quarter":
        quarters = patient.quarters.filter(start__range=(start, end)).order_by("start")
        return [
            _quarter(dict(row)) for row in quarters.values("start", "time_zone", "windows", "free_windows", *_PRESSURES)
        ]
    return series.means(patient, "hour" if resolution == "hour" else "day", start=start, end=end)


def _quarter(sums: Row) -> Row:
    count = sums["windows"] or sums["free_windows"]
    means = {name: sums[name] / count if count else None for name in _PRESSURES}
    status = "ok" if sums["windows"] else Status.CALIBRATION_FREE.value if count else "withheld"
    return {**sums, "end": sums["start"] + QUARTER, "windows": count, "status": status, **means}


def _away(recorded_in: str, patient: Patient) -> Row:
    """The zone that a point's time is to be told in, unless that is the patient's own."""
    zone = patient.lived_zone(recorded_in).key
    return {} if zone == patient.time_zone else {"zone": zone}


def _point(row: Row, patient: Patient) -> Row:
    """A row as a point of the chart.

    `mmhg` is in the order of `_PRESSURES`. A row without it says `why`. A `free` one is calibration-free.
    """
    point: Row = {"start": round(row["start"].timestamp()), "end": round(row["end"].timestamp())}
    point |= {"session": row["session_id"]} if "session_id" in row else {"windows": row["windows"]}
    point |= _away(row.get("time_zone", patient.time_zone), patient)
    if row["sbp"] is None:
        return point | {"why": WITHHELD.get(row["status"], row["status"])}
    if row["status"] == Status.CALIBRATION_FREE:
        point["free"] = True
    return point | {"mmhg": [round(row[name], 1) for name in _PRESSURES]}


def _thin(rows: Sequence[Any], most: int) -> Sequence[Any]:
    return rows[:: max(math.ceil(len(rows) / most), 1)]


def _calibrations(patient: Patient, start: datetime, end: datetime) -> list[tuple[float, int, bool]]:
    """The calibrations to mark: when each came into force, its version, and whether an admin ordered it.

    Those that an admin ordered are never thinned out.
    """
    current = patient.calibrations.filter(superseded_at=None, in_force_from__range=(start, end))
    rows = current.order_by("in_force_from").values_list("in_force_from", "version", "recalibration_id")
    marks = [(at.timestamp(), version, order is not None) for at, version, order in rows]
    return [*_thin([mark for mark in marks if not mark[2]], _MOST_MARKS), *(mark for mark in marks if mark[2])]


def _nights(patient: Patient, start: datetime, end: datetime) -> list[tuple[float, float]]:
    """Each night's start and end, by the clock of where the patient was on that date, as in the summaries."""
    thresholds = thresholds_for(patient)
    worn = patient.quarters.filter(start__range=(start - 2 * _DAY, end + 2 * _DAY))
    zones = dict(worn.exclude(time_zone=patient.time_zone).values_list("date", "time_zone").distinct())

    def night_from(day: date) -> tuple[float, float]:
        zone = ZoneInfo(zones.get(day, patient.time_zone))
        morning = day + _DAY if thresholds.day_starts < thresholds.day_ends else day
        falls, lifts = (day, thresholds.day_ends), (morning, thresholds.day_starts)
        return datetime.combine(*falls, zone).timestamp(), datetime.combine(*lifts, zone).timestamp()

    nights = (night_from(start.date() + offset * _DAY) for offset in range(-2, (end - start).days + 3))
    return [(falls, lifts) for falls, lifts in nights if lifts > start.timestamp() and falls < end.timestamp()]
