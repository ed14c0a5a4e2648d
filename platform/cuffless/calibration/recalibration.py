"""An admin's order to recalibrate."""

from datetime import datetime
from uuid import UUID, uuid4, uuid5

from django.utils import timezone

import estimator
from cuffless.calibration.anchors import anchors_for_fits
from cuffless.calibration.models import Recalibration
from cuffless.calibration.reconcile import NO_RECORDING, notice_for, reconcile
from cuffless.calibration.versions import method_after
from cuffless.celery import RECONCILE, enqueue
from cuffless.errors import NotYet
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.models import Setup
from cuffless.recordings.setups import find_device, mark_changed
from cuffless.times import LATEST


class CannotCalibrate(NotYet):
    """The request is sound, but the patient's data cannot meet it yet."""


def recalibrate(
    *,
    by: User,
    patient: Patient,
    reason: str,
    method: str | None = None,
    in_force_from: datetime | None = None,
    device_id: UUID | None = None,
    key: UUID | None = None,
) -> list[Recalibration]:
    """Order a new version for one device, or for each set-up that has enough usable readings.

    It is in force from its newest reading unless `in_force_from` says otherwise, and until the next reading. The
    same `key` again gives the same orders.
    """
    require(by, Action.RECALIBRATE, patient)
    if in_force_from and in_force_from > timezone.now():
        raise estimator.InputError("A recalibration cannot start in the future. Give a past time, or none.")
    device = find_device(patient, device_id)
    with locked(patient.id):
        setups = list(patient.setups.filter(device=device) if device else patient.setups.order_by("created_at"))
        ids = {setup: uuid5(key, str(setup.id)) if key else uuid4() for setup in setups}
        if earlier := list(Recalibration.objects.filter(id__in=ids.values()).order_by("created_at")):
            return earlier
        for setup in setups:
            reconcile(setup=setup)  # Readings that were accepted a moment ago must count.
        ready = [setup for setup in setups if setup.anchors.exists()]
        if not ready:
            raise CannotCalibrate(notice_for(patient) or NO_RECORDING)
        orders, refusals = [], []
        for setup in ready:
            try:
                orders.append(_order(ids[setup], by, setup, reason, method or method_after(setup), in_force_from))
            except CannotCalibrate as error:
                refusals.append(error)
        if not orders:
            raise refusals[0]
        return orders


def _order(
    order_id: UUID, by: User, setup: Setup, reason: str, method: str, in_force_from: datetime | None
) -> Recalibration:
    anchors = anchors_for_fits(setup, LATEST)
    try:
        estimator.calibrate([anchor.as_value() for anchor in anchors], method)
    except estimator.InputError as error:
        raise CannotCalibrate(str(error)) from error
    start = in_force_from or anchors[-1].time
    # Never before an earlier order's, so that the newest order takes precedence.
    until = max(start, anchors[-1].time, *setup.recalibrations.values_list("readings_until", flat=True))
    mark_changed(setup=setup, start=until, end=until)
    enqueue(RECONCILE, setup.id)
    return Recalibration.objects.create(
        id=order_id,
        setup=setup,
        requested_by=by,
        reason=reason,
        method=method,
        in_force_from=start,
        readings_until=until,
    )
