"""Work on a whole clinic. Each message does one patient and sends the next, so uploads get their turn in between."""

import logging
from typing import Any
from uuid import UUID, uuid4, uuid5

from django.db import transaction
from django.db.models import Count, F, Q, QuerySet
from django.utils import timezone

from cuffless.calibration.models import ClinicRun, RunStep
from cuffless.core.celery import ADVANCE_RUN, enqueue
from cuffless.core.celery.timing import RESEND_AFTER
from cuffless.core.errors import NotFound
from cuffless.people.access import Action, may, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.pipeline.adoption import follow_adoption
from cuffless.pipeline.plans import CannotCalibrate, RecalibrationOptions
from cuffless.pipeline.preview import Effect, pool, previews
from cuffless.pipeline.recalibration import place_orders
from cuffless.pipeline.reconcile import NO_RECORDING, notice_for, reconcile_patient
from cuffless.pipeline.reprocess import wake_workers
from cuffless.recordings.analysis import MAX_ATTEMPTS
from cuffless.recordings.corrections import stated_reason
from cuffless.recordings.states import lease_end
from cuffless.registry.choices import own_choice
from cuffless.registry.models import ClinicChoice

_Kind, _Status = ClinicRun.Kind, RunStep.Status
_GAVE_UP = f"The server failed {MAX_ATTEMPTS} times on this patient. Ask its operator to read the log."
_HAS_OWN = "The method {method} was chosen for this patient, which overrides the clinic's."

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
    kind, reason = (_Kind.PREVIEW, reason) if preview else (_Kind.RECALIBRATE, stated_reason(reason))
    return start_run(by, kind, reason, RecalibrationOptions.of(by, method=method, model_id=model_id), key)


@transaction.atomic
def start_run(
    by: User, kind: ClinicRun.Kind, reason: str, options: RecalibrationOptions | None = None, key: UUID | None = None
) -> ClinicRun:
    """Create and queue a run with a step for each patient, unless this `key` has one already.

    The caller has checked the user's rights.
    """
    details: dict[str, Any] = {"clinic_id": by.clinic_id, "requested_by": by, "kind": kind, "reason": reason}
    if options and options.method:
        details |= {"method": options.method, "model": options.model}
    run, created = ClinicRun.objects.get_or_create(
        id=uuid5(by.id, f"{kind} {key or uuid4()}"), defaults={**details, "due_at": timezone.now() + RESEND_AFTER}
    )
    if created:
        if run.method and kind == _Kind.RECALIBRATE:
            ClinicChoice(clinic=run.clinic, method=run.method, model=run.model, chosen_by=by, reason=reason).save()
        queue_steps(run, Patient.objects.filter(clinic=run.clinic))
    return run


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


def advance_run(run_id: UUID) -> None:
    """Do the next patient. One on whom the server fails goes to the back, a bounded number of times."""
    unfinished = ClinicRun.objects.filter(id=run_id, finished_at=None)
    if not unfinished.update(due_at=lease_end()):
        return
    waiting = RunStep.objects.filter(run_id=run_id, status=_Status.WAITING)
    if (step := waiting.order_by("attempts", "id").first()) is None:
        unfinished.update(due_at=None, finished_at=timezone.now())
        wake_workers()  # Only now, or each patient would put a long task in the way of uploads.
        return
    # Where a repeated message has two workers at one step, only one goes on.
    if not waiting.filter(id=step.id, attempts=step.attempts).update(attempts=F("attempts") + 1):
        return
    try:
        _take(step)
    except Exception:
        logger.exception("Attempt %d at step %s of run %s failed.", step.attempts + 1, step.id, run_id)
    unfinished.update(due_at=timezone.now() + RESEND_AFTER)
    enqueue(ADVANCE_RUN, run_id)


def _take(step: RunStep) -> None:
    run, patient = step.run, step.patient
    waiting = RunStep.objects.filter(id=step.id, status=_Status.WAITING)
    if step.attempts >= MAX_ATTEMPTS:
        waiting.update(status=_Status.FAILED, reason=_GAVE_UP)
        return
    try:
        with locked(patient.id):
            if run.method and (own := own_choice(patient)):
                raise CannotCalibrate(_HAS_OWN.format(method=own.method))
            waiting.update(status=_Status.DONE, **_work_on(patient, run))
    except CannotCalibrate as error:
        waiting.update(status=_Status.SKIPPED, reason=str(error))


def _work_on(patient: Patient, run: ClinicRun) -> dict[str, Any]:
    """Do the run's work for one patient, and return what the step has to tell."""
    if run.kind == _Kind.PREVIEW:
        found = previews(patient, RecalibrationOptions(run.method or None, run.model, clinic_wide=True))
        reason = next((each.caveat for each in found if each.caveat), "")
        return {"preview": pool([each.effect for each in found]), "reason": reason}
    # The clinic's choice as it stands, so that of two runs at once the later one holds.
    options = RecalibrationOptions(follow_clinic=bool(run.method))
    if run.kind == _Kind.FOLLOW_ADOPTION:
        follow_adoption(patient, run)
    if run.kind == _Kind.RECALIBRATE and not place_orders(run.requested_by, patient, run.reason, options, run.id):
        raise CannotCalibrate(f"{NO_RECORDING} The clinic's method will then be used.")
    reconcile_patient(patient.id)
    return {"reason": notice_for(patient) if run.method else ""}
