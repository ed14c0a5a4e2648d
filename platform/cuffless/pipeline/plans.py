"""The options of a recalibration, and what they come to for each set-up: checked, but neither ordered nor applied."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self
from uuid import UUID

from django.utils import timezone

import estimator
from cuffless.calibration.anchors import FITTED, anchors_until
from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.fitting import STANDS_IN, as_stored, same_but_for_rounding
from cuffless.calibration.history import find_version
from cuffless.calibration.models import Anchor, Calibration
from cuffless.core.errors import Conflict, NotYet
from cuffless.core.times import EARLIEST, LATEST
from cuffless.monitoring.models import SetupState
from cuffless.people.models import Patient, User
from cuffless.pipeline.reconcile import NO_RECORDING, notice_for, reconcile_patient
from cuffless.recordings.models import Setup
from cuffless.recordings.setups import find_device
from cuffless.registry.choices import adoption_for, clinic_choice
from cuffless.registry.models import TrainedModel, reads_signals
from cuffless.registry.registering import find_model, require_usable
from estimator import METHODS, InputError


@dataclass(frozen=True)
class RecalibrationOptions:
    """What an admin asks of a recalibration.

    What is left out stays as it is. `version` goes back to an earlier one, with its method and readings.
    `clinic_wide` previews a method as the clinic's, and not as the patient's own.
    """

    method: str | None = None
    model: TrainedModel | None = None
    follow_clinic: bool = False
    readings_from: datetime | None = None
    in_force_from: datetime | None = None
    device_id: UUID | None = None
    version: int | None = None
    clinic_wide: bool = False

    @classmethod
    def of(cls, by: User, *, method: str | None = None, model_id: UUID | None = None, **others: Any) -> Self:
        """The options from an admin's arguments.

        A model is looked for among this admin's, and says which method it is for.
        """
        model = find_model(by, model_id) if model_id else None
        require_usable(model)
        return cls(method or (model.method if model else None), model, **others)

    @property
    def model_id(self) -> UUID | None:
        return self.model.id if self.model else None

    def __post_init__(self) -> None:
        self._check_method()
        if self.in_force_from and self.in_force_from > timezone.now():
            raise InputError("A recalibration cannot start in the future. Give a past time, or none.")
        if self.version is not None and (self.method or self.follow_clinic or self.readings_from or self.device_id):
            raise InputError(
                "An earlier version has its own method, readings and device. Give either `version` or those."
            )

    def _check_method(self) -> None:
        if self.method is None:
            return
        if self.method not in METHODS:
            raise InputError(f"There is no such method. Choose one of: {', '.join(METHODS)}.")
        if self.follow_clinic:
            raise InputError("The clinic has its own method. Give either `follow_clinic` or a method.")
        if self.model and self.model.method != self.method:
            raise InputError(f"The model {self.model.name} is for the method {self.model.method}. Leave out `method`.")
        if not self.model and reads_signals(self.method):
            raise InputError(
                f"The method {self.method} needs a model. Make one with `cuffless train {self.method}`, "
                "register it, and give its id as `model`."
            )


class CannotCalibrate(NotYet):
    """The request is sound, but the patient's data cannot meet it yet."""

    code = "cannot_calibrate"


@dataclass(frozen=True)
class Plan:
    """What a recalibration comes to for one set-up.

    `lacking` says how many readings the method needs, where the set-up has too few.
    """

    setup: Setup
    spec: FitSpec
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


def make_plans(patient: Patient, options: RecalibrationOptions) -> list[Plan]:
    """A plan for each set-up that the options bear on. The caller holds the patient's lock.

    A choice of method bears on those without readings too, and may come before there is any set-up.
    """
    device = find_device(patient, options.device_id)
    reconcile_patient(patient.id)  # Readings that were accepted a moment ago must count.
    if options.version is not None:
        return [_going_back(patient, options.version, options.in_force_from)]
    chosen = _chosen(patient, options)
    setups = patient.setups.filter(device=device) if device else patient.setups.order_by("created_at")
    plans = [plan for setup in setups if (plan := _plan(setup, chosen, options))]
    if all(plan.lacking for plan in plans) and not options.follow_clinic:
        if plans or (chosen and chosen.min_readings > 1):
            raise CannotCalibrate(plans[0].lacking if plans else _lacking(chosen or FitSpec(), []))
        if not chosen:
            raise CannotCalibrate(notice_for(patient) or NO_RECORDING)
    return [plan for plan in plans if chosen or not plan.lacking]


def _chosen(patient: Patient, options: RecalibrationOptions) -> FitSpec | None:
    if options.follow_clinic:
        choice = clinic_choice(patient.clinic_id)
        return FitSpec(choice.method, choice.model_id)
    return FitSpec(options.method, options.model_id) if options.method else None


def _plan(setup: Setup, chosen: FitSpec | None, options: RecalibrationOptions) -> Plan | None:
    by_default = chosen == FitSpec() and (options.follow_clinic or options.clinic_wide)
    if by_default and (adoption := adoption_for(setup.patient, setup.device_kind)):
        chosen = FitSpec(adoption.method, adoption.model_id)
    latest = anchors_until(setup, LATEST)
    if not (anchors := [each for each in latest if each.features]):
        return _without_readings(setup, replace(chosen, readings_from=options.readings_from)) if chosen else None
    in_use, newest = FitSpec.in_use(setup), latest[-1].time
    spec = replace(chosen or in_use, readings_from=options.readings_from)
    if not options.readings_from and (start := _drifted_since(setup) or in_use.readings_from):
        spec = replace(spec, readings_from=min(start, anchors[-spec.min_readings :][0].time))
    # Only what the admin named can be refused: whatever is carried over gives way to the readings that there are.
    lacking = _lacking(spec, anchors) if chosen or options.readings_from else ""
    return Plan(setup, spec, options.in_force_from or newest, newest, lacking=lacking)


def _without_readings(setup: Setup, spec: FitSpec) -> Plan:
    """The plan for a set-up that has no readings. It holds for all readings to come, whenever they were taken."""
    return Plan(setup, spec, EARLIEST, EARLIEST, lacking=_lacking(spec, []) if spec.min_readings > 1 else "")


def _lacking(spec: FitSpec, anchors: list[Anchor]) -> str:
    """Why the anchors are too few for the method, or empty if they are enough.

    It goes by their number alone, since a model may have yet to be run on their sessions.
    """
    taken = spec.in_span(anchors)
    try:
        if len(taken if reads_signals(spec.method) else spec.choose(taken)) < spec.min_readings:
            spec.fit(taken)
    except estimator.InputError as error:
        return str(error)
    return ""


def _drifted_since(setup: Setup) -> datetime | None:
    """When the set-up's drift began, if it has one. Refitting the readings from before a drift would change nothing."""
    return SetupState.objects.filter(setup=setup).values_list("drifted_since", flat=True).first()


def _going_back(patient: Patient, number: int, in_force_from: datetime | None) -> Plan:
    version = find_version(patient, number)
    require_usable(version.model)
    order, setup = version.recalibration, version.setup
    fit_until = (order and order.fit_until) or version.readings_until
    spec = FitSpec(version.method, version.model_id, version.readings_from, fit_until)
    anchors = spec.choose(anchors_until(setup, fit_until))
    if len(anchors) < spec.min_readings or not same_but_for_rounding(as_stored(spec.fit(anchors)), version.fitted):
        raise Conflict(
            f"The readings, recordings or estimator behind version {number} have changed since it was made. "
            "Go back to a version that is not superseded, or undo that change first."
        )
    newest = setup.anchors.filter(FITTED).latest("time").time
    if (newest - anchors[-1].time).total_seconds() > patient.clinic.calibration_valid_s:
        raise Conflict(f"Version {number} had expired by the newest reading. Go back to a later one, or recalibrate.")
    return Plan(setup, spec, in_force_from or version.in_force_from, newest, version)
