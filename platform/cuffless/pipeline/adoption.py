"""Whom a model that is adopted for a kind of device covers, and the orders that make their set-ups follow it.

Such an order changes the prior from now on and nothing else: no earlier estimate, no reading and no request.
"""

from dataclasses import dataclass, replace
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.models import Recalibration, RecalibrationPlan
from cuffless.pipeline.orders import new_order
from cuffless.recordings.models import Device, Setup
from cuffless.registry.choices import adoption_for, clinic_choice
from cuffless.registry.models import Adoption, Choice, NamesMethod, PatientChoice

_ADOPTED = "The clinic adopted the model {model} for this kind of device."
_STOPPED = "The clinic stopped using its learned model for this kind of device."


@dataclass(frozen=True)
class Coverage:
    """How a device stands to adoptions. `in_use` is None until it has recorded, and `passed_over` is a reason."""

    device: Device
    in_use: NamesMethod | None
    passed_over: str


def coverage_of(clinic_id: UUID, devices: QuerySet[Device]) -> list[Coverage]:
    """The coverage of each of these devices of one clinic, in a fixed number of queries."""
    setups = Setup.objects.filter(device__in=devices).select_related("model")
    orders = (
        Recalibration.objects.filter(setup__in=setups, undone_by=None)
        .select_related("setup", "model")
        .order_by("created_at")
    )
    in_use: dict[UUID | None, NamesMethod] = {each.device_id: each for each in setups}
    in_use |= {each.setup.device_id: each for each in orders}
    choices = PatientChoice.objects.filter(patient__in=devices.values("patient")).select_related("model")
    own, clinics = {each.pk: each for each in choices}, clinic_choice(clinic_id)
    ever_adopted = set(Adoption.objects.filter(clinic_id=clinic_id).values_list("device_kind", "model_id"))
    found = []
    for device in devices.select_related("patient"):
        used, choice = in_use.get(device.id), own.get(device.patient_id, clinics)
        # One that has its model by an adoption, and not by a choice, follows the adoptions whatever was chosen since.
        follows = used and (device.kind, used.model_id) in ever_adopted and used.model_id != choice.model_id
        found.append(Coverage(device, used, "" if follows else _why_passed_over(choice, used)))
    return found


def _why_passed_over(choice: Choice, in_use: NamesMethod | None) -> str:
    if isinstance(choice, PatientChoice):
        return f"The method {choice.method_and_model} was chosen for this patient, and comes first."
    if not choice.is_default:
        return f"The clinic's method is {choice.method_and_model}, which comes first."
    if in_use and not in_use.is_default:
        return f"This device has kept the method {in_use.method_and_model}. Recalibrate it to follow the clinic."
    return ""


def follow_adoptions(plan: RecalibrationPlan, devices: QuerySet[Device]) -> None:
    """Order these devices of the plan's patient to use their kind's adopted model, or else the shipped prior.

    It goes by the adoptions as they stand, so that of two runs at once the later one holds.
    """
    for each in coverage_of(plan.patient.clinic_id, devices):
        adoption = adoption_for(plan.patient, each.device.kind)
        model_id = adoption.model_id if adoption else None
        if each.in_use and not each.passed_over and each.in_use.model_id != model_id:
            setup, now = each.device.setup, timezone.now()
            order = new_order(plan, setup, replace(FitSpec.planned(setup), model_id=model_id), now, now, settles=False)
            order.reason = _ADOPTED.format(model=adoption.model) if adoption else _STOPPED
            order.save()
