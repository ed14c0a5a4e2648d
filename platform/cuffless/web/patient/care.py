"""What staff do from a patient's page: alerts, notes, thresholds and asking for a recalibration."""

from datetime import timedelta
from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from cuffless.calibration.requests import request_recalibration
from cuffless.monitoring import alerts
from cuffless.monitoring.models import Alert
from cuffless.people.access import Action, require
from cuffless.people.models import Patient
from cuffless.review import notes
from cuffless.trends.thresholds import adjust_thresholds
from cuffless.web.pages import Request, page, patient_page, refusals, report_errors
from cuffless.web.patient.forms import NoteForm, ReasonForm, SnoozeForm, ThresholdsForm
from cuffless.web.patient.lookup import find
from cuffless.web.patient.overview import render_overview


@page
@require_POST
def acknowledge(request: Request, alert_id: UUID) -> HttpResponse:
    alert = find(request, Alert.objects.all(), alert_id)
    alerts.acknowledge(by=request.user, alert=alert)
    return _done(request, alert.patient, _("The alert is acknowledged."))


@page
@require_POST
def snooze(request: Request, alert_id: UUID) -> HttpResponse:
    alert, form = find(request, Alert.objects.all(), alert_id), SnoozeForm(request.POST)
    if form.is_valid():
        with refusals(request):
            until = timezone.now() + timedelta(days=form.cleaned_data["days"])
            alerts.snooze(by=request.user, alert=alert, until=until)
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
            notes.add_note(by=request.user, patient=patient, **form.cleaned_data)
            return _done(request, patient, _("The note is saved."))
    messages.error(request, _("The note is not saved yet. See its form, under Notes."))
    return render_overview(request, patient, form)


@page
@require_POST
def delete_note(request: Request, note_id: UUID) -> HttpResponse:
    note = find(request, notes.visible_notes(request.user), note_id)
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
    form = ThresholdsForm(patient, request.POST if request.method == "POST" else None)
    if form.is_valid():
        with refusals(request, form):
            adjust_thresholds(by=request.user, patient=patient, **form.cleaned_data)
            return _done(request, patient, _("The thresholds are saved."))
    context = {"patient": patient, "form": form}
    return render(request, "web/patient/thresholds.html", context, status=400 if form.errors else 200)


def _done(request: Request, patient: Patient, text: str) -> HttpResponse:
    messages.success(request, text)
    return _back(request, patient)


def _back(request: Request, patient: Patient) -> HttpResponse:
    """Redirect to the patient's page at the period that was being looked at, which each form carries in its query."""
    reply = redirect("patient", patient.id)
    if request.GET:
        reply["Location"] += f"?{request.GET.urlencode()}"
    return reply
