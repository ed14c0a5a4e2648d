"""What an admin can ask of a recalibration, and the order that this comes to for each set-up."""

from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any, Self
from uuid import UUID

from django.utils import timezone

import estimator
from cuffless.calibration.anchors import anchors_until
from cuffless.calibration.fit_spec import FitSpec, planned_orders
from cuffless.calibration.models import Anchor, Recalibration, RecalibrationPlan
from cuffless.core.errors import NotYet
from cuffless.core.times import EARLIEST, LATEST
from cuffless.monitoring.models import SetupState
from cuffless.people.models import Patient, User
from cuffless.pipeline.reconcile import NO_RECORDING, notice_for
from cuffless.recordings.models import Device, Setup
from cuffless.registry.choices import adoption_for, clinic_choice
from cuffless.registry.models import PatientChoice, TrainedModel, reads_signals
from cuffless.registry.registering import find_model, require_usable
from estimator import METHODS, InputError


@dataclass(frozen=True)
class RecalibrationOptions:
    """What an admin asks of a recalibration.

    What is left out stays as it is. `undo` returns to before the plan of that number, and `version` to before all that
    followed that version. `clinic_wide` says that the admin has looked at no patient in particular.
    """

    method: str | None = None
    model: TrainedModel | None = None
    follow_clinic: bool = False
    readings_from: datetime | None = None
    in_force_from: datetime | None = None
    device_id: UUID | None = None
    version: int | None = None
    undo: int | None = None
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
        anew = self.method or self.follow_clinic or self.readings_from or self.device_id
        if self.undo is not None and (anew or self.in_force_from or self.version is not None):
            raise InputError("Undoing brings back what there was. Give `undo` with nothing but a reason.")
        if self.version is not None and anew:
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


def add_orders(plan: RecalibrationPlan, options: RecalibrationOptions, device: Device | None = None) -> None:
    """Give a plan an order for each set-up, or for this device's, and record the choice of method.

    A choice bears on set-ups without readings too, and may come before there is any.
    """
    patient, chosen = plan.patient, _chosen(plan.patient, options)
    setups = patient.setups.filter(device=device) if device else patient.setups.order_by("created_at")
    drafts = [draft for setup in setups if (draft := _draft(plan, setup, chosen, options))]
    if all(lacking for _, lacking in drafts) and not options.follow_clinic:
        if drafts or (chosen and chosen.min_readings > 1):
            raise CannotCalibrate(drafts[0][1] if drafts else shortfall(chosen or FitSpec(), []))
        if not chosen:
            raise CannotCalibrate(notice_for(patient) or NO_RECORDING)
    for order, lacking in drafts:
        if chosen or not lacking:
            order.save()
    if options.follow_clinic:
        choose_method(plan, None)
    elif chosen:
        choose_method(plan, chosen)


def new_order(
    plan: RecalibrationPlan, setup: Setup, spec: FitSpec, start: datetime, until: datetime, **fields: Any
) -> Recalibration:
    """An unsaved order. From `EARLIEST` until `EARLIEST`, it makes no version and holds for every reading."""
    # Never before a standing order's, so that the newest order takes precedence.
    earlier = planned_orders(setup).values_list("readings_until", flat=True)
    return Recalibration(
        plan=plan,
        setup=setup,
        requested_by_id=plan.requested_by_id,
        reason=plan.reason,
        in_force_from=start,
        readings_until=max(start, until, *earlier),
        **asdict(spec),
        **fields,
    )


def choose_method(plan: RecalibrationPlan, spec: FitSpec | None) -> None:
    """Make a method the patient's own, or with none have them follow the clinic."""
    if spec is None:
        PatientChoice.objects.filter(patient=plan.patient).delete()
    else:
        why = {"chosen_by_id": plan.requested_by_id, "reason": plan.reason}
        PatientChoice(patient=plan.patient, method=spec.method, model_id=spec.model_id, **why).save()


def shortfall(spec: FitSpec, anchors: list[Anchor]) -> str:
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


def _chosen(patient: Patient, options: RecalibrationOptions) -> FitSpec | None:
    if options.follow_clinic:
        choice = clinic_choice(patient.clinic_id)
        return FitSpec(choice.method, choice.model_id)
    return FitSpec(options.method, options.model_id) if options.method else None


def _draft(
    plan: RecalibrationPlan, setup: Setup, chosen: FitSpec | None, options: RecalibrationOptions
) -> tuple[Recalibration, str] | None:
    """The set-up's order, and how many readings its method needs where there are too few."""
    by_default = chosen == FitSpec() and options.follow_clinic
    if by_default and (adoption := adoption_for(setup.patient, setup.device_kind)):
        chosen = FitSpec(adoption.method, adoption.model_id)
    latest, planned = anchors_until(setup, LATEST), FitSpec.planned(setup)
    spec = replace(chosen or planned, readings_from=options.readings_from)
    if not (anchors := [each for each in latest if each.features]):
        lacking = shortfall(spec, []) if spec.min_readings > 1 else ""
        return (new_order(plan, setup, spec, EARLIEST, EARLIEST), lacking) if chosen else None
    # A clinic's change of method is no judgement of any one patient's readings.
    drifted_since = None if chosen and options.clinic_wide else _drifted_since(setup)
    if not options.readings_from and (start := drifted_since or planned.readings_from):
        spec = replace(spec, readings_from=min(start, anchors[-spec.min_readings :][0].time))
    newest, settles = latest[-1].time, bool(drifted_since) or not options.clinic_wide
    order = new_order(plan, setup, spec, options.in_force_from or newest, newest, settles=settles)
    # Only what the admin named can be refused: whatever is carried over gives way to the readings that there are.
    return order, shortfall(spec, anchors) if chosen or options.readings_from else ""


def _drifted_since(setup: Setup) -> datetime | None:
    """When the set-up's drift began, if it has one. Refitting the readings from before a drift would change nothing."""
    return SetupState.objects.filter(setup=setup).values_list("drifted_since", flat=True).first()
