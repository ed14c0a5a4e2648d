"""An admin's order to recalibrate one patient."""

from datetime import datetime
from typing import Any
from uuid import UUID, uuid4, uuid5

from django.db.models import Min, Q
from django.utils import timezone

from cuffless.calibration.models import Calibration, Recalibration, RecalibrationRequest
from cuffless.calibration.requests import close_requests
from cuffless.core.celery import RECONCILE, enqueue
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.pipeline.plans import Plan, RecalibrationOptions, make_plans
from cuffless.pipeline.reprocess import ask_for_features, wake_workers
from cuffless.recordings.corrections import stated_reason
from cuffless.recordings.setups import mark_changed
from cuffless.registry.choices import followed_choice
from cuffless.registry.models import PatientChoice


def recalibrate(
    *, by: User, patient: Patient, reason: str, key: UUID | None = None, **options: Any
) -> list[Recalibration]:
    """Order a new version for each set-up that can meet the `RecalibrationOptions`.

    It is in force from its newest reading unless `in_force_from` says otherwise, and until the next reading. A
    patient who has no set-up yet gets no order, and keeps the choice for later. The same `key` gives the same orders.
    """
    require(by, Action.RECALIBRATE, patient)
    with locked(patient.id):
        orders = place_orders(
            by, patient, stated_reason(reason), RecalibrationOptions.of(by, **options), key or uuid4()
        )
        if orders:
            enqueue(RECONCILE, orders[0].setup_id)
        if any(order.setup.models_until for order in orders):
            wake_workers()
    return orders


def place_orders(
    by: User, patient: Patient, reason: str, options: RecalibrationOptions, key: UUID
) -> list[Recalibration]:
    """Store and return the patient's orders, record the choice of method, and grant any open requests.

    The caller has checked the user's rights and holds the patient's lock.
    """
    ids = {setup_id: uuid5(key, str(setup_id)) for setup_id in patient.setups.values_list("id", flat=True)}
    if earlier := list(Recalibration.objects.filter(id__in=ids.values()).order_by("created_at")):
        return earlier
    plans = make_plans(patient, options)
    orders = [place_order(ids[plan.setup.id], by, reason, plan) for plan in plans]
    _record_choice(by, patient, reason, options, plans)
    close_requests(by, patient, RecalibrationRequest.Status.GRANTED, reason)
    return orders


def place_order(order_id: UUID, by: User, reason: str, plan: Plan, *, by_adoption: bool = False) -> Recalibration:
    """Store one set-up's order, for `reconcile` to apply. The caller holds the patient's lock."""
    setup, start = plan.setup, plan.in_force_from
    # Never before an earlier order's, so that the newest order takes precedence.
    until = max(start, plan.newest_reading, *setup.recalibrations.values_list("readings_until", flat=True))
    undone_from = _undo_orders_after(plan.restores) if plan.restores else None
    mark_changed(setup=setup, start=undone_from or until, end=until, refit=True)
    order = Recalibration.objects.create(
        id=order_id,
        setup=setup,
        requested_by=by,
        reason=reason,
        method=plan.spec.method,
        model_id=plan.spec.model_id,
        readings_from=plan.spec.readings_from,
        fit_until=plan.spec.fit_until,
        restores=plan.restores.version if plan.restores else None,
        in_force_from=start,
        readings_until=until,
        by_adoption=by_adoption,
    )
    ask_for_features(setup)
    return order


def _undo_orders_after(version: Calibration) -> datetime | None:
    """Undo the orders that came after this version, since they may reach back further than it does.

    Returns the time from which versions must be revised.
    """
    own = version.recalibration
    later = Q(created_at__gt=own.created_at) if own else Q(readings_until__gte=version.readings_until)
    orders = version.setup.recalibrations.filter(later, undone_at=None)
    since: datetime | None = orders.aggregate(since=Min("readings_until"))["since"]
    orders.update(undone_at=timezone.now())
    return since


def _record_choice(by: User, patient: Patient, reason: str, options: RecalibrationOptions, plans: list[Plan]) -> None:
    """Store or remove the patient's own choice of method.

    Naming a method makes it the patient's own. So does going back to one that is not the clinic's for that device.
    """
    chosen, follows = (options.method, options.model_id), options.follow_clinic
    if options.version is not None:
        clinics, spec = followed_choice(patient, plans[0].setup.device_kind), plans[0].spec
        chosen = spec.method, spec.model_id
        follows = chosen == (clinics.method, clinics.model_id)
    if follows:
        PatientChoice.objects.filter(patient=patient).delete()
    elif chosen[0]:
        PatientChoice(patient=patient, method=chosen[0], model_id=chosen[1], chosen_by=by, reason=reason).save()
