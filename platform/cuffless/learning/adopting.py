"""Adopting what was learned for its kind of device, stopping that, and how each device stands to it."""

import json
from dataclasses import dataclass
from enum import StrEnum

from django.core.files.base import ContentFile
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from cuffless.calibration.models import ClinicRun
from cuffless.core.celery.timing import RESEND_AFTER
from cuffless.core.errors import Conflict, NotYet
from cuffless.learning.jobs import find_learning
from cuffless.learning.models import Learning
from cuffless.learning.sources import devices_of
from cuffless.people.access import Action, require
from cuffless.people.audit import record_clinic_change
from cuffless.people.clinics import lock_clinic
from cuffless.people.models import Patient, User
from cuffless.pipeline.adoption import Coverage, coverage_of
from cuffless.pipeline.clinic_runs import queue_steps
from cuffless.recordings.corrections import stated_reason
from cuffless.recordings.models import Device
from cuffless.registry.models import Adoption, TrainedModel
from cuffless.registry.registering import register_model


class Use(StrEnum):
    """How a device stands to a learning."""

    PASSED_OVER = "passed_over"
    WAITING = "waiting"
    USING = "using"
    FROM_FIRST_RECORDING = "from_first_recording"
    IF_ADOPTED = "if_adopted"


@dataclass(frozen=True)
class DeviceUse:
    device: Device
    use: Use
    reason: str


@transaction.atomic
def adopt(*, by: User, learning: Learning, reason: str = "", against_advice: bool = False) -> bool:
    """Use what was learned for its kind of device from now on, in place of any earlier adoption.

    One that is not recommended needs `against_advice` and a `reason`. Returns whether it was not in use already.
    """
    learning = _locked(by, learning)
    if not learning.finished_at:
        raise NotYet("The learning has not finished. Wait for its comparison.")
    if learning.status != Learning.Status.DONE:
        raise Conflict("Nothing was learned, so there is nothing to adopt.")
    if adoptions_of(learning).filter(stopped_at=None).exists():
        return False
    if not learning.recommended and not against_advice:
        raise Conflict(
            "This result is not recommended. To adopt it all the same, confirm that and give a reason.",
            code="not_recommended",
        )
    reason = stated_reason(reason) if reason.strip() or not learning.recommended else ""
    model = learning.model = _register(by, learning)
    Adoption.objects.filter(**learning.kind, stopped_at=None).update(stopped_at=timezone.now(), stopped_by=by)
    Adoption.objects.create(**learning.kind, method=model.method, model=model, chosen_by=by, reason=reason)
    _start_run(by, learning, f"Adopted {model}.")
    return True


@transaction.atomic
def stop_using(*, by: User, learning: Learning) -> bool:
    """Go back to the shipped prior from now on. Returns whether this learning was in use."""
    learning = _locked(by, learning)
    if not adoptions_of(learning).filter(stopped_at=None).update(stopped_at=timezone.now(), stopped_by=by):
        return False
    _start_run(by, learning, f"Stopped using {learning.model}.")
    return True


def adoptions_of(learning: Learning) -> QuerySet[Adoption]:
    """Each time that it was adopted, newest first."""
    return Adoption.objects.filter(model=learning.model_id).order_by("-created_at")


def uses_of(learning: Learning, devices: QuerySet[Device] | None = None) -> list[DeviceUse]:
    """How each of the learning's devices, or each of these among them, stands to it."""
    adopted = adoptions_of(learning).filter(stopped_at=None).exists()

    def use(each: Coverage) -> Use:
        if each.passed_over:
            return Use.PASSED_OVER
        if each.in_use and learning.model_id and each.in_use.model_id == learning.model_id:
            return Use.USING
        if not adopted:
            return Use.IF_ADOPTED
        return Use.WAITING if each.in_use else Use.FROM_FIRST_RECORDING

    found = coverage_of(learning.clinic_id, devices_of(learning) if devices is None else devices)
    return [DeviceUse(each.device, use(each), each.passed_over) for each in found]


def _locked(by: User, learning: Learning) -> Learning:
    require(by, Action.RECALIBRATE)
    lock_clinic(by.clinic_id)
    return find_learning(by, learning.id)


def _register(by: User, learning: Learning) -> TrainedModel:
    whose = " from simulated patients" if learning.simulated else ""
    name = f"{learning.device_kind}, learned{whose} {learning.created_at:%Y-%m-%d %H:%M} UTC"
    file = ContentFile(json.dumps(learning.result, sort_keys=True).encode(), name="learned.json")
    return register_model(by=by, file=file, name=name, learned_until=learning.created_at)[0]


def _start_run(by: User, learning: Learning, reason: str) -> None:
    learning.run = ClinicRun.objects.create(
        clinic_id=learning.clinic_id,
        requested_by=by,
        kind=ClinicRun.Kind.FOLLOW_ADOPTION,
        device_kind=learning.device_kind,
        reason=reason,
        due_at=timezone.now() + RESEND_AFTER,
    )
    learning.save(update_fields=["model", "run"])
    record_clinic_change(by=by, summary=reason.removesuffix("."), subject_id=learning.id)
    queue_steps(learning.run, Patient.objects.filter(id__in=devices_of(learning).values("patient")))
