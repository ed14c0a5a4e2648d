"""What an admin's wishes come to for each set-up: checked, but neither ordered nor applied."""

from dataclasses import dataclass, replace
from datetime import datetime

import estimator
from cuffless.calibration.anchors import anchors_until
from cuffless.calibration.fitting import STANDS_IN, as_stored
from cuffless.calibration.history import find_version
from cuffless.calibration.models import Anchor, Calibration
from cuffless.calibration.recipes import Recipe
from cuffless.calibration.reconcile import NO_RECORDING, notice_for, reconcile_patient
from cuffless.calibration.wishes import Wishes
from cuffless.errors import Conflict, NotYet
from cuffless.monitoring.models import SetupState
from cuffless.people.models import Patient
from cuffless.recordings.models import Setup
from cuffless.recordings.setups import find_device
from cuffless.registry.choices import clinic_choice
from cuffless.registry.models import reads_signals
from cuffless.registry.registering import require_usable
from cuffless.times import EARLIEST, LATEST


class CannotCalibrate(NotYet):
    """The request is sound, but the patient's data cannot meet it yet."""


@dataclass(frozen=True)
class Plan:
    """`lacking` says how many readings the method needs, where the set-up has too few."""

    setup: Setup
    recipe: Recipe
    in_force_from: datetime
    newest_reading: datetime
    restores: Calibration | None = None
    lacking: str = ""

    @property
    def has_readings(self) -> bool:
        return self.newest_reading > EARLIEST

    @property
    def caveat(self) -> str:
        return f"{self.lacking} {STANDS_IN}" if self.lacking else ""


def make_plans(patient: Patient, wishes: Wishes) -> list[Plan]:
    """One for each set-up that the wishes bear on. The caller holds the patient's lock.

    A choice of method bears on those without readings too, and may come before there is any set-up.
    """
    device = find_device(patient, wishes.device_id)
    reconcile_patient(patient.id)  # Readings that were accepted a moment ago must count.
    if wishes.version is not None:
        return [_going_back(patient, wishes.version, wishes.in_force_from)]
    chosen = _chosen(patient, wishes)
    setups = patient.setups.filter(device=device) if device else patient.setups.order_by("created_at")
    plans = [plan for setup in setups if (plan := _plan(setup, chosen, wishes))]
    if all(plan.lacking for plan in plans) and not wishes.follow_clinic:
        if plans or (chosen and chosen.min_readings > 1):
            raise CannotCalibrate(plans[0].lacking if plans else _lacking(chosen or Recipe(), []))
        if not chosen:
            raise CannotCalibrate(notice_for(patient) or NO_RECORDING)
    return [plan for plan in plans if chosen or not plan.lacking]


def _chosen(patient: Patient, wishes: Wishes) -> Recipe | None:
    if wishes.follow_clinic:
        choice = clinic_choice(patient.clinic_id)
        return Recipe(choice.method, choice.model_id)
    return Recipe(wishes.method, wishes.model_id) if wishes.method else None


def _plan(setup: Setup, chosen: Recipe | None, wishes: Wishes) -> Plan | None:
    if not (anchors := anchors_until(setup, LATEST)):
        return _without_readings(setup, replace(chosen, readings_from=wishes.readings_from)) if chosen else None
    in_use, newest = Recipe.in_use(setup), anchors[-1].time
    recipe = replace(chosen or in_use, readings_from=wishes.readings_from)
    if not wishes.readings_from and (start := _drifted_since(setup) or in_use.readings_from):
        recipe = replace(recipe, readings_from=min(start, anchors[-recipe.min_readings :][0].time))
    # Only what the admin named can be refused: whatever is carried over gives way to the readings that there are.
    lacking = _lacking(recipe, anchors) if chosen or wishes.readings_from else ""
    return Plan(setup, recipe, wishes.in_force_from or newest, newest, lacking=lacking)


def _without_readings(setup: Setup, recipe: Recipe) -> Plan:
    """It holds for all readings to come, whenever they were taken."""
    return Plan(setup, recipe, EARLIEST, EARLIEST, lacking=_lacking(recipe, []) if recipe.min_readings > 1 else "")


def _lacking(recipe: Recipe, anchors: list[Anchor]) -> str:
    """By their number alone, since a model may have yet to be run on their sessions."""
    taken = recipe.in_span(anchors)
    try:
        if len(taken if reads_signals(recipe.method) else recipe.choose(taken)) < recipe.min_readings:
            recipe.fit(taken)
    except estimator.InputError as error:
        return str(error)
    return ""


def _drifted_since(setup: Setup) -> datetime | None:
    """Refitting the readings from before a drift would change nothing."""
    return SetupState.objects.filter(setup=setup).values_list("drifted_since", flat=True).first()


def _going_back(patient: Patient, number: int, in_force_from: datetime | None) -> Plan:
    version = find_version(patient, number)
    require_usable(version.model)
    order, setup = version.recalibration, version.setup
    fit_until = (order and order.fit_until) or version.readings_until
    recipe = Recipe(version.method, version.model_id, version.readings_from, fit_until)
    anchors = recipe.choose(anchors_until(setup, fit_until))
    if len(anchors) < recipe.min_readings or as_stored(recipe.fit(anchors)) != version.fitted:
        raise Conflict(
            f"The readings, recordings or estimator behind version {number} have changed since it was made. "
            "Go back to a version that is not superseded, or undo that change first."
        )
    newest = setup.anchors.latest("time").time
    if (newest - anchors[-1].time).total_seconds() > patient.clinic.calibration_valid_s:
        raise Conflict(f"Version {number} had expired by the newest reading. Go back to a later one, or recalibrate.")
    return Plan(setup, recipe, in_force_from or version.in_force_from, newest, version)
