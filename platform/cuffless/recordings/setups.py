"""Sensor set-ups, and the record of what has changed in each."""

from datetime import datetime
from uuid import UUID

from django.db.models import Max, Min
from django.http import Http404
from django.utils import timezone

from cuffless.celery import RESEND_AFTER
from cuffless.changes.feed import estimates_changed
from cuffless.people.models import Patient
from cuffless.recordings.models import BeatBlock, Device, FeatureBlock, Session, Setup


def find_device(patient: Patient, device_id: UUID | None) -> Device | None:
    if device_id is None:
        return None
    if device := patient.devices.filter(id=device_id).first():
        return device
    raise Http404("This patient has no such device. Register it first, or leave `device` out.")


def drop_results(session: Session) -> None:
    """Remove a session's blocks and estimates. The caller holds the patient's lock, and sees to reconciling."""
    blocks = FeatureBlock.objects.filter(session=session)
    span = blocks.aggregate(start=Min("start"), end=Max("end"))
    if span["start"]:
        mark_changed(setup=session.setup, **span)
        estimates_changed(patient_id=session.patient_id, **span)
    for rows in blocks, BeatBlock.objects.filter(session=session), session.estimates.all():
        rows.delete()


def mark_changed(*, setup: Setup, start: datetime, end: datetime) -> None:
    """Record that what was measured in this span has changed. The caller holds the patient's lock."""
    setup.refresh_from_db()
    setup.changed_from = min(start, setup.changed_from or start)
    setup.changed_to = max(end, setup.changed_to or end)
    setup.due_at = setup.due_at or timezone.now() + RESEND_AFTER
    setup.save(update_fields=["changed_from", "changed_to", "due_at"])
