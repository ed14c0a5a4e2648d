"""The data that the trend chart draws."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import Max

from cuffless.people.models import Patient
from cuffless.times import LATEST
from cuffless.trends import series

DAYS = 7
_MAX_WINDOWS = 6000
_PRESSURES = "sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high"
_GAP = timedelta(seconds=1)


def trend_chart(patient: Patient) -> dict[str, Any] | None:
    """The last `DAYS` up to the newest window, or else reading: by window, or by hour where those are too many."""
    newest = patient.estimates.aggregate(at=Max("start"))["at"] or patient.readings.aggregate(at=Max("time"))["at"]
    if newest is None:
        return None
    start = newest - timedelta(days=DAYS)
    rows = list(series.windows(patient, start=start, end=LATEST)[: _MAX_WINDOWS + 1])
    if hourly := len(rows) > _MAX_WINDOWS:
        rows = series.means(patient, "hour", start=start, end=LATEST)
    readings = patient.readings.filter(time__range=(start, newest + timedelta(days=DAYS))).order_by("time")
    return {
        "days": DAYS,
        "hourly": hourly,
        "zone": patient.time_zone,
        "runs": _runs(rows, patient.zone),
        "cuff": [{"time": _clock(each.time, patient.zone), "sbp": each.sbp, "dbp": each.dbp} for each in readings],
    }


def _runs(rows: Iterable[series.Row], zone: ZoneInfo) -> list[series.Row]:
    """Unbroken stretches of estimates, so that no line is drawn across a gap or a withheld window."""
    runs: list[series.Row] = []
    last_end = None
    for row in rows:
        if row["sbp"] is None:
            continue
        if last_end is None or abs(row["start"] - last_end) > _GAP:
            runs.append({"start": _clock(row["start"], zone), "rows": []})
        middle, last_end = row["start"] + (row["end"] - row["start"]) / 2, row["end"]
        runs[-1]["rows"].append({"time": _clock(middle, zone), **{name: round(row[name], 1) for name in _PRESSURES}})
        runs[-1]["end"] = _clock(last_end, zone)
    return runs


def _clock(moment: datetime, zone: ZoneInfo) -> str:
    # The chart library knows no zones, so it is given what the patient's clock showed.
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M:%S}"
