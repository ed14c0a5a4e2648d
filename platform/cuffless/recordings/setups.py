"""Sensor set-ups, and the record of what has changed in each."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from django.db.models import Exists, OuterRef, QuerySet
from django.dispatch import Signal
from django.utils import timezone

from cuffless.changes.feed import estimates_changed
from cuffless.core.celery.timing import RESEND_AFTER
from cuffless.core.errors import NotFound
from cuffless.core.prepared import prepared, prepared_first, save_fields
from cuffless.core.times import LATEST
from cuffless.people.models import Patient
from cuffless.people.patients import locked
from cuffless.recordings.blocks import blocks_of
from cuffless.recordings.models import BeatBlock, CuffReading, Device, FeatureBlock, Session, Setup
from cuffless.registry.choices import choice_for
from cuffless.registry.models import reads_signals

# Sent under the patient's lock, so that the apps further up delete what they derived from the `session` or `readings`.
dropping_results, retiring_reading = Signal(), Signal()
# One without is kept for its history alone, as after a merge.
HAS_SESSIONS = Exists(Session.objects.filter(setup=OuterRef("pk")))


def find_device(patient: Patient, device_id: UUID | None) -> Device | None:
    """The device that a client names. It may be one that was merged, which `setup_for` follows."""
    if device_id is None:
        return None
    if device := _device(patient.id, device_id):
        return device
    raise NotFound("This patient has no such device. Register it first, or leave `device` out.")


def setup_for(patient: Patient, device: Device | None) -> Setup:
    """The patient's set-up for this device. A new one starts with the method that is chosen for the two.

    Load the device under the patient's lock, or a merge may come between.
    """
    device = device and device.kept
    if setup := _setup(patient.id, device.id if device else None):
        return setup
    with locked(patient.id):
        choice = choice_for(patient, device.kind if device else "")
        needed = {str(choice.model_id): LATEST.timestamp()} if reads_signals(choice.method) else {}
        start = {"method": choice.method, "model_id": choice.model_id, "models_until": needed}
        return Setup.objects.get_or_create(patient=patient, device=device, defaults=start)[0]


@prepared
def setups_of(patient_id: UUID) -> QuerySet[Setup]:
    return Setup.objects.filter(patient_id=patient_id).select_related("device")


def drop_results(session: Session) -> bool:
    """Remove a session's blocks and estimates, and say whether it had any. The caller holds the patient's lock."""
    if not (bounds := _bounds_of_blocks(session.id)):  # All else is derived from those.
        return False
    FeatureBlock.objects.filter(session=session).delete()
    BeatBlock.objects.filter(session=session).delete()
    dropping_results.send(Session, session=session)
    start, end = min(start for start, _ in bounds), max(end for _, end in bounds)
    mark_changed(setup=session.setup, start=start, end=end)
    estimates_changed(patient_id=session.patient_id, start=start, end=end)
    return True


def drop_derived(readings: Sequence[CuffReading]) -> None:
    """Remove what rests on one patient's readings, before they are changed or deleted. The caller holds the lock."""
    for at in range(0, len(readings), 500):
        retiring_reading.send(CuffReading, readings=readings[at : at + 500])


def mark_changed(*, setup: Setup, start: datetime, end: datetime, refit: bool = False) -> Setup:
    """Record that what was measured in this span has changed. The caller holds the patient's lock.

    The patient's other set-ups that recorded then are marked too, since their windows compete with this one's.
    `refit` says that an anchor was taken away at `start`, which leaves nothing for `reconcile` to notice. Returns the
    set-up as it now stands.
    """
    setups = setups_of(setup.patient_id)
    for each in setups:
        if each != setup and not blocks_of(each).filter(end__gt=start, start__lt=end).exists():
            continue
        each.changed_from = min(start, each.changed_from or start)
        each.changed_to = max(end, each.changed_to or end)
        each.due_at = each.due_at or timezone.now() + RESEND_AFTER
        if refit and each == setup:
            each.refit_from = min(start, each.refit_from or start)
        save_fields(each, "changed_from", "changed_to", "due_at", "refit_from")
    return setups[setups.index(setup)]


@prepared_first
def _device(patient_id: UUID, device_id: UUID) -> QuerySet[Device]:
    return Device.with_merged.filter(patient=patient_id, id=device_id)


@prepared_first
def _setup(patient_id: UUID, device_id: UUID | None) -> QuerySet[Setup]:
    return Setup.objects.filter(patient=patient_id, device=device_id)


@prepared
def _bounds_of_blocks(session_id: UUID) -> QuerySet[FeatureBlock, tuple[datetime, datetime]]:
    return FeatureBlock.objects.filter(session=session_id).values_list("start", "end")
