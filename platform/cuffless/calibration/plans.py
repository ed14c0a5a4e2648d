"""What an admin's wishes come to for each set-up: checked, but neither ordered nor applied."""

from dataclasses import dataclass, replace
from datetime import datetime
from uuid import UUID

from django.utils import timezone

import estimator
from cuffless.calibration.anchors import anchors_until
from cuffless.calibration.history import find_version
from cuffless.calibration.models import Anchor, Calibration
from cuffless.calibration.recipes import Recipe
from cuffless.calibration.reconcile import NO_RECORDING, notice_for, reconcile_patient
from cuffless.calibration.versions import as_stored
from cuffless.errors import Conflict, NotYet
from cuffless.monitoring.models import SetupState
from cuffless.people.models import Patient
from cuffless.recordings.models import Setup
from cuffless.recordings.setups import find_device
from cuffless.times import LATEST


class CannotCalibrate(NotYet):
    """The request is sound, but the patient's data cannot meet it yet."""


@dataclass(frozen=True)
class Wishes:
    """What is left out stays as it is. `version` goes back to an earlier one, with its method and readings."""

    method: str | None = None
    readings_from: datetime | None = None
    in_force_from: datetime | None = None
    device_id: UUID | None = None
    version: int | None = None

    def __post_init__(self) -> None:
        if self.method is not None and self.method not in estimator.METHODS:
            raise estimator.InputError(f"There is no such method. Choose one of: {', '.join(estimator.METHODS)}.")
        if self.in_force_from and self.in_force_from > timezone.now():
            raise estimator.InputError("A recalibration cannot start in the future. Give a past time, or none.")
        if self.version is not None and (self.method or self.readings_from or self.device_id):
            raise estimator.InputError(
                "An earlier version has its own method, readings and device. Give either `version` or those."
            )


@dataclass(frozen=True)
class Plan:
    setup: Setup
    recipe: Recipe
    in_force_from: datetime
    newest_reading: datetime
    restores: Calibration | None = None


def make_plans(patient: Patient, wishes: Wishes) -> list[Plan]:
    """One for each set-up that can meet the wishes, and at least one. The caller holds the patient's lock."""
    device = find_device(patient, wishes.device_id)
    reconcile_patient(patient.id)  # Readings that were accepted a moment ago must count.
    if wishes.version is not None:
        return [_going_back(patient, wishes.version, wishes.in_force_from)]
    plans, refusals = [], []
    for setup in patient.setups.filter(device=device) if device else patient.setups.order_by("created_at"):
        if anchors := anchors_until(setup, LATEST):
            try:
                recipe = _recipe(setup, anchors, wishes)
            except estimator.InputError as error:
                refusals.append(str(error))
            else:
                plans.append(Plan(setup, recipe, wishes.in_force_from or anchors[-1].time, anchors[-1].time))
    if not plans:
        raise CannotCalibrate(refusals[0] if refusals else notice_for(patient) or NO_RECORDING)
    return plans


def _recipe(setup: Setup, anchors: list[Anchor], wishes: Wishes) -> Recipe:
    """Only what the admin named can be refused: whatever is carried over gives way to the readings that there are."""
    in_use = Recipe.in_use(setup)
    method = wishes.method or (in_use.method if len(anchors) >= in_use.min_readings else estimator.DEFAULT_METHOD)
    recipe = Recipe(method, wishes.readings_from)
    if not wishes.readings_from and (start := _drifted_since(setup) or in_use.readings_from):
        recipe = replace(recipe, readings_from=min(start, anchors[-recipe.min_readings :][0].time))
    estimator.calibrate([anchor.as_value() for anchor in anchors[recipe.choose(anchors)]], method)
    return recipe


def _drifted_since(setup: Setup) -> datetime | None:
    """Refitting the readings from before a drift would change nothing."""
    return SetupState.objects.filter(setup=setup).values_list("drifted_since", flat=True).first()


def _going_back(patient: Patient, number: int, in_force_from: datetime | None) -> Plan:
    version = find_version(patient, number)
    order, setup = version.recalibration, version.setup
    fit_until = (order and order.fit_until) or version.readings_until
    recipe, anchors = Recipe(version.method, version.readings_from, fit_until), anchors_until(setup, fit_until)
    values = [anchor.as_value() for anchor in anchors[recipe.choose(anchors)]]
    if len(values) < recipe.min_readings or as_stored(estimator.calibrate(values, recipe.method)) != version.fitted:
        raise Conflict(
            f"The readings, recordings or estimator behind version {number} have changed since it was made. "
            "Go back to a version that is not superseded, or undo that change first."
        )
    newest = setup.anchors.latest("time").time
    if (newest - anchors[-1].time).total_seconds() > patient.clinic.calibration_valid_s:
        raise Conflict(f"Version {number} had expired by the newest reading. Go back to a later one, or recalibrate.")
    return Plan(setup, recipe, in_force_from or version.in_force_from, newest, version)
