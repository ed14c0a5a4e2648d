"""Work on a whole clinic. Each message does one patient and sends the next, so uploads get their turn in between."""

import logging
from typing import Any
from uuid import UUID, uuid4, uuid5

from django.db import transaction
from django.db.models import Count, F, Q, QuerySet
from django.utils import timezone

from cuffless.calibration.models import ClinicRun, RecalibrationPlan, RunStep
from cuffless.core.celery import ADVANCE_RUN, enqueue
from cuffless.core.celery.lease import kept_alive
from cuffless.core.celery.timing import LEASE, RESEND_AFTER
from cuffless.core.errors import Conflict, NotFound, NotYet
from cuffless.people.access import Action, may, require
from cuffless.people.audit import record_clinic_change, record_patient_change
from cuffless.people.clinics import lock_clinic
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.pipeline.adoption import coverage_of, follow_adoptions
from cuffless.pipeline.differences import Changes, add_up
from cuffless.pipeline.orders import CannotCalibrate, RecalibrationOptions, add_orders
from cuffless.pipeline.preview import Effect, pool, rolled_back, try_plan
from cuffless.pipeline.recalibration import new_plan
from cuffless.pipeline.reconcile import NO_RECORDING, notice_for, reconcile_patient
from cuffless.pipeline.reprocess import wake_workers
from cuffless.pipeline.undoing import HAS_OWN, undo_run
from cuffless.recordings.analysis import MAX_ATTEMPTS
from cuffless.recordings.corrections import stated_reason
from cuffless.registry.choices import clinic_choice, own_choice
from cuffless.registry.models import ClinicChoice
from cuffless.registry.registering import require_usable

_Kind, _Status = ClinicRun.Kind, RunStep.Status
_GAVE_UP = f"The server failed {MAX_ATTEMPTS} times on this patient. Ask its operator to read the log."
_FOR_MODEL = "The model is being run on this patient's recordings. Until then, the estimates stay as they were."
# The kinds of run that give patients a plan, each with its words in their audit trail.
_PLANNING: dict[str, str] = {
    _Kind.RECALIBRATE: "Recalibrated with the whole clinic",
    _Kind.UNDO: "Undid the recalibration of the whole clinic",
    _Kind.FOLLOW_ADOPTION: "Changed the model for a kind of device",
}

logger = logging.getLogger(__name__)


def recalibrate_clinic(
    *,
    by: User,
    reason: str = "",
    method: str | None = None,
    model_id: UUID | None = None,
    preview: bool = False,
    key: UUID | None = None,
) -> ClinicRun:
    """Recalibrate each patient of the admin's clinic, or only `preview` that. The same `key` is the same run.

    A method or model becomes the clinic's, for later patients too.
    """
    require(by, Action.RECALIBRATE)
    options = RecalibrationOptions.of(by, method=method, model_id=model_id)
    kind, reason = (_Kind.PREVIEW, reason) if preview else (_Kind.RECALIBRATE, stated_reason(reason))
    return start_run(by, kind, reason, key, method=options.method or "", model=options.model)


@transaction.atomic
def undo_clinic_run(
    *, by: User, run_id: UUID, reason: str = "", preview: bool = False, key: UUID | None = None
) -> ClinicRun:
    """Undo the clinic's latest recalibration, for its patients and its choice of method, or only `preview` that."""
    run = find_run(by, run_id)
    lock_clinic(by.clinic_id)
    if earlier := run.undoings.filter(kind=_Kind.UNDO).first():
        return earlier
    if obstacle := why_not_undone(run):
        raise Conflict(obstacle) if run.finished_at else NotYet(obstacle)
    require_usable(run.model_before)
    kind, reason = (_Kind.PREVIEW, reason) if preview else (_Kind.UNDO, stated_reason(reason))
    return start_run(by, kind, reason, key, undoes=run, method=run.method_before, model=run.model_before)


def why_not_undone(run: ClinicRun) -> str:
    """Why a run cannot be undone now, or empty if it can."""
    runs = ClinicRun.objects.filter(clinic=run.clinic_id)
    if run.kind != _Kind.RECALIBRATE:
        return "Only a recalibration of all patients can be undone."
    if runs.filter(kind__in=[_Kind.RECALIBRATE, _Kind.UNDO], finished_at=None).exists():
        return "A recalibration of all patients is still running. Wait until it has finished."
    if run != runs.filter(kind=_Kind.RECALIBRATE).exclude(undoings__kind=_Kind.UNDO).order_by("created_at").last():
        return "Only the latest recalibration of all patients that still stands can be undone."
    return ""


@transaction.atomic
def start_run(by: User, kind: ClinicRun.Kind, reason: str, key: UUID | None = None, **details: Any) -> ClinicRun:
    """Create and queue a run with a step for each patient, unless this `key` has one already.

    The caller has checked the user's rights.
    """
    details |= {"clinic": lock_clinic(by.clinic_id), "requested_by": by, "kind": kind, "reason": reason}
    if details.get("method"):
        before = clinic_choice(by.clinic_id)
        details |= {"method_before": before.method, "model_before": before.model}
    run, created = ClinicRun.objects.get_or_create(
        id=run_id_for(by, kind, key or uuid4()), defaults={**details, "due_at": timezone.now() + RESEND_AFTER}
    )
    if created:
        if kind in _PLANNING:
            _choose_for_clinic(run)
            what = "undoing the recalibration" if run.undoes else "a recalibration"
            method = f", with {run.method_and_model}" if run.method else ""
            record_clinic_change(by=by, summary=f"Started {what} of all patients{method}", subject_id=run.id)
        queue_steps(run, Patient.objects.filter(clinic=run.clinic))
    return run


def run_id_for(by: User, kind: str, key: UUID) -> UUID:
    return uuid5(by.id, f"{kind} {key}")


def queue_steps(run: ClinicRun, patients: QuerySet[Patient]) -> None:
    """Give a new run a step for each of these patients, and queue it."""
    ids = patients.order_by("created_at").values_list("id", flat=True)
    RunStep.objects.bulk_create([RunStep(run=run, patient_id=each) for each in ids], batch_size=500)
    enqueue(ADVANCE_RUN, run.id)


def visible_runs(user: User) -> QuerySet[ClinicRun]:
    """The runs of an admin's clinic, each with its number of `patients` and how many of those have each status."""
    counts = {status: Count("steps", filter=Q(steps__status=status)) for status in _Status.values}
    runs = ClinicRun.objects.filter(clinic__users=user) if may(user, Action.RECALIBRATE) else ClinicRun.objects.none()
    return runs.annotate(patients=Count("steps"), **counts)


def find_run(user: User, run_id: UUID) -> ClinicRun:
    if run := visible_runs(user).filter(id=run_id).first():
        return run
    raise NotFound("There is no such run among those that you may see.")


def effect_of(run: ClinicRun) -> Effect | None:
    """A preview's result over the patients done so far."""
    if run.kind != _Kind.PREVIEW:
        return None
    return pool([each for each in run.steps.values_list("preview", flat=True) if each])


def changes_of(run: ClinicRun) -> Changes | None:
    """What a run has changed, or a preview would change, over the patients counted so far."""
    counted = [each for each in run.steps.values_list("changes", flat=True) if each]
    return add_up(counted) if counted else None


def advance_run(run_id: UUID) -> None:
    """Do the next patient. One on whom the server fails goes to the back, a bounded number of times.

    The run goes on until every patient's estimates have changed, which with a model waits for its reprocessing.
    """
    unfinished = ClinicRun.objects.filter(id=run_id, finished_at=None)
    if not unfinished.update(due_at=timezone.now() + LEASE):
        return
    waiting = RunStep.objects.filter(run_id=run_id, status=_Status.WAITING)
    held_up = RecalibrationPlan.objects.filter(run_id=run_id, applied_at=None).values("patient")
    if (step := waiting.exclude(patient__in=held_up).order_by("attempts", "id").first()) is None:
        if not waiting.exists():
            unfinished.update(due_at=None, finished_at=timezone.now())
        wake_workers()  # Only now, or each patient would put a long task in the way of uploads.
        return
    # Where a repeated message has two workers at one step, only one goes on.
    if not waiting.filter(id=step.id, attempts=step.attempts).update(attempts=F("attempts") + 1):
        return
    try:
        with kept_alive(unfinished):
            _take(step)
    except Exception:
        logger.exception("Attempt %d at step %s of run %s failed.", step.attempts + 1, step.id, run_id)
    unfinished.update(due_at=timezone.now() + RESEND_AFTER)
    enqueue(ADVANCE_RUN, run_id)


def resume_runs(patient_id: UUID) -> None:
    """Queue the runs that waited for this patient's plan, if it has now been applied."""
    applied = RecalibrationPlan.objects.filter(patient_id=patient_id).exclude(applied_at=None).values("run")
    for step in RunStep.objects.filter(patient_id=patient_id, status=_Status.WAITING, run__in=applied):
        enqueue(ADVANCE_RUN, step.run_id)


def _choose_for_clinic(run: ClinicRun) -> None:
    if run.method:
        why = {"chosen_by_id": run.requested_by_id, "reason": run.reason}
        ClinicChoice(clinic_id=run.clinic_id, method=run.method, model_id=run.model_id, **why).save()


def _take(step: RunStep) -> None:
    waiting = RunStep.objects.filter(id=step.id, status=_Status.WAITING)
    if step.attempts >= MAX_ATTEMPTS:
        waiting.update(status=_Status.FAILED, reason=_GAVE_UP)
        return
    try:
        with locked(step.patient_id):
            if waiting.exists():
                work = _preview if step.run.kind == _Kind.PREVIEW else _apply
                waiting.update(**work(step.run, step.patient))
    except Conflict as error:
        waiting.update(status=_Status.SKIPPED, reason=str(error))


def _preview(run: ClinicRun, patient: Patient) -> dict[str, Any]:
    with rolled_back(patient):
        _choose_for_clinic(run)
        plan, passed_over = _plan(run, patient)
        if passed_over or plan is None:
            return {"status": _Status.SKIPPED if passed_over else _Status.DONE, "reason": passed_over}
        found = try_plan(plan)
    caveat = next((each.caveat for each in found.setups if each.caveat), "")
    effect = pool([each.effect for each in found.setups])
    return {"status": _Status.DONE, "reason": caveat, "preview": effect, "changes": found.changes}


def _apply(run: ClinicRun, patient: Patient) -> dict[str, Any]:
    """Do the run's work for one patient, and return what the step has to tell."""
    plan, passed_over = patient.recalibration_plans.filter(run=run).first(), ""
    if plan is None and run.kind in _PLANNING:
        plan, passed_over = _plan(run, patient)
        if plan:
            summary = _PLANNING[run.kind]
            record_patient_change(by=run.requested_by, patients=[patient], summary=summary, subject_id=run.id)
    reconcile_patient(patient.id)
    if passed_over or plan is None:
        return {"status": _Status.SKIPPED if passed_over else _Status.DONE, "reason": passed_over}
    plan.refresh_from_db()
    if plan.applied_at is None:
        return {"reason": _FOR_MODEL, "attempts": 0}
    return {"status": _Status.DONE, "reason": notice_for(patient) if run.method else "", "changes": plan.changes}


def _plan(run: ClinicRun, patient: Patient) -> tuple[RecalibrationPlan | None, str]:
    """Store the patient's plan, unless it would hold nothing. With it comes the reason, if they are passed over."""
    own, passed_over = own_choice(patient), ""
    with new_plan(run.requested_by, patient, run.reason or "Preview", run=run) as plan:
        if run.undoes:
            passed_over = undo_run(plan, run.undoes)
        elif run.kind == _Kind.FOLLOW_ADOPTION:
            devices = patient.devices.filter(kind=run.device_kind)
            reasons = [each.passed_over for each in coverage_of(run.clinic_id, devices)]
            passed_over = reasons[0] if reasons and all(reasons) else ""
            follow_adoptions(plan, devices)
        elif run.method and own:
            passed_over = HAS_OWN.format(method=own.method)
        else:
            # The clinic's choice as it stands, so that of two runs at once the later one holds.
            add_orders(plan, RecalibrationOptions(follow_clinic=bool(run.method), clinic_wide=True))
            if not plan.orders.exists():
                raise CannotCalibrate(f"{NO_RECORDING} The clinic's method will then be used.")
    if plan.orders.exists() or plan.undone_orders.exists() or own_choice(patient) != own:
        return plan, passed_over
    plan.delete()
    return None, passed_over
