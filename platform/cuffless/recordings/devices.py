"""A patient's devices: registering, renaming and retiring them."""

from typing import Any
from uuid import uuid4

from django.utils import timezone

from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.core.celery import RECONCILE, enqueue
from cuffless.core.errors import Conflict, NotFound
from cuffless.core.prepared import save_fields
from cuffless.core.times import EARLIEST
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.people.search import folded
from cuffless.recordings.models import Device, Setup
from cuffless.recordings.setups import mark_changed
from cuffless.registry.choices import followed_choice


def register_device(
    *,
    by: User,
    patient: Patient,
    kind: str,
    serial: str,
    ecg_rate_hz: float | None = None,
    ppg_rate_hz: float | None = None,
    tick_s: float | None = None,
    battery_percent: int | None = None,
) -> tuple[Device, bool]:
    """The device, and whether it is new. A known one takes on whichever details are given.

    A kind and serial that were corrected or merged away give the device that was kept. A retired one stays retired.
    """
    require(by, Action.ADD_DATA, patient)
    with locked(patient.id):
        named, created = Device.with_merged.get_or_create(patient=patient, kind=kind, serial=serial)
        device = named.kept
        _update(device, ecg_rate_hz=ecg_rate_hz, ppg_rate_hz=ppg_rate_hz, tick_s=tick_s)
        if battery_percent is not None:
            note_seen(device, battery_percent)
    return device, created


def known_as(patient: Patient, kind: str, serial: str) -> Device | None:
    """The patient's device that has, or once had, this kind and serial."""
    named = Device.with_merged.filter(patient=patient, kind=kind, serial=serial).first()
    return named and named.kept


def change_device(
    *,
    by: User,
    device: Device,
    name: str | None = None,
    kind: str | None = None,
    serial: str | None = None,
    retired: bool | None = None,
) -> tuple[Device, bool]:
    """Rename a device, correct its kind or serial, retire it or bring it back. Returns it, and whether it changed.

    It keeps its id, sessions and calibrations, and still answers to the kind and serial that it had.
    """
    require(by, Action.EDIT_PATIENT, device.patient)
    with locked(device.patient_id):
        device = reloaded(device)
        if device.merged_into:
            raise Conflict(f"This device has been merged into “{device.merged_into}”. Change that one instead.")
        before = _editable(device)
        _correct(device, kind or device.kind, serial or device.serial)
        if name not in (None, device.name):
            _rename(device, name or "")
        if retired not in (None, bool(device.retired_at)):
            device.retired_at = timezone.now() if retired else None
            _reassess(device)
        if changed := _editable(device) != before:
            device.save()
            record(device.patient_id, Kind.DEVICE, [device.id])
    return device, changed


def reloaded(device: Device) -> Device:
    """The device's row as it is now, even if it has been merged. The caller holds the patient's lock."""
    if current := Device.with_merged.filter(id=device.id).first():
        return current
    raise NotFound("This device has been deleted.")


def note_seen(device: Device, battery_percent: int | None = None) -> None:
    """Record that the device has just been heard from."""
    _update(device, last_seen_at=timezone.now(), battery_percent=battery_percent)


def _editable(device: Device) -> tuple[object, ...]:
    return device.name, device.kind, device.serial, device.retired_at


def _rename(device: Device, name: str) -> None:
    if name and any(folded(str(each)) == folded(name) for each in device.patient.devices.exclude(id=device.id)):
        raise Conflict(f"Another of this patient's devices is called “{name}”. Choose a name that tells them apart.")
    device.name = name


def _correct(device: Device, kind: str, serial: str) -> None:
    """Give a device another kind or serial, and leave the old ones to a row that is merged into it."""
    patient = device.patient
    if (kind, serial) == (device.kind, device.serial):
        return
    if (holder := known_as(patient, kind, serial)) not in (None, device):
        raise Conflict(f"That kind and serial belong to “{holder}”. If the two are one device, merge them.")
    models = {followed_choice(patient, each).model_id for each in (kind, device.kind)}
    if len(models) > 1 and Setup.objects.filter(device=device).exists():
        raise Conflict(
            f"The clinic has adopted a model for “{device.kind}” or “{kind}”, so the kind decides this device's "
            "estimates. Register it under the right kind, and merge this one into that."
        )
    rows = Device.with_merged.filter(patient=patient)
    # Where it takes back an earlier kind and serial, the row that holds those must make way first.
    former = rows.filter(kind=kind, serial=serial).first() or Device(patient=patient, merged_into=device)
    rows.filter(id=former.id).update(serial=uuid4().hex)
    rows.filter(id=device.id).update(kind=kind, serial=serial)
    former.kind, former.serial = device.kind, device.serial
    former.save()
    device.kind, device.serial = kind, serial
    # The kind and serial break ties between overlapping sessions.
    for session in patient.sessions.exclude(superseded_by=[]).select_related("setup"):
        if session.start and session.end:
            mark_changed(setup=session.setup, start=session.start, end=session.end)
            enqueue(RECONCILE, session.setup_id)


def _reassess(device: Device) -> None:
    """Have a worker bring the patient's states and alerts into line. No measurement has changed."""
    if setup := Setup.objects.filter(device=device).first():
        mark_changed(setup=setup, start=EARLIEST, end=EARLIEST)
        enqueue(RECONCILE, setup.id)


def _update(device: Device, **details: Any) -> None:
    given = {name: value for name, value in details.items() if value is not None}
    for name, value in given.items():
        setattr(device, name, value)
    with locked(device.patient_id, savepoint=False):
        save_fields(device, *given)
        record(device.patient_id, Kind.DEVICE, [device.id])
