"""Estimates, cuff readings, beats and features as CSV, written as they are sent."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import Literal
from uuid import UUID
from zoneinfo import ZoneInfo

from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict, NotYet
from cuffless.exports.analysis_rows import BEAT_COLUMNS, FEATURE_COLUMNS, beat_rows, feature_rows
from cuffless.exports.download import Download, file_stem, session_stem
from cuffless.people.models import Patient
from cuffless.recordings.blocks import patient_blocks, read_beats, read_windows
from cuffless.recordings.models import BeatBlock, CuffReading, Half, Session, SessionStatus
from cuffless.trends import series
from cuffless.trends.home import readings_in
from cuffless.trends.periods import Period, midnight
from cuffless.trends.quarters import Row
from cuffless.trends.rollups import span_worn

__all__ = ["beats_csv", "features_csv", "period_csv", "readings_csv", "series_csv"]

_MEDIA_TYPE = "text/csv; charset=utf-8"
_ROWS_AT_ONCE = 2000
_BLOCKS_AT_ONCE = 4
_TENTHS = "sbp", "dbp", "map", "sbp_low", "sbp_high", "dbp_low", "dbp_high", "hr_bpm", "ptt_ms"
_SERIES = "start", "end", *(name.removesuffix("_bpm") for name in _TENTHS), "quality", "status"
_OF_A_MEAN = "date", "time_zone", "windows", "withheld", "worn_s", "estimated_s"
_FURTHER = {"window": ("session_id", "calibration_version"), "hour": _OF_A_MEAN, "day": (*_OF_A_MEAN, "enough_data")}
_READINGS = "time", "sbp", "dbp", "pulse", "flags", "time_zone", "excluded", "exclusion_reason"
# Where commas mark decimals, a spreadsheet also starts a cell after a semicolon, a tab or a line break.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@\uff0b\uff0d\uff1d\uff20])")
# Without it, Excel takes UTF-8 for the local code page.
_BYTE_ORDER_MARK = "\ufeff".encode()


def series_csv(
    patient: Patient, resolution: Literal["window", "hour", "day"], *, start: datetime, end: datetime
) -> Download:
    """The estimates as CSV: the columns of `cuffless estimate`, then those that only the server knows."""
    rows: Iterable[Row]
    if resolution == "window":
        rows = series.windows(patient, start=start, end=end).iterator(_ROWS_AT_ONCE)
    else:
        rows = series.means(patient, resolution, start=start, end=end)
    further = _FURTHER[resolution]
    cells = (_estimate(row, patient.time_zone, further) for row in rows)
    stem = file_stem(f"estimates-by-{resolution}", patient, start, end)
    return Download(f"{stem}.csv", _MEDIA_TYPE, _pieces((*_SERIES, *further), cells))


def readings_csv(patient: Patient, *, start: datetime, end: datetime) -> Download:
    """The cuff readings as CSV: the columns of `cuffless readings`, then the zone and any exclusion.

    Role, posture, arm and test come last, where the patient has any. It can be uploaded as a cuff's export.
    """
    rows = patient.readings.filter(time__gte=start, time__lt=end).order_by("time", "sbp", "dbp")
    return _readings_csv(patient, rows.iterator(_ROWS_AT_ONCE), start, end)


def period_csv(patient: Patient, table: Literal["readings", "window", "hour", "day"], period: Period) -> Download:
    """A table of the period's dates, by the clock of where the patient was, as the pages count them."""
    named = midnight(period.dates[0], patient.zone), midnight(period.dates[-1] + timedelta(days=1), patient.zone)
    if table == "readings":
        return _readings_csv(patient, readings_in(patient, period), *named)
    start, end = span_worn(patient, period)
    name = f"{file_stem(f'estimates-by-{table}', patient, *named)}.csv"
    return replace(series_csv(patient, table, start=start, end=end), name=name)


def beats_csv(session: Session) -> Download:
    """A session's stored beats as CSV, as `cuffless beats --table` prints them."""
    blocks = BeatBlock.objects.filter(session__in=_analysed_as(session)).order_by("start").iterator(_BLOCKS_AT_ONCE)
    zone = session.patient.zone
    rows = (row for block in blocks for row in beat_rows(read_beats(block), zone))
    return Download(f"{session_stem(session)}_beats.csv", _MEDIA_TYPE, _pieces(BEAT_COLUMNS, rows))


def features_csv(session: Session) -> Download:
    """A session's stored windows as CSV, as `cuffless features` prints them."""
    blocks = patient_blocks(session.patient_id).filter(session__in=_analysed_as(session)).order_by("start")
    zone = session.patient.zone
    rows = (row for block in blocks.iterator(_BLOCKS_AT_ONCE) for row in feature_rows(read_windows([block]), zone))
    return Download(f"{session_stem(session)}_features.csv", _MEDIA_TYPE, _pieces(FEATURE_COLUMNS, rows))


def _analysed_as(session: Session) -> list[UUID]:
    """The ids of the sessions that hold this one's results. An ECG's holds those of a PPG that was sent apart."""
    if session.status == SessionStatus.FAILED:
        raise Conflict(_("This session could not be analysed. %(cause)s") % {"cause": session.reason})
    if session.status != SessionStatus.DONE:
        raise NotYet(_("This session is still being recorded or analysed. Download it once that is done."))
    return list(map(UUID, session.joined_with)) if session.half == Half.PPG and session.joined_with else [session.id]


def _readings_csv(patient: Patient, rows: Iterable[CuffReading], start: datetime, end: datetime) -> Download:
    labels = CuffReading.LABELS if patient.readings.exclude(**CuffReading().labels()).exists() else ()
    cells = ([*_reading(row, patient), *(getattr(row, name) for name in labels)] for row in rows)
    pieces = _pieces((*_READINGS, *labels), cells)
    stem = file_stem("cuff-readings", patient, start, end)
    return Download(f"{stem}.csv", _MEDIA_TYPE, chain([_BYTE_ORDER_MARK], pieces))


def _estimate(row: Row, home_zone: str, further: Sequence[str]) -> list[object]:
    zone = ZoneInfo(row.get("time_zone", home_zone))
    row["map"] = None if row["sbp"] is None else (row["sbp"] + 2 * row["dbp"]) / 3
    return [
        *(row[edge].astimezone(zone).isoformat(timespec="milliseconds") for edge in ("start", "end")),
        *(_number(row[name], ".1f") for name in _TENTHS),
        _number(row["quality"], ".2f"),
        row["status"],
        *(_word(row[name]) for name in further),
    ]


def _reading(reading: CuffReading, patient: Patient) -> list[object]:
    zone = patient.lived_zone(reading.time_zone)
    return [
        reading.time.astimezone(zone).isoformat(),
        *(_number(value, "g") for value in (reading.sbp, reading.dbp, reading.pulse)),
        " ".join(sorted(reading.flags)),
        zone.key,
        _word(reading.excluded_at is not None),
        _FORMULA.sub(r"\1'", reading.exclusion_reason),
    ]


def _number(value: float | None, layout: str) -> str:
    return "" if value is None else format(value, layout)


def _word(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else value


def _pieces(header: Sequence[str], rows: Iterator[Sequence[object]]) -> Iterator[bytes]:
    batch: Sequence[Sequence[object]] = [header]
    while batch:
        text = io.StringIO()
        csv.writer(text).writerows(batch)
        yield text.getvalue().encode()
        batch = list(islice(rows, _ROWS_AT_ONCE))
