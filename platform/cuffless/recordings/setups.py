"""Devices, sensor set-ups, and the record of what has changed in each."""

from datetime import datetime
from uuid import UUID

from django.http import Http404
from django.utils import timezone

from cuffless.celery import RESEND_AFTER
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.recordings.models import Device, Setup


def register_device(*, by: User, patient: Patient, kind: str, serial: str) -> tuple[Device, bool]:
    """The device, and whether it is new."""
    require(by, Action.ADD_DATA, patient)
    return Device.objects.get_or_create(patient=patient, kind=kind, serial=serial)


def find_device(patient: Patient, device_id: UUID | None) -> Device | None:
    if device_id is None:
        return None
    if device := patient.devices.filter(id=device_id).first():
        return device
    raise Http404("This patient has no such device. Register it first, or leave `device` out.")


def mark_changed(*, setup: Setup, start: datetime, end: datetime) -> None:
    """Record that what was measured in this span has changed. The caller holds the patient's lock."""
    setup.refresh_from_db()
    setup.changed_from = min(start, setup.changed_from or start)
    setup.changed_to = max(end, setup.changed_to or end)
    setup.due_at = setup.due_at or timezone.now() + RESEND_AFTER
    setup.save(update_fields=["changed_from", "changed_to", "due_at"])
