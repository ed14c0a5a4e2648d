"""Taking in cuff readings, each measurement once."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from uuid import UUID

from django.core.files import File
from django.db.models import QuerySet
from django.dispatch import Signal
from django.utils import timezone

import devices
import estimator
from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.core.celery import CHECK_PATIENT, RECONCILE, enqueue
from cuffless.core.prepared import prepared
from cuffless.core.storage import plain_name
from cuffless.core.times import to_datetime
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.clocks import check_time
from cuffless.recordings.files import working_copies
from cuffless.recordings.models import CuffImport, CuffReading, Measurement, ReadingEdit, RetiredReading, Source
from cuffless.recordings.setups import drop_derived, mark_changed

# A reading is typed a little after it was taken, and a cuff's clock is some minutes off.
_SAME_MEASUREMENT = timedelta(minutes=15)

# Sent under the patient's lock, with the `patient` and the span from `start` to `end` in which readings changed.
# `added` has the new readings, and `others` those that were changed or deleted.
readings_stored = Signal()
_Known = CuffReading | RetiredReading


@dataclass(frozen=True)
class Added:
    """How many readings were new, and the import that can undo them if they came in files.

    `removed` and `corrected` count those that were left out because a user had since done that to them.
    `relabelled` counts the known ones that became references, or gained a posture, an arm or a test.
    """

    created: int
    cuff_import: CuffImport | None = None
    removed: int = 0
    corrected: int = 0
    relabelled: int = 0


@prepared
def counted_readings(patient_id: UUID, first: datetime, last: datetime) -> QuerySet[CuffReading]:
    """The readings of this time, both ends included, that are not excluded. Oldest first."""
    readings = CuffReading.objects.filter(patient_id=patient_id, time__gte=first, time__lte=last, excluded_at=None)
    return readings.order_by("time")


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

    One that has since been deleted or corrected is not new, unless `restore` says so. A repeat can make a stored
    reading a reference, but never the reverse: a cuff's own export knows no roles, and is sent again and again.
    """
    require(by, Action.ADD_DATA, patient)
    source = Source.FILE if file_names else source
    rows = [_row(by, patient, reading, tz or patient.time_zone, source) for reading in readings]
    if not rows:
        return Added(0)
    with locked(patient.id):
        new, repeats, retired, gone = _sort_out(patient, rows, restore)
        completions = _complete([*repeats, *_of_corrected(patient, retired)], by)
        completed, edits = list(completions), list(completions.values())
        cuff_import = _import(by, patient, file_names, len(new)) if file_names and (new or edits) else None
        for row in new:
            row.cuff_import = cuff_import
        for edit in edits:
            edit.cuff_import = cuff_import
        CuffReading.objects.bulk_create(new, batch_size=500)
        drop_derived([each for each, edit in completions.items() if each.is_reference != edit.is_reference])
        CuffReading.objects.bulk_update(completed, CuffReading.DETAILS, batch_size=500)
        ReadingEdit.objects.bulk_create(edits, batch_size=500)
        if not file_names:  # These no longer rest on an import alone, so undoing it leaves them.
            imported = [known.id for known, _ in repeats if known.cuff_import_id]
            patient.readings.filter(id__in=imported).update(cuff_import=None)
        if new or completed:
            readings_changed(patient, completed, added=new)
        corrected = _count_corrected(patient, gone)
    relabelled = sum(each.labels() != edit.labels() for each, edit in completions.items())
    return Added(len(new), cuff_import, removed=len(gone) - corrected, corrected=corrected, relabelled=relabelled)


def readings_changed(patient: Patient, others: list[CuffReading], *, added: Sequence[CuffReading] = ()) -> None:
    """Tell the feed and the workers of readings that were changed, deleted or added. The caller holds the lock."""
    rows = [*added, *others]
    times, setups = [row.time for row in rows], list(patient.setups.all())
    record(patient.id, Kind.READING, [row.id for row in rows])
    readings_stored.send(CuffReading, patient=patient, start=min(times), end=max(times), added=added, others=others)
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


class _Sorted(NamedTuple):
    """The new rows; the stored and the retired readings that others repeat, each with its repeat; and those of the
    retired whose time and pressures no reading has any more."""

    new: list[CuffReading]
    repeats: list[tuple[CuffReading, CuffReading]]
    retired: list[tuple[RetiredReading, CuffReading]]
    gone: list[RetiredReading]


def _sort_out(patient: Patient, rows: list[CuffReading], restore: bool) -> _Sorted:
    span = min(row.time for row in rows) - _SAME_MEASUREMENT, max(row.time for row in rows) + _SAME_MEASUREMENT
    known: dict[object, _Known] = {_key(each): each for each in patient.readings.filter(time__range=span)}
    stored = set(known)
    if not restore:  # These come first, or a repeat would bring back a flag that was corrected.
        known |= {_key(each): each for each in patient.retired_readings.filter(time__range=span)}
    given: dict[object, CuffReading] = {}
    for row in rows:
        if (first := given.setdefault(_key(row), row)) is not row:
            first.set_values(_merged(first, row))
    same = {key: known.pop(key) for key in given if key in known}
    same |= _by_another_way([row for key, row in given.items() if key not in same], list(known.values()))
    repeats = [(each, given[key]) for key, each in same.items() if isinstance(each, CuffReading)]
    retired = [(each, given[key]) for key, each in same.items() if isinstance(each, RetiredReading)]
    gone = [each for each, _ in retired if _key(each) not in stored]
    return _Sorted([row for key, row in given.items() if key not in same], repeats, retired, gone)


def _of_corrected(
    patient: Patient, retired: list[tuple[RetiredReading, CuffReading]]
) -> Iterator[tuple[CuffReading, CuffReading]]:
    """The corrected readings whose old values are repeated, each with its repeat's role and conditions.

    What a reading had before a correction is not offered again, or the next export would undo that correction.
    """
    if not (labelled := [(each, row) for each, row in retired if row.labels() != CuffReading().labels()]):
        return
    edits = patient.reading_edits.filter(action=ReadingEdit.Action.CORRECTED).order_by("created_at")
    stored = {each.id: each for each in patient.readings.filter(id__in=edits.values("reading_id"))}
    by_old_key = {_key(edit): stored[edit.reading_id] for edit in edits if edit.reading_id in stored}
    had = {(edit.reading_id, label) for edit in edits for label in edit.labels().items()}
    for each, row in labelled:
        if known := by_old_key.get(_key(each)):
            yield known, CuffReading(**dict(label for label in row.labels().items() if (known.id, label) not in had))


def _count_corrected(patient: Patient, retired: list[RetiredReading]) -> int:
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
        if not any(_contradicts(row, each, name) for name in ("pulse", *CuffReading.CONDITIONS))
    ]
    found: dict[object, _Known] = {}
    taken = set()
    for _, row, each in sorted(pairs, key=lambda pair: (pair[0], pair[1].time, pair[2].time)):
        if _key(row) not in found and each not in taken:
            found[_key(row)] = each
            taken.add(each)
    return found


def _contradicts(row: CuffReading, known: _Known, name: str) -> bool:
    given, stored = getattr(row, name), getattr(known, name, None)
    return bool(given and stored and given != stored)


def _complete(repeats: list[tuple[CuffReading, CuffReading]], by: User) -> dict[CuffReading, ReadingEdit]:
    """Give stored readings what only their repeats have. Returns those that changed, each with the record of that."""
    completions: dict[CuffReading, ReadingEdit] = {}
    once: dict[CuffReading, CuffReading] = {}  # A corrected reading can be repeated both as it was and as it is.
    for each, repeat in repeats:
        known = once.setdefault(each, each)
        if _merged(known, repeat).items() <= known.values().items():
            continue
        completions.setdefault(known, ReadingEdit.of(known, ReadingEdit.Action.COMPLETED, by))
        known.set_values(_merged(known, repeat))
    return completions


def _merged(first: CuffReading, repeat: CuffReading) -> dict[str, Any]:
    """The `DETAILS` of one measurement that came twice."""
    return {
        "flags": sorted({*first.flags, *repeat.flags}),
        "role": repeat.role if repeat.is_reference else first.role,
        **{name: getattr(first, name) or getattr(repeat, name) for name in ("pulse", *CuffReading.CONDITIONS)},
    }


def _key(row: Measurement | RetiredReading) -> tuple[datetime, float, float]:
    return row.time, row.sbp, row.dbp
