"""Returning a patient to before a plan, whether that is named by its number, by a version or by a clinic's run.

Versions and estimates follow from the measurements and the standing orders alone. So with the same orders standing as
then, the series is exactly what it would have been, with all that has been measured since.
"""

from dataclasses import replace
from datetime import datetime

from django.db.models import Q, QuerySet

from cuffless.calibration.anchors import FITTED, anchors_until
from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.fitting import as_stored, same_but_for_rounding
from cuffless.calibration.models import Calibration, ClinicRun, Recalibration, RecalibrationPlan
from cuffless.core.errors import Conflict
from cuffless.core.times import EARLIEST
from cuffless.pipeline.adoption import follow_adoptions
from cuffless.pipeline.orders import choose_method, new_order
from cuffless.recordings.models import Setup
from cuffless.registry.choices import choice_for, followed_choice, own_choice
from cuffless.registry.registering import require_usable

HAS_OWN = "The method {method} was chosen for this patient, which overrides the clinic's."


def undo(plan: RecalibrationPlan, first: RecalibrationPlan) -> None:
    """Have `plan` undo an earlier one, and all since."""
    _return_to_before(plan, first)
    if not (first.run and first.run.kind == ClinicRun.Kind.FOLLOW_ADOPTION):
        follow_adoptions(plan, plan.patient.devices.filter(setup__created_at__lte=first.created_at))
    _keep_method(plan, plan.patient.setups.filter(created_at__lte=first.created_at))
    _restart_setups(plan, first.created_at)


def go_back(plan: RecalibrationPlan, version: Calibration, in_force_from: datetime | None) -> None:
    """Have `plan` undo all that followed a version, which is then in force again until the reading after it.

    With `in_force_from`, it instead overrides every reading from then on.
    """
    setup, number, first = version.setup, version.version, _plans_after(version).exclude(id=plan.id).first()
    require_usable(version.model)
    fit_until = (version.recalibration and version.recalibration.fit_until) or version.readings_until
    its = FitSpec(version.method, version.model_id, version.readings_from, fit_until)
    anchors = its.choose(anchors_until(setup, fit_until))
    if len(anchors) < its.min_readings or not same_but_for_rounding(as_stored(its.fit(anchors)), version.fitted):
        raise Conflict(
            f"The readings, recordings or estimator behind version {number} have changed since it was made. "
            "Go back to a version that is not superseded, or undo that change first."
        )
    start, until = version.in_force_from, version.readings_until
    if in_force_from:
        start, until = in_force_from, setup.anchors.filter(FITTED).latest("time").time
        if (until - anchors[-1].time).total_seconds() > plan.patient.clinic.calibration_valid_s:
            raise Conflict(f"Version {number} had expired by the newest reading. Go back to a later one.")
    if first:
        _return_to_before(plan, first)
    # A stand-in goes on standing in for the method that was chosen.
    spec = replace(FitSpec.planned(setup), fit_until=fit_until) if version.stand_in_reason else its
    new_order(plan, setup, spec, start, until, restores=number, settles=bool(in_force_from)).save()
    _keep_method(plan, plan.patient.setups.filter(id=setup.id))
    if first:
        _restart_setups(plan, first.created_at, but=setup)


def undo_run(plan: RecalibrationPlan, run: ClinicRun) -> str:
    """Have `plan` undo a clinic's run for its patient, the clinic's method being back to what it was.

    A patient who was recalibrated since is left as they are, and the reason is returned.
    """
    patient = plan.patient
    since = patient.recalibration_plans.filter(created_at__gte=run.created_at).exclude(id=plan.id)
    if Recalibration.objects.filter(plan__in=since.filter(run=None), undone_by=None).exists():
        _keep_method(plan, patient.setups.all())
        return "This patient has been recalibrated since, and keeps that. Undo it on their own page."
    if run.method and (own := own_choice(patient)):
        return HAS_OWN.format(method=own.method)
    if first := since.order_by("number").first():
        _return_to_before(plan, first)
    _restart_setups(plan, run.created_at)
    follow_adoptions(plan, patient.devices.all())
    return ""


def _plans_after(version: Calibration) -> QuerySet[RecalibrationPlan]:
    """The plans that going back to this version undoes, oldest first."""
    plans = RecalibrationPlan.objects.filter(patient=version.patient_id).order_by("number")
    if version.recalibration:
        return plans.filter(number__gt=version.recalibration.plan.number)
    # A late reading's version is newer than the orders that override it.
    standing_then = Q(undone_at=None) | Q(undone_at__gt=version.created_at)
    over = version.setup.recalibrations.filter(standing_then, readings_until__gte=version.readings_until)
    return plans.filter(Q(applied_at=None) | Q(applied_at__gt=version.created_at) | Q(id__in=over.values("plan")))


def _return_to_before(plan: RecalibrationPlan, first: RecalibrationPlan) -> None:
    """Have the orders stand, and the patient's own choice hold, that did before `first`."""
    plan.undoes = first.number
    plan.save(update_fields=["undoes"])
    orders = Recalibration.objects.filter(setup__patient=plan.patient).order_by("created_at")
    orders.filter(plan__number__gte=first.number, undone_by=None).update(undone_by=plan)
    # Those that a later plan undid come back as copies, so that the history stays as it happened.
    for order in orders.filter(plan__number__lt=first.number, undone_by__number__gte=first.number):
        require_usable(order.model)
        spec = replace(FitSpec.after(order.setup, order), fit_until=order.fit_until)
        span = order.in_force_from, order.readings_until
        new_order(plan, order.setup, spec, *span, restores=order.restores, settles=order.settles).save()
    require_usable(first.model_before)
    choose_method(plan, FitSpec(first.method_before, first.model_before_id) if first.method_before else None)


def _keep_method(plan: RecalibrationPlan, setups: QuerySet[Setup]) -> None:
    """Make the method of these set-ups the patient's own, where the clinic has another by now."""
    patient = plan.patient
    specs = {setup: FitSpec.planned(setup) for setup in setups.order_by("created_at")}
    followed = {setup: followed_choice(patient, setup.device_kind) for setup in specs}
    differ = [spec for setup, spec in specs.items() if not spec.is_by(followed[setup])]
    if specs and len(differ) == len(specs) and not own_choice(patient):
        choose_method(plan, differ[-1])


def _restart_setups(plan: RecalibrationPlan, since: datetime, *, but: Setup | None = None) -> None:
    """Give the set-ups that were made since then the method that they would have started with."""
    for setup in plan.patient.setups.filter(created_at__gt=since):
        choice = choice_for(plan.patient, setup.device_kind)
        if setup != but and not FitSpec.planned(setup).is_by(choice):
            new_order(plan, setup, FitSpec(choice.method, choice.model_id), EARLIEST, EARLIEST).save()
