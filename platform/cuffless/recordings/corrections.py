"""Re-timing, correcting, excluding and deleting sessions or readings, and undoing an import.

All is safe to repeat, and a worker then brings the estimates into line.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from django.db.models import F, QuerySet
from django.utils import timezone

from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.core.celery import RECONCILE, enqueue
from cuffless.core.errors import Conflict, NotFound, NotYet
from cuffless.core.prepared import prepared
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.clocks import FAST_CLOCK, ROUGH_END, check_time
from cuffless.recordings.models import (
    CuffImport,
    CuffReading,
    Original,
    ReadingEdit,
    RetiredReading,
    Session,
    SessionStatus,
)
from cuffless.recordings.readings import readings_changed
from cuffless.recordings.removal import remove_on_commit
from cuffless.recordings.separate_uploads import withdraw_half
from cuffless.recordings.setups import drop_derived, drop_results
from cuffless.recordings.sources import require_files
from cuffless.recordings.states import mark_failed, queue_again
from estimator import InputError, Role
from estimator.inputs import Code

MAX_REASON = 1000
_FROM_THE_FUTURE = "Set aside, since its time was still to come when it arrived. Correct its time."


def retime_session(
    *, by: User, session: Session, signals: Mapping[str, UUID | None] | None = None, **changes: Any
) -> tuple[Session, bool]:
    """Read the same bytes anew. Returns the session, and whether anything changed.

    `start` is when it really began, or None for the time in its files. `signals` says, by `ecg` and `ppg`, which of
    its originals holds each. `tz` and the other options replace those given with the upload.
    """
    require(by, Action.CORRECT_DATA, session.patient)
    with locked(session.patient_id):
        if (current := Session.objects.filter(id=session.id).first()) is None:
            raise NotFound("This session has been deleted.")
        if current.status == SessionStatus.RECEIVING:
            raise NotYet("This session is still being recorded. Close it, and then re-time it.")
        fields = {"moved_to": changes.pop("start", current.moved_to), "time_zone": changes.pop("tz", current.time_zone)}
        fields["options"] = {name: value for name, value in (current.options | changes).items() if value is not None}
        renamed = signals is not None and _name_signals(current, signals)
        if changed := renamed or any(getattr(current, name) != value for name, value in fields.items()):
            require_files(current)
            if fields["moved_to"]:
                check_time(fields["moved_to"], fields["time_zone"])
            withdraw_half(current)
            queue_again(current, columns=[], **fields)
    return current, changed


def _name_signals(session: Session, signals: Mapping[str, UUID | None]) -> bool:
    """Give each original its part, and say whether any differed."""
    parts = {original_id: signal for signal, original_id in signals.items() if original_id}
    if len(parts) < len([*filter(None, signals.values())]):
        raise InputError("One file cannot be both. Choose it for one signal only.")
    differing = [each for each in session.originals.all() if each.part != parts.get(each.id, Original.Part.FILE)]
    for each in differing:
        each.part = parts.get(each.id, Original.Part.FILE)
        each.save(update_fields=["part"])
    return bool(differing)


def delete_session(*, by: User, session: Session) -> None:
    """Delete a session with its files. Whatever it superseded counts again."""
    require(by, Action.CORRECT_DATA, session.patient)
    with locked(session.patient_id):
        if current := Session.objects.filter(id=session.id).first():
            remove_session(current)


def remove_session(session: Session) -> None:
    """`delete_session`, for a caller who has the right and holds the patient's lock."""
    withdraw_half(session)
    drop_results(session)
    enqueue(RECONCILE, session.setup_id)  # Even with no results, since the set-up may now be empty.
    paths, session_id = list(session.originals.exclude(content="").values_list("content", flat=True)), session.id
    session.delete()
    record(session.patient_id, Kind.SESSION, [session_id], deleted=True)
    remove_on_commit(paths)


def correct_reading(*, by: User, reading: CuffReading, tz: str | None = None, **changes: Any) -> bool:
    """Change any of `time`, `sbp`, `dbp` and the `DETAILS`, keep the old values, and say whether any differed.

    A `tz` alone keeps the time that the clock showed.
    """
    require(by, Action.CORRECT_DATA, reading.patient)
    with locked(reading.patient_id):
        rows = CuffReading.objects.filter(id=reading.id)
        if (old := rows.first()) is None:
            raise NotFound("This reading has been deleted.")
        if tz:
            changes = {"time": changes.get("time") or _rezoned(old, tz), **changes, "time_zone": tz}
        if "flags" in changes:
            changes["flags"] = sorted(set(changes["flags"]))
        changes |= {name: "" for name in old.CONDITIONS if changes.get(name, "") is None}
        if all(getattr(old, name) == value for name, value in changes.items()):
            return False
        new = rows.get()
        new.set_values(changes)
        if new.time != old.time:
            check_time(new.time, new.time_zone)
            if new.exclusion_reason == _FROM_THE_FUTURE:
                new.excluded_at, new.exclusion_reason = None, ""
        _check(new)
        _retire([old], ReadingEdit.Action.CORRECTED, by)
        new.save()
        for each in {old.time: old, new.time: new}.values():
            readings_changed(new.patient, [each])
    return True


def set_roles(*, by: User, patient: Patient, role: Role, since: datetime) -> None:
    """Give this role to every reading from this time on, as a correction of each that had the other."""
    require(by, Action.EXCLUDE_READING, patient)
    with locked(patient.id):
        others = patient.readings.filter(time__gte=since).exclude(role=role)
        if readings := list(others):
            _retire(readings, ReadingEdit.Action.CORRECTED, by)
            others.update(role=role)
            readings_changed(patient, readings)


def delete_reading(*, by: User, reading: CuffReading) -> None:
    require(by, Action.CORRECT_DATA, reading.patient)
    with locked(reading.patient_id):
        if current := CuffReading.objects.filter(id=reading.id).first():
            _retire([current], ReadingEdit.Action.DELETED, by)
            _remove(current.patient, [current])


def undo_import(*, by: User, cuff_import: CuffImport) -> int:
    """Remove the readings that an import added, take back what it gave to others, and return how many were removed.

    Unlike deleted ones they can be imported again, as with another time zone.
    """
    patient = cuff_import.patient
    require(by, Action.CORRECT_DATA, patient)
    with locked(patient.id):
        not_yet = CuffImport.objects.filter(id=cuff_import.id, undone_at=None)
        if not not_yet.update(undone_at=timezone.now(), undone_by=by):
            return 0
        added, completed = list(cuff_import.readings.all()), _completed_by(cuff_import)
        edits = [ReadingEdit.of(each, ReadingEdit.Action.UNDONE, by) for each in (*added, *completed)]
        ReadingEdit.objects.bulk_create(edits, batch_size=500)
        drop_derived([*added, *(each for each, was in completed.items() if each.is_reference != was.is_reference)])
        for reading, earlier in completed.items():
            reading.set_values(earlier.values())
            reading.save()
        if completed:
            readings_changed(patient, list(completed))
        if added:
            _remove(patient, added)
    return len(added)


def set_aside_future(patient: Patient, now: datetime) -> None:
    """Set aside what was stored with a time that is still to come, as an earlier release allowed.

    It must have been ahead on arrival too, so a server whose own clock falls back sets nothing aside. The caller holds
    the patient's lock.
    """
    if readings := _readings_ahead(patient.id, now + FAST_CLOCK):
        for each in readings:
            each.excluded_at, each.exclusion_reason = now, _FROM_THE_FUTURE
        CuffReading.objects.bulk_update(readings, ["excluded_at", "exclusion_reason"], batch_size=500)
        readings_changed(patient, readings)
    for session in _sessions_ahead(patient.id, now + FAST_CLOCK, now + ROUGH_END):
        if not session.files_expired:  # Or it could never be read again at its true time.
            mark_failed(session, _FROM_THE_FUTURE, Code.WRONG_CLOCK)


@prepared
def _readings_ahead(patient_id: UUID, after: datetime) -> QuerySet[CuffReading]:
    ahead = CuffReading.objects.filter(patient=patient_id, time__gt=after, excluded_at=None)
    return ahead.filter(time__gt=F("created_at") + FAST_CLOCK)


@prepared
def _sessions_ahead(patient_id: UUID, start: datetime, end: datetime) -> QuerySet[Session]:
    ahead = Session.objects.filter(patient=patient_id, status=SessionStatus.DONE, start__gt=start, end__gt=end)
    return ahead.filter(start__gt=F("queued_at") + FAST_CLOCK)


def exclude_reading(*, by: User, reading: CuffReading, reason: str) -> None:
    """Keep a reading on record, but out of every calibration and score."""
    _set_exclusion(by, reading, stated_reason(reason))


def include_reading(*, by: User, reading: CuffReading) -> None:
    _set_exclusion(by, reading, "")


def _set_exclusion(by: User, reading: CuffReading, reason: str) -> None:
    require(by, Action.EXCLUDE_READING, reading.patient)
    with locked(reading.patient_id):
        if (current := CuffReading.objects.filter(id=reading.id).first()) is None:
            raise NotFound("This reading has been deleted.")
        if current.exclusion_reason != reason:
            if not reason and current.time > timezone.now():
                check_time(current.time, current.time_zone)
            current.exclusion_reason = reason
            current.excluded_at, current.excluded_by = (timezone.now(), by) if reason else (None, None)
            current.save()
            readings_changed(current.patient, [current])


def _rezoned(reading: CuffReading, tz: str) -> datetime:
    if tz == reading.time_zone:
        return reading.time
    moment = reading.time.astimezone(ZoneInfo(reading.time_zone)).replace(tzinfo=ZoneInfo(tz))
    if moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset():
        raise InputError(f"A clock change skips or repeats this reading's time in {tz}. Give `time` with its offset.")
    return moment


def _check(reading: CuffReading) -> None:
    reading.as_value()  # Refuses pressures that cannot be.
    if reading.patient.readings.filter(time=reading.time, sbp=reading.sbp, dbp=reading.dbp).exclude(id=reading.id):
        raise Conflict("There is already a reading with this time and these pressures. Delete one of the two.")


def _retire(readings: list[CuffReading], action: ReadingEdit.Action, by: User) -> None:
    ReadingEdit.objects.bulk_create([ReadingEdit.of(each, action, by) for each in readings], batch_size=500)
    names = "patient_id", "time", "sbp", "dbp", "source"
    retired = [RetiredReading(**{name: getattr(each, name) for name in names}) for each in readings]
    RetiredReading.objects.bulk_create(retired, batch_size=500, ignore_conflicts=True)
    drop_derived(readings)


def _remove(patient: Patient, readings: list[CuffReading]) -> None:
    ids = [each.id for each in readings]
    for at in range(0, len(ids), 500):
        patient.readings.filter(id__in=ids[at : at + 500]).delete()
    readings_changed(patient, readings)
    record(patient.id, Kind.READING, ids, deleted=True)


def _completed_by(cuff_import: CuffImport) -> dict[CuffReading, ReadingEdit]:
    """The readings that an import completed and nobody has edited since, each with what it was before."""
    edits = {each.reading_id: each for each in cuff_import.edits.all()}
    others = cuff_import.patient.reading_edits.filter(created_at__gte=cuff_import.created_at)
    edited = others.exclude(cuff_import=cuff_import).values("reading_id")
    untouched = CuffReading.objects.filter(id__in=cuff_import.edits.values("reading_id")).exclude(id__in=edited)
    return {each: edits[each.id] for each in untouched}


def stated_reason(reason: str) -> str:
    if not 0 < len(reason := reason.strip()) <= MAX_REASON:
        raise InputError(f"Give a reason of 1 to {MAX_REASON:,} characters: it is kept in the history.")
    return reason
