"""Taking in cuff readings."""

from collections.abc import Sequence
from datetime import datetime

from django.core.files import File

import devices
import estimator
from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.core.celery import RECONCILE, enqueue
from cuffless.core.times import to_datetime
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.files import working_copies
from cuffless.recordings.models import CuffReading
from cuffless.recordings.setups import mark_changed

MAX_EXPORT_BYTES = 64 * 2**20  # An export is read within the request, and the longest allowed is far smaller.


def read_cuff_file(
    file: File, *, tz: str, day_first: bool | None = None, repeated_hour: str | None = None
) -> "devices.CuffFile":
    with working_copies([(file.name or "", file)]) as (path,):
        return devices.read_readings(path, tz=tz, day_first=day_first, repeated_hour=repeated_hour)


def add_readings(
    *,
    by: User,
    patient: Patient,
    readings: Sequence[estimator.CuffReading],
    tz: str | None = None,
    restore: bool = False,
) -> int:
    """Store the readings that are new, by time, SBP and DBP, and return how many those are.

    One that has since been deleted or corrected is not new, unless `restore` says so.
    """
    require(by, Action.ADD_DATA, patient)
    rows = [_row(by, patient, reading, tz or patient.time_zone) for reading in readings]
    if not rows:
        return 0
    with locked(patient.id):
        new, amended = _sort_out(patient, rows, restore)
        CuffReading.objects.bulk_create(new, batch_size=500)
        CuffReading.objects.bulk_update(amended, ["flags", "pulse"], batch_size=500)
        if new or amended:
            readings_changed(patient, new + amended)
    return len(new)


def readings_changed(patient: Patient, rows: list[CuffReading]) -> None:
    """Tell the feed and the workers. The caller holds the patient's lock."""
    times = [row.time for row in rows]
    record(patient.id, Kind.READING, [row.id for row in rows])
    for setup in patient.setups.all():
        mark_changed(setup=setup, start=min(times), end=max(times))
        enqueue(RECONCILE, setup.id)


def _row(by: User, patient: Patient, reading: estimator.CuffReading, tz: str) -> CuffReading:
    return CuffReading(
        patient=patient,
        entered_by=by,
        time=to_datetime(reading.time_s),
        time_zone=reading.zone or tz,
        sbp=reading.sbp,
        dbp=reading.dbp,
        pulse=reading.pulse,
        flags=sorted(flag.value for flag in reading.flags),
    )


def _sort_out(patient: Patient, rows: list[CuffReading], restore: bool) -> tuple[list[CuffReading], list[CuffReading]]:
    """The new rows, and the known ones to which a repeat adds something, as a cuff's export does to a typed one."""
    span = min(row.time for row in rows), max(row.time for row in rows)
    known = {_key(row): row for row in patient.readings.filter(time__range=span)}
    retired = set(patient.retired_readings.filter(time__range=span).values_list("time", "sbp", "dbp"))
    new, amended = [], []
    for row in rows:
        if _key(row) in retired and not restore:
            continue
        first = known.setdefault(_key(row), row)
        merged = sorted({*first.flags, *row.flags}), first.pulse or row.pulse
        if first is row:
            new.append(row)
        elif merged != (first.flags, first.pulse):
            first.flags, first.pulse = merged
            amended.append(first)
    return new, amended


def _key(row: CuffReading) -> tuple[datetime, float, float]:
    return row.time, row.sbp, row.dbp
