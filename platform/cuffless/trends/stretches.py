"""A span's windows, added up by the database in stretches. Every stored sum of estimates is made of these."""

from datetime import datetime
from functools import cache
from typing import Any, NamedTuple
from uuid import UUID

from django.db import connection

from cuffless.calibration.estimates import NUMBERS
from cuffless.calibration.models import Calibration, Estimate
from cuffless.core.cursors import planned_once
from cuffless.core.times import EARLIEST, from_microseconds, to_microseconds
from cuffless.recordings.models import Session

SUMS = *NUMBERS, "ppg_windows"
_QUARTER_US = 15 * 60 * 10**6
_MICROSECONDS = {
    "postgresql": "(date_part('epoch', {0}) * 1e6)::bigint",
    "sqlite": "(strftime('%%s', substr({0}, 1, 19)) * 1000000 + substr({0}, 21))",
}


class Stretch(NamedTuple):
    """Windows of one session and quarter-hour that follow each other without a gap, and are alike in all but numbers.

    `sums` are the `SUMS` over those that have a pressure.
    """

    session_id: UUID
    setup_id: UUID
    time_zone: str
    method: str | None
    version: int | None
    status: str
    has_pressure: bool
    start_us: int
    each_us: int
    windows: int
    sums: list[float]

    @property
    def start(self) -> datetime:
        return from_microseconds(self.start_us)

    @property
    def seconds(self) -> int:
        return (self.start_us + self.windows * self.each_us) // 10**6 - self.start_us // 10**6

    @property
    def calibrated(self) -> bool:
        return self.has_pressure and self.version is not None


def stretches_of(patient_id: UUID, start: datetime, end: datetime) -> list[Stretch]:
    """The stretches of the windows that start in this span, oldest first."""
    if start >= end:
        return []
    span = map(connection.ops.adapt_datetimefield_value, (start, end))
    with planned_once(query := _query(connection.vendor)) as cursor:
        cursor.execute(query, [patient_id.hex, *span])
        return [_stretch(*row) for row in cursor.fetchall()]


def _stretch(session_id: Any, setup_id: Any, *others: Any) -> Stretch:
    ids = (each if isinstance(each, UUID) else UUID(each) for each in (session_id, setup_id))
    return Stretch._make([*ids, *others[: -len(SUMS)], [each or 0 for each in others[-len(SUMS) :]]])


@cache
def _query(vendor: str) -> str:
    """Plain SQL, since every live step runs it, and Django takes several times longer to write it than it takes to run.

    Counting back from a window by as many lengths as there are like ones before it gives the same `origin` all
    through a stretch, and a later one after each gap.
    """
    start_us, end_us = map(_MICROSECONDS[vendor].format, ("start", '"end"'))
    alike = "session_id, calibration_version, status, has_pressure, each_us"
    quarter = f"(start_us - ({to_microseconds(EARLIEST)})) / {_QUARTER_US}"
    sums = ", ".join(f"SUM({name}) FILTER (WHERE has_pressure) AS {name}" for name in NUMBERS)
    return f"""
        WITH windows AS (
            SELECT *, sbp IS NOT NULL AS has_pressure, {start_us} AS start_us, {end_us} - {start_us} AS each_us
            FROM {Estimate._meta.db_table} WHERE patient_id = %s AND start >= %s AND start < %s
        ), placed AS (
            SELECT *, start_us - each_us * ROW_NUMBER() OVER (PARTITION BY {alike} ORDER BY start) AS origin
            FROM windows
        ), stretches AS (
            SELECT {alike}, MIN(start_us) AS start_us, COUNT(*) AS windows, {sums},
                COUNT(*) FILTER (WHERE has_pressure AND ptt_ms IS NULL) AS ppg_windows
            FROM placed GROUP BY {alike}, origin, {quarter}
        )
        SELECT session_id, setup_id, time_zone, (
                SELECT method FROM {Calibration._meta.db_table}
                WHERE patient_id = session.patient_id AND version = calibration_version
            ), calibration_version, stretches.status, has_pressure, start_us, each_us, windows, {", ".join(SUMS)}
        FROM stretches JOIN {Session._meta.db_table} session ON session.id = session_id ORDER BY start_us
    """
