"""What staff do from a patient's page: alerts, notes, the plan, thresholds and asking for a recalibration."""

from contextlib import suppress
from datetime import timedelta
from uuid import UUID

from django.contrib import messages
from django.forms.models import model_to_dict
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from cuffless.calibration.requests import request_recalibration
from cuffless.monitoring import alerts
from cuffless.monitoring.models import Alert, MeasuringPlan
from cuffless.monitoring.plans import remove_plan, set_plan
from cuffless.people.access import Action, find_patient, require
from cuffless.people.models import Patient
from cuffless.review import notes
from cuffless.trends.thresholds import adjust_thresholds
from cuffless.web.editing import editing
from cuffless.web.pages import Gone, Request, page, patient_page, refusals, report_errors
from cuffless.web.patient.forms import NoteForm, PlanForm, ReasonForm, SeenForm, SnoozeForm
from cuffless.web.patient.lookup import find
from cuffless.web.patient.overview import render_overview
from cuffless.web.threshold_forms import PatientThresholdsForm


@page
@require_POST
def acknowledge(request: Request, alert_id: UUID) -> HttpResponse:
    alert, form = find(request, Alert.objects.all(), alert_id), SeenForm(request.POST)
    if form.is_valid():
        with refusals(request):
            alerts.acknowledge(by=request.user, alert=alert, **form.cleaned_data)
            return _done(request, alert.patient, _("The alert is acknowledged."))
    report_errors(request, form)
    return _back(request, alert.patient)


@page
@require_POST
def snooze(request: Request, alert_id: UUID) -> HttpResponse:
    alert, form = find(request, Alert.objects.all(), alert_id), SnoozeForm(request.POST)
    if form.is_valid():
        with refusals(request):
            until = timezone.now() + timedelta(days=form.cleaned_data["days"])
            alerts.snooze(by=request.user, alert=alert, until=until, revision=form.cleaned_data["revision"])
            return _done(request, alert.patient, _("The alert is snoozed."))
    report_errors(request, form)
    return _back(request, alert.patient)


@page
@require_POST
def end_snooze(request: Request, alert_id: UUID) -> HttpResponse:
    alert = find(request, Alert.objects.all(), alert_id)
    alerts.end_snooze(by=request.user, alert=alert)
    return _done(request, alert.patient, _("The snooze has ended."))


@patient_page
@require_POST
def add_note(request: Request, patient: Patient) -> HttpResponse:
    require(request.user, Action.REVIEW)
    form = NoteForm(request.POST)
    if form.is_valid():
        with refusals(request, form):
            note = notes.add_note(by=request.user, patient=patient, **form.cleaned_data)
            return _done(request, patient, _("The note is saved."), note=str(note.id))
    messages.error(request, _("The note is not saved yet. See its form, under Notes."))
    return render_overview(request, patient, form)


@page
@require_POST
def delete_note(request: Request, note_id: UUID) -> HttpResponse:
    visible = notes.visible_notes(request.user)
    with suppress(KeyError, ValueError):  # A deleted note no longer says whose it was, so its form does.
        if not visible.filter(id=note_id).exists():
            patient = find_patient(request.user, UUID(request.POST["patient"]))
            raise Gone(_("That note has been deleted."), _address(request, patient))
    note = find(request, visible, note_id)
    notes.delete_note(by=request.user, note=note)
    return _done(request, note.patient, _("The note is deleted."))


@patient_page
@require_POST
def ask_to_recalibrate(request: Request, patient: Patient) -> HttpResponse:
    form = ReasonForm(request.POST)
    if form.is_valid():
        with refusals(request):
            request_recalibration(by=request.user, patient=patient, **form.cleaned_data)
            return _done(request, patient, _("The clinic's admins have your request."))
    report_errors(request, form)
    return _back(request, patient)


@patient_page
def thresholds(request: Request, patient: Patient) -> HttpResponse:
    require(request.user, Action.EDIT_PATIENT)
    with editing(request, patient):
        form = PatientThresholdsForm(patient, request.POST if request.method == "POST" else None)
        if form.is_valid():
            with refusals(request, form):
                adjust_thresholds(by=request.user, patient=patient, **form.cleaned_data)
                return _done(request, patient, _("The thresholds are saved."))
    context = {"patient": patient, "form": form}
    return render(request, "web/patient/thresholds.html", context, status=400 if form.errors else 200)


@patient_page
def plan(request: Request, patient: Patient) -> HttpResponse:
    require(request.user, Action.REVIEW)
    if "remove" in request.POST:
        remove_plan(by=request.user, patient=patient)
        return _done(request, patient, _("The plan is removed."))
    with editing(request, patient):
        stored, today = MeasuringPlan.objects.filter(patient=patient).first(), timezone.localdate()
        usual = {"first_day": today, "days": 7, "morning": True, "evening": True, "readings_each_time": 2}
        initial = model_to_dict(stored) if stored and stored.last_day >= today else usual
        form = PlanForm(request.POST if request.method == "POST" else None, initial=initial)
        if form.is_valid():
            with refusals(request, form):
                set_plan(by=request.user, patient=patient, **form.cleaned_data)
                return _done(request, patient, _("The plan is saved."))
    context = {"patient": patient, "form": form, "stored": stored}
    return render(request, "web/patient/plan_form.html", context, status=400 if form.errors else 200)


def _done(request: Request, patient: Patient, text: str, **query: str) -> HttpResponse:
    messages.success(request, text)
    return redirect(_address(request, patient, **query))


def _back(request: Request, patient: Patient) -> HttpResponse:
    return redirect(_address(request, patient))


def _address(request: Request, patient: Patient, **query: str) -> str:
    """The patient's page as it was being looked at, which each form carries in its query."""
    return reverse("patient", args=[patient.id], query=request.GET.dict() | query)
