"""A patient's registered devices."""

from typing import Any

from django.utils import timezone

from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.models import Device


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
    """The device, and whether it is new. A known one takes on whichever details are given."""
    require(by, Action.ADD_DATA, patient)
    with locked(patient.id):
        device, created = Device.objects.get_or_create(patient=patient, kind=kind, serial=serial)
        _update(device, ecg_rate_hz=ecg_rate_hz, ppg_rate_hz=ppg_rate_hz, tick_s=tick_s)
        if battery_percent is not None:
            note_seen(device, battery_percent)
    return device, created


def note_seen(device: Device, battery_percent: int | None = None) -> None:
    """Record that the device has just been heard from."""
    _update(device, last_seen_at=timezone.now(), battery_percent=battery_percent)


def _update(device: Device, **details: Any) -> None:
    given = {name: value for name, value in details.items() if value is not None}
    for name, value in given.items():
        setattr(device, name, value)
    with locked(device.patient_id):
        device.save(update_fields=list(given))
        record(device.patient_id, Kind.DEVICE, [device.id])
