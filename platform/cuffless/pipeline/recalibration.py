"""Recalibrating one patient: one plan, which is previewed, applied and undone as a whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from uuid import UUID, uuid4, uuid5

from django.db.models import Max
from django.utils import timezone

from cuffless.calibration.history import find_plan, find_version
from cuffless.calibration.models import ClinicRun, RecalibrationPlan
from cuffless.core.celery import APPLY_PLAN, enqueue
from cuffless.core.celery.timing import RESEND_AFTER
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.pipeline.orders import RecalibrationOptions, add_orders
from cuffless.pipeline.reconcile import reconcile_patient
from cuffless.pipeline.reprocess import ask_for_features, wake_workers
from cuffless.pipeline.undoing import go_back, undo
from cuffless.recordings.corrections import stated_reason
from cuffless.recordings.setups import find_device
from cuffless.registry.choices import own_choice


def recalibrate(
    *, by: User, patient: Patient, reason: str, key: UUID | None = None, **options: Any
) -> RecalibrationPlan:
    """Store the plan that the `RecalibrationOptions` come to, for a worker to apply. The same `key` is the same plan.

    Each set-up gets a version that is in force from its newest reading, unless `in_force_from` says otherwise, until
    the next reading. A patient who has no set-up yet keeps the choice of method for later.
    """
    require(by, Action.RECALIBRATE, patient)
    reason, plan_id = stated_reason(reason), plan_id_for(patient, key or uuid4())
    with locked(patient.id):
        if earlier := RecalibrationPlan.objects.filter(id=plan_id).first():
            return earlier
        plan = make_plan(by, patient, reason, RecalibrationOptions.of(by, **options), id=plan_id)
        enqueue(APPLY_PLAN, plan.id)
        if patient.setups.exclude(models_until={}).exists():
            wake_workers()
    return plan


def plan_id_for(patient: Patient, key: UUID) -> UUID:
    return uuid5(key, str(patient.id))


def make_plan(
    by: User, patient: Patient, reason: str, options: RecalibrationOptions, **fields: Any
) -> RecalibrationPlan:
    """Store the plan that the options come to, under the same conditions as `new_plan`."""
    device = find_device(patient, options.device_id)
    to_undo = None if options.undo is None else find_plan(patient, options.undo)
    version = None if options.version is None else find_version(patient, options.version)
    with new_plan(by, patient, reason, **fields) as plan:
        if to_undo:
            undo(plan, to_undo)
        elif version:
            go_back(plan, version, options.in_force_from)
        else:
            add_orders(plan, options, device)
    return plan


@contextmanager
def new_plan(
    by: User, patient: Patient, reason: str, *, run: ClinicRun | None = None, **fields: Any
) -> Iterator[RecalibrationPlan]:
    """Store the patient's next plan, for the block to fill.

    The caller has checked the user's rights and holds the patient's lock.
    """
    reconcile_patient(patient.id)  # Readings that were accepted a moment ago must count.
    own, last = own_choice(patient), patient.recalibration_plans.aggregate(last=Max("number"))["last"]
    plan = patient.recalibration_plans.create(
        number=(last or 0) + 1,
        requested_by=by,
        reason=reason,
        run=run,
        method_before=own.method if own else "",
        model_before_id=own.model_id if own else None,
        due_at=timezone.now() + RESEND_AFTER,
        **fields,
    )
    yield plan
    for setup in plan.touched_setups():
        ask_for_features(setup)
