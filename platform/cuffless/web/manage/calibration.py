"""Recalibrating one patient or all, going back, and clinicians' requests."""

from typing import Any
from uuid import UUID

from django.contrib import messages
from django.db.models import Case, When
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

import estimator
from cuffless.calibration.history import find_version
from cuffless.calibration.models import Recalibration, RunStep
from cuffless.calibration.requests import decline_requests, open_requests
from cuffless.calibration.versions import timeline
from cuffless.core.times import LATEST
from cuffless.monitoring.models import SetupState
from cuffless.monitoring.states import states_of
from cuffless.operations.backlog import backlog_of
from cuffless.people.access import visible_patients
from cuffless.people.models import Patient
from cuffless.pipeline.clinic_runs import effect_of, find_run, recalibrate_clinic, visible_runs
from cuffless.pipeline.preview import preview_recalibration
from cuffless.pipeline.recalibration import recalibrate
from cuffless.pipeline.reprocess import waiting_sessions
from cuffless.registry.choices import choice_for, clinic_choice, own_choice
from cuffless.registry.models import Adoption, reads_signals
from cuffless.web.manage.common import admin_page, rows_of, show
from cuffless.web.manage.forms import ReasonForm, RecalibrateForm, RunForm
from cuffless.web.pages import Request, refusals, report_errors

_RUNS_LISTED = 10
_VERSIONS_PER_PAGE = 10


@admin_page
def calibration(request: Request) -> HttpResponse:
    user, form = request.user, RunForm(request.POST or None, user=request.user)
    if form.is_valid():
        with refusals(request, form):
            started = recalibrate_clinic(by=user, preview=request.POST.get("do") != "apply", **form.cleaned_data)
            return redirect("manage-run", started.id)
    drifted = SetupState.objects.filter(patient__in=visible_patients(user), state=estimator.State.DRIFTED.value)
    return show(
        request,
        "calibration",
        "calibration",
        form=form,
        methods=_methods(),
        choice=clinic_choice(user.clinic_id),
        requests=open_requests(user).select_related("patient", "requested_by").order_by("created_at"),
        drifted=drifted.filter(in_use=True).select_related("patient").order_by("patient__name"),
        runs=visible_runs(user).select_related("requested_by", "model").order_by("-created_at")[:_RUNS_LISTED],
    )


@admin_page
def run(request: Request, run_id: UUID) -> HttpResponse:
    found = find_run(request.user, run_id)
    steps = found.steps.filter(patient__in=visible_patients(request.user)).select_related("patient")
    order = (RunStep.Status.FAILED, RunStep.Status.SKIPPED, RunStep.Status.DONE, RunStep.Status.WAITING)
    rank = Case(*(When(status=status, then=place) for place, status in enumerate(order)))
    return show(
        request,
        "run",
        "calibration",
        run=found,
        ended=found.steps.exclude(status=RunStep.Status.WAITING).count(),
        effect=effect_of(found),
        simulated=found.steps.filter(patient__simulated=True, status=RunStep.Status.DONE).exists(),
        rows=rows_of(request, steps.order_by(rank, "patient__name", "id")),
        form=RunForm(initial={"method": found.model_id or found.method, "reason": found.reason}, user=request.user),
        stalled=not found.finished_at and backlog_of(request.user).stalled_since,
    )


@admin_page
def recalibrate_patient(request: Request, patient: Patient, version: int | None = None) -> HttpResponse:
    """The page that recalibrates a patient or, with a `version`, goes back to it."""
    data, previews = request.POST or None, None
    target = None if version is None else find_version(patient, version)
    form = ReasonForm(data) if target else RecalibrateForm(data, patient=patient, user=request.user)
    if form.is_valid():
        options = {"version": version, **form.cleaned_data}
        order = {name: options.pop(name) for name in ("reason", "key")}
        with refusals(request, form):
            if request.POST.get("do") == "apply":
                recalibrate(by=request.user, patient=patient, **order, **options)
                return redirect("manage-recalibrate", patient.id)
            previews = preview_recalibration(by=request.user, patient=patient, **options)
    context = {"patient": patient, "form": form, "target": target, "previews": previews}
    return show(request, "recalibrate", "calibration", **context, **_history(request, patient))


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


def _methods() -> dict[str, list[estimator.Method]]:
    every = estimator.METHODS.values()
    return {
        "per_person": [each for each in every if not reads_signals(each.name)],
        "population": [each for each in every if reads_signals(each.name)],
    }


def _history(request: Request, patient: Patient) -> dict[str, Any]:
    versions = patient.calibrations.select_related("setup__device", "created_by", "recalibration", "model")
    rows = rows_of(request, versions.defer("fitted", "reading_values").order_by("-version"), _VERSIONS_PER_PAGE)
    setups = list(patient.setups.all())
    orders = Recalibration.objects.filter(setup__in=setups).order_by("created_at")
    kinds = patient.devices.order_by("kind").values_list("kind", flat=True).distinct()
    pending = orders.filter(applied_at=None).exists()
    return {
        "rows": rows,
        "in_force": {version.version for setup in setups for version in timeline(setup, LATEST)[-1:]},
        "states": states_of(patient),
        "pending": pending,
        "measuring": pending and waiting_sessions().filter(patient=patient).count(),
        "own_choice": own_choice(patient),
        "choice": clinic_choice(patient.clinic_id),
        "adoptions": [each for kind in kinds if isinstance(each := choice_for(patient, kind), Adoption)],
        "stand_ins": [each.notice for each in setups if each.notice and each.calibrations.exists()],
        "stalled": pending and backlog_of(request.user).stalled_since,
        "last_order": orders.select_related("requested_by").last(),
        "requests": open_requests(request.user).filter(patient=patient).select_related("requested_by"),
        "methods": _methods(),
    }
