"""Recalibrating one patient or all, undoing that, and clinicians' requests."""

from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.db.models import Case, When
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import path, reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

import estimator
from cuffless.calibration.fit_spec import method_in_use
from cuffless.calibration.history import find_plan, find_version
from cuffless.calibration.models import ClinicRun, RunStep
from cuffless.calibration.requests import decline_requests, open_requests
from cuffless.calibration.versions import timeline
from cuffless.core.errors import Conflict
from cuffless.core.times import LATEST
from cuffless.monitoring.models import SetupState
from cuffless.monitoring.states import states_of
from cuffless.operations.backlog import backlog_of
from cuffless.people.access import visible_patients
from cuffless.people.models import Patient
from cuffless.people.sorting import Alphabetical
from cuffless.pipeline import clinic_runs
from cuffless.pipeline.preview import Preview, preview_recalibration
from cuffless.pipeline.recalibration import plan_id_for, recalibrate
from cuffless.pipeline.reprocess import waiting_sessions
from cuffless.recordings.setups import HAS_SESSIONS
from cuffless.registry.choices import choice_for, clinic_choice, own_choice
from cuffless.registry.models import Adoption, reads_signals
from cuffless.web.manage.calibration_forms import ReasonForm, RecalibrateForm, RunForm
from cuffless.web.manage.common import admin_page, rows_of, show
from cuffless.web.pages import Request, refusals, report_errors
from estimator.methods import FOR_PATIENTS

_RUNS_LISTED = _PLANS_LISTED = 10
_VERSIONS_PER_PAGE = 10


@admin_page
def calibration(request: Request) -> HttpResponse:
    user, form = request.user, RunForm(request.POST or None, user=request.user)
    if form.is_valid():
        with refusals(request, form):
            started = clinic_runs.recalibrate_clinic(by=user, **_run_arguments(request, form))
            return redirect("manage-run", started.id)
    drifted = SetupState.objects.filter(patient__in=visible_patients(user), state=estimator.State.DRIFTED.value)
    runs = clinic_runs.visible_runs(user).select_related("requested_by", "model").order_by("-created_at")
    return show(
        request,
        "calibration",
        "calibration",
        form=form,
        methods=_methods(),
        choice=clinic_choice(user.clinic_id),
        requests=open_requests(user).select_related("patient", "requested_by").order_by("created_at"),
        drifted=drifted.filter(in_use=True).select_related("patient").order_by(Alphabetical("patient__name")),
        runs=runs[:_RUNS_LISTED],
    )


@admin_page
def run(request: Request, run_id: UUID) -> HttpResponse:
    found = clinic_runs.find_run(request.user, run_id)
    steps = found.steps.filter(patient__in=visible_patients(request.user)).select_related("patient")
    order = (RunStep.Status.FAILED, RunStep.Status.SKIPPED, RunStep.Status.DONE, RunStep.Status.WAITING)
    rank = Case(*(When(status=status, then=place) for place, status in enumerate(order)))
    return show(
        request,
        "run",
        "calibration",
        run=found,
        ended=found.steps.exclude(status=RunStep.Status.WAITING).count(),
        effect=clinic_runs.effect_of(found),
        changes=clinic_runs.changes_of(found),
        uncounted=found.steps.filter(changes__isnull=True, preview__isnull=False).count(),
        for_research=found.method and found.method not in FOR_PATIENTS,
        undone_by=found.undoings.filter(kind=ClinicRun.Kind.UNDO).first(),
        may_undo=not clinic_runs.why_not_undone(found),
        simulated=found.steps.filter(patient__simulated=True, status=RunStep.Status.DONE).exists(),
        rows=rows_of(request, steps.order_by(rank, Alphabetical("patient__name"), "id")),
        form=RunForm(initial={"method": found.model_id or found.method, "reason": found.reason}, user=request.user),
        stalled=not found.finished_at and backlog_of(request.user).stalled_since,
    )


@admin_page
@require_POST
def undo_run(request: Request, run_id: UUID) -> HttpResponse:
    found, form = clinic_runs.find_run(request.user, run_id), ReasonForm(request.POST)
    if form.is_valid():
        with refusals(request):
            started = clinic_runs.undo_clinic_run(by=request.user, run_id=run_id, **_run_arguments(request, form))
            return redirect("manage-run", started.id)
    report_errors(request, form)
    return redirect("manage-run", found.id)


@admin_page
def recalibrate_patient(request: Request, patient: Patient, **back: int) -> HttpResponse:
    """The page that recalibrates a patient or, given a `version` or a plan to `undo`, goes back."""
    data, preview = request.POST or None, None
    context: dict[str, Any] = {
        "version": find_version(patient, back["version"]) if "version" in back else None,
        "to_undo": find_plan(patient, back["undo"]) if "undo" in back else None,
    }
    form = ReasonForm(data) if back else RecalibrateForm(data, patient=patient, user=request.user)
    if form.is_valid():
        options = {name: value for name, value in form.cleaned_data.items() if name not in ("reason", "key")}
        with refusals(request, form):
            if request.POST.get("do") == "apply":
                return _apply(request, patient, form, options | back)
            preview = preview_recalibration(by=request.user, patient=patient, **options, **back)
    elif back:
        with refusals(request):
            preview = preview_recalibration(by=request.user, patient=patient, **back)
    context |= {"patient": patient, "form": form, **_previewed(preview), **_history(request, patient)}
    return show(request, "recalibrate", "calibration", **context)


@admin_page
@require_POST
def decline(request: Request, patient: Patient) -> HttpResponse:
    form = ReasonForm(request.POST)
    if form.is_valid():
        with refusals(request):
            decline_requests(by=request.user, patient=patient, reason=form.cleaned_data["reason"])
            messages.success(request, _("Declined. The reason is kept with the request."))
    report_errors(request, form)
    return redirect("manage-recalibrate", patient.id)


def _run_arguments(request: Request, form: ReasonForm) -> dict[str, Any]:
    preview, user = request.POST.get("do") != "apply", request.user
    kind = ClinicRun.Kind.PREVIEW if preview else ClinicRun.Kind.RECALIBRATE
    runs = ClinicRun.objects.filter(clinic=user.clinic_id).order_by("-created_at")
    return form.cleaned_data | {
        "preview": preview,
        "key": form.retry_key(runs, partial(clinic_runs.run_id_for, user, kind)),
    }


def _apply(request: Request, patient: Patient, form: ReasonForm, options: dict[str, Any]) -> HttpResponse:
    plans, seen = patient.recalibration_plans.order_by("-number"), request.POST.get("seen", "")
    if seen.isdecimal() and plans.filter(number__gt=int(seen[:9])).exclude(requested_by=request.user).exists():
        raise Conflict(_("Another admin has recalibrated this patient since this page was opened. Preview again."))
    key = form.retry_key(plans, partial(plan_id_for, patient))
    plan = recalibrate(by=request.user, patient=patient, reason=form.cleaned_data["reason"], key=key, **options)
    return redirect(f"{reverse('manage-recalibrate', args=[patient.id])}?result={plan.number}")


def _previewed(preview: Preview | None) -> dict[str, Any]:
    refitted = [each for each in preview.setups if each.refits] if preview else []
    for_research = any(each.spec.method not in FOR_PATIENTS for each in refitted)
    return {"preview": preview, "refits": bool(refitted), "for_research": for_research}


def _methods() -> dict[str, list[estimator.Method]]:
    others = [each for each in estimator.METHODS.values() if each.name not in FOR_PATIENTS]
    return {
        "for_patients": [estimator.METHODS[name] for name in FOR_PATIENTS],
        "per_person": [each for each in others if not reads_signals(each.name)],
        "population": [each for each in others if reads_signals(each.name)],
    }


def _history(request: Request, patient: Patient) -> dict[str, Any]:
    versions = patient.calibrations.select_related("setup__device", "created_by", "recalibration", "model")
    rows = rows_of(request, versions.defer("fitted", "reading_values").order_by("-version"), _VERSIONS_PER_PAGE)
    setups = list(patient.setups.filter(HAS_SESSIONS).select_related("device").order_by("created_at"))
    plans = patient.recalibration_plans.select_related("requested_by").order_by("-number")
    listed, asked = list(plans.prefetch_related("orders__undone_by")[:_PLANS_LISTED]), request.GET.get("result", "")
    kinds = patient.devices.order_by("kind").values_list("kind", flat=True).distinct()
    pending, own = any(each.applied_at is None for each in listed), own_choice(patient)
    return {
        "rows": rows,
        "in_force": {version.version for setup in setups for version in timeline(setup, LATEST)[-1:]},
        # Going back to a later version would undo nothing.
        "recalibrated_at": listed and (listed[0].applied_at or LATEST),
        "states": states_of(patient),
        "plans": listed,
        "result": plans.filter(number=int(asked[:9])).first() if asked.isdecimal() else None,
        "pending": pending,
        "measuring": pending and waiting_sessions().filter(patient=patient).count(),
        "own_method": own.method_and_model if own else "",
        "choice": clinic_choice(patient.clinic_id),
        "in_use": [(each.device, method_in_use(each)) for each in setups],
        "adoptions": [each for kind in kinds if isinstance(each := choice_for(patient, kind), Adoption)],
        "stand_ins": [each.notice for each in setups if each.notice and each.calibrations.exists()],
        "stalled": pending and backlog_of(request.user).stalled_since,
        "requests": open_requests(request.user).filter(patient=patient).select_related("requested_by"),
        "methods": _methods(),
    }


_PATIENT = "patients/<uuid:patient_id>"
urlpatterns = [
    path(f"{_PATIENT}/recalibrate", recalibrate_patient, name="manage-recalibrate"),
    path(f"{_PATIENT}/go-back/<int:version>", recalibrate_patient, name="manage-go-back"),
    path(f"{_PATIENT}/undo/<int:undo>", recalibrate_patient, name="manage-undo"),
    path(f"{_PATIENT}/decline", decline, name="manage-decline"),
    path("calibration", calibration, name="manage-calibration"),
    path("runs/<uuid:run_id>", run, name="manage-run"),
    path("runs/<uuid:run_id>/undo", undo_run, name="manage-undo-run"),
]
