"""Taking in cuff readings, each measurement once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.core.files import File
from django.dispatch import Signal
from django.utils import timezone

import devices
import estimator
from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.core.celery import CHECK_PATIENT, RECONCILE, enqueue
from cuffless.core.storage import plain_name
from cuffless.core.times import to_datetime
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.clocks import check_time
from cuffless.recordings.files import working_copies
from cuffless.recordings.models import CuffImport, CuffReading, ReadingEdit, RetiredReading, Source
from cuffless.recordings.setups import mark_changed

# A reading is typed a little after it was taken, and a cuff's clock is some minutes off.
_SAME_MEASUREMENT = timedelta(minutes=15)

# Sent under the patient's lock, with the `patient` and the span from `start` to `end` in which readings changed.
readings_stored = Signal()
_Known = CuffReading | RetiredReading


@dataclass(frozen=True)
class Added:
    """How many readings were new, and the import that can undo them if they came in files.

    `removed` and `corrected` count those that were left out because a user had since done that to them.
    """

    created: int
    cuff_import: CuffImport | None = None
    removed: int = 0
    corrected: int = 0


def read_cuff_file(file: File, *, name: str, tz: str, **options: Any) -> "devices.CuffFile":
    """Read a cuff's export with the options of `devices.read_readings`. However large, it is never held whole."""
    now_s = timezone.now().timestamp()
    with working_copies([(name, file)]) as (path,):
        return devices.read_readings(path, tz=tz, now_s=now_s, **options)


def add_readings(
    *,
    by: User,
    patient: Patient,
    readings: Sequence[estimator.CuffReading],
    tz: str | None = None,
    restore: bool = False,
    source: Source = Source.ENTERED,
    file_names: Sequence[str] = (),
) -> Added:
    """Store the readings that are new. With `file_names` they are an import. A time that cannot be refuses them all.

    One that has since been deleted or corrected is not new, unless `restore` says so.
    """
    require(by, Action.ADD_DATA, patient)
    source = Source.FILE if file_names else source
    rows = [_row(by, patient, reading, tz or patient.time_zone, source) for reading in readings]
    if not rows:
        return Added(0)
    with locked(patient.id):
        new, repeats, retired = _sort_out(patient, rows, restore)
        completions = {known: edit for known, row in repeats if (edit := _complete(known, row, by))}
        completed, edits = list(completions), list(completions.values())
        cuff_import = _import(by, patient, file_names, len(new)) if file_names and (new or edits) else None
        for row in new:
            row.cuff_import = cuff_import
        for edit in edits:
            edit.cuff_import = cuff_import
        CuffReading.objects.bulk_create(new, batch_size=500)
        CuffReading.objects.bulk_update(completed, ["flags", "pulse"], batch_size=500)
        ReadingEdit.objects.bulk_create(edits, batch_size=500)
        if not file_names:  # These no longer rest on an import alone, so undoing it leaves them.
            imported = [known.id for known, _ in repeats if known.cuff_import_id]
            patient.readings.filter(id__in=imported).update(cuff_import=None)
        if new or completed:
            readings_changed(patient, new + completed)
        corrected = _count_corrected(patient, retired)
    return Added(len(new), cuff_import, removed=len(retired) - corrected, corrected=corrected)


def readings_changed(patient: Patient, rows: list[CuffReading]) -> None:
    """Tell the feed and the workers of readings that have been stored or deleted. The caller holds the lock."""
    times, setups = [row.time for row in rows], list(patient.setups.all())
    record(patient.id, Kind.READING, [row.id for row in rows])
    readings_stored.send(CuffReading, patient=patient, start=min(times), end=max(times))
    for setup in setups:
        mark_changed(setup=setup, start=min(times), end=max(times))
        enqueue(RECONCILE, setup.id)
    if not setups:  # Otherwise reconciling ends with a check.
        enqueue(CHECK_PATIENT, patient.id)


def _row(by: User, patient: Patient, reading: estimator.CuffReading, tz: str, source: Source) -> CuffReading:
    check_time(time := to_datetime(reading.time_s), reading.zone or tz)
    return CuffReading(
        patient=patient,
        entered_by=by,
        created_at=timezone.now(),
        source=source,
        time=time,
        time_zone=reading.zone or tz,
        sbp=reading.sbp,
        dbp=reading.dbp,
        pulse=reading.pulse,
        flags=sorted(flag.value for flag in reading.flags),
        role=reading.role.value,
        **{name: str(getattr(reading, name) or "") for name in CuffReading.CONDITIONS},
    )


def _import(by: User, patient: Patient, file_names: Sequence[str], added: int) -> CuffImport:
    name = ", ".join(map(plain_name, file_names))[:255]
    return CuffImport.objects.create(patient=patient, imported_by=by, name=name, added=added, created_at=timezone.now())


def _sort_out(
    patient: Patient, rows: list[CuffReading], restore: bool
) -> tuple[list[CuffReading], list[tuple[CuffReading, CuffReading]], list[_Known]]:
    """The new rows; the stored readings that others repeat, each with its repeat; and the retired ones repeated."""
    span = min(row.time for row in rows) - _SAME_MEASUREMENT, max(row.time for row in rows) + _SAME_MEASUREMENT
    known: dict[object, _Known] = {_key(each): each for each in patient.readings.filter(time__range=span)}
    stored = set(known)
    if not restore:  # These come first, or a repeat would bring back a flag that was corrected.
        known |= {_key(each): each for each in patient.retired_readings.filter(time__range=span)}
    given: dict[object, CuffReading] = {}
    for row in rows:
        if (first := given.setdefault(_key(row), row)) is not row:
            first.flags, first.pulse = _merged(first, row)
    same = {key: known.pop(key) for key in given if key in known}
    same |= _by_another_way([row for key, row in given.items() if key not in same], list(known.values()))
    repeats = [(each, given[key]) for key, each in same.items() if isinstance(each, CuffReading)]
    retired = [each for each in same.values() if _key(each) not in stored]
    return [row for key, row in given.items() if key not in same], repeats, retired


def _count_corrected(patient: Patient, retired: list[_Known]) -> int:
    """How many of these are the old values of a reading that is still there."""
    if not retired:
        return 0
    edits = patient.reading_edits.filter(reading_id__in=patient.readings.values("id"))
    return len(set(edits.values_list("time", "sbp", "dbp")) & set(map(_key, retired)))


def _by_another_way(rows: list[CuffReading], known: list[_Known]) -> dict[object, _Known]:
    """By their keys, the known readings that these rows repeat at a slightly different time, the nearest first.

    Two that came the same way are two measurements, however alike. Each known one stands for one row at most.
    """
    alike = defaultdict(list)
    for each in known:
        alike[each.sbp, each.dbp].append(each)
    pairs = [
        (apart, row, each)
        for row in rows
        for each in alike[row.sbp, row.dbp]
        if each.source != row.source and (apart := abs(each.time - row.time)) <= _SAME_MEASUREMENT
        if not row.pulse or getattr(each, "pulse", None) in (None, row.pulse)
    ]
    found: dict[object, _Known] = {}
    taken = set()
    for _, row, each in sorted(pairs, key=lambda pair: (pair[0], pair[1].time, pair[2].time)):
        if _key(row) not in found and each not in taken:
            found[_key(row)] = each
            taken.add(each)
    return found


def _complete(known: CuffReading, repeat: CuffReading, by: User) -> ReadingEdit | None:
    """Give a stored reading what only its repeat has, and return the record of that if there was anything."""
    if (merged := _merged(known, repeat)) == (known.flags, known.pulse):
        return None
    edit = ReadingEdit.of(known, ReadingEdit.Action.COMPLETED, by)
    known.flags, known.pulse = merged
    return edit


def _merged(first: CuffReading, repeat: CuffReading) -> tuple[list[str], float | None]:
    return sorted({*first.flags, *repeat.flags}), first.pulse or repeat.pulse


def _key(row: _Known) -> tuple[datetime, float, float]:
    return row.time, row.sbp, row.dbp
