"""A patient's privacy page, and the admin's pages for consent texts, retention, erasure and the audit trail."""

from collections import Counter
from contextlib import suppress
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.db.models import QuerySet
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST, require_safe

from cuffless.people.access import Action, may, visible_patients
from cuffless.people.models import Patient
from cuffless.privacy import consent, erasure_requests, retention
from cuffless.privacy.archive import patient_archive
from cuffless.privacy.erasure import erase_patient
from cuffless.privacy.models import Act, AuditEntry
from cuffless.privacy.research.pseudonyms import pseudonym
from cuffless.privacy.trail import patient_trail
from cuffless.web.manage.common import admin_page, form_for, rows_of
from cuffless.web.pages import Gone, Request, page, patient_page, refusals, report_errors
from cuffless.web.privacy import words
from cuffless.web.privacy.forms import (
    AgreeForm,
    ClinicTrailForm,
    DeclineForm,
    EraseForm,
    RetentionForm,
    TextForm,
    TrailForm,
)

_PER_PAGE = 50


@patient_page
@require_safe
def privacy(request: Request, patient: Patient) -> HttpResponse:
    user = request.user
    context = {"patient": patient, "consent": consent.standing(by=user, patient=patient)}
    context |= {"waveform_days": retention.waveform_days(by=user), "decline_form": DeclineForm()}
    if may(user, Action.READ_AUDIT_TRAIL):
        filters = TrailForm(request.GET)
        context |= _trail(request, filters, filters.limit(patient_trail(by=user, patient=patient)))
        context["may_export"] = True
    if may(user, Action.EXPORT_STUDY):
        context["pseudonym"] = pseudonym(patient)
    return render(request, "web/privacy/patient.html", context)


@patient_page
@require_POST
def decide(request: Request, patient: Patient) -> HttpResponse:
    with refusals(request):
        if "withdraw" in request.POST:
            consent.withdraw_consent(by=request.user, patient=patient)
            messages.success(request, _("Sharing has stopped. No new recordings or readings will be taken in."))
        elif (form := AgreeForm(request.POST)).is_valid():
            consent.give_consent(by=request.user, patient=patient, **form.cleaned_data)
            to_a_text = form.cleaned_data["version"] is not None
            messages.success(request, _("Consent is recorded.") if to_a_text else _("Sharing has started again."))
        else:
            report_errors(request, form)
    return redirect("privacy", patient.id)


@patient_page
@require_POST
def erasure_request(request: Request, patient: Patient) -> HttpResponse:
    """Ask for erasure, take that back, or decline it. The page then says where the request stands."""
    action, form = request.POST.get("do"), DeclineForm(request.POST)
    with refusals(request):
        if action == "ask":
            erasure_requests.request_erasure(by=request.user, patient=patient)
            messages.success(request, _("The request has gone to the clinic's admins."))
        elif action == "withdraw":
            erasure_requests.withdraw_request(by=request.user, patient=patient)
            messages.success(request, _("The request is taken back."))
        elif action == "decline" and form.is_valid():
            erasure_requests.decline_request(by=request.user, patient=patient, **form.cleaned_data)
            messages.success(request, _("The request is declined. The patient sees why on their privacy page."))
        elif action == "decline":
            report_errors(request, form)
    return redirect("privacy", patient.id)


@patient_page
@require_safe
def archive(request: Request, patient: Patient) -> HttpResponseBase:
    return patient_archive(by=request.user, patient=patient).response()


@page
def erase(request: Request, patient_id: UUID) -> HttpResponseBase:
    erased = AuditEntry.objects.filter(patient_id=patient_id, action=Act.ERASE, actor_id=request.user.id)
    if erased.exists():
        raise Gone(_("That patient has been erased."), reverse("manage-patients"))
    return _erase(request, patient_id=patient_id)


@admin_page
def _erase(request: Request, patient: Patient) -> HttpResponse:
    form = EraseForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        with refusals(request, form):
            erase_patient(by=request.user, patient=patient, **form.cleaned_data)
            messages.success(request, _("The patient is erased."))
            return redirect("manage-patients")
    context = {"patient": patient, "form": form, "tab": "patients"}
    return render(request, "web/privacy/erase.html", context, status=400 if form.errors else 200)


@admin_page
def clinic(request: Request) -> HttpResponse:
    user, texts = request.user, list(consent.consent_texts(by=request.user))
    text_form = form_for(request, "publish", TextForm, initial={"text": texts[0].text if texts else ""})
    days_form = form_for(request, "retain", RetentionForm, initial={"days": retention.waveform_days(by=user)})
    if text_form.is_valid():
        with refusals(request, text_form):
            is_new = consent.publish_text(by=user, **text_form.cleaned_data)[1]
            return _saved(request, _("The new version is published.") if is_new else _("Nothing was changed."))
    doomed = _doomed(request, days_form.cleaned_data["days"]) if days_form.is_valid() else 0
    if days_form.is_valid() and not doomed:
        retention.set_waveform_days(by=user, **days_form.cleaned_data)
        return _saved(request, _("The retention is saved."))
    states = consent.patients_by_state(by=user) if texts else []
    context = {"tab": "privacy", "texts": texts, "text_form": text_form, "days_form": days_form, "doomed": doomed}
    context["counts"] = [(state.label, count) for state, count in sorted(Counter(state for _, state in states).items())]
    lacking: Any = [each for each in states if each[1] != consent.ConsentState.GIVEN]
    context["erasure_requests"] = erasure_requests.open_requests(by=user)
    context["lacking"] = rows_of(request, lacking)
    return render(
        request, "web/privacy/clinic.html", context, status=400 if text_form.errors or days_form.errors else 200
    )


@admin_page
@require_safe
def audit(request: Request) -> HttpResponse:
    filters = ClinicTrailForm(request.GET, request.user)
    context = _trail(request, filters, filters.entries())
    named = visible_patients(request.user).filter(id__in=[row["entry"].patient_id for row in context["rows"]]).in_bulk()
    for row in context["rows"]:
        row["patient"] = named.get(row["entry"].patient_id)
    return render(request, "web/privacy/audit.html", context | {"tab": "audit", "of_clinic": True})


def _doomed(request: Request, days: int | None) -> int:
    """How many sessions would lose their files at once, unless the admin has confirmed this number of days."""
    if days is None or request.POST.get("confirmed") == str(days):
        return 0
    return retention.due_sessions(clinic_id=request.user.clinic_id, days=days, now=timezone.now()).count()


def _saved(request: Request, message: str) -> HttpResponse:
    messages.success(request, message)
    return redirect("manage-privacy")


def _trail(request: Request, filters: TrailForm, entries: QuerySet[AuditEntry]) -> dict[str, Any]:
    """A page of the audit trail.

    It starts from an entry, since the trail is too long to count and grows as it is read.
    """
    if (action := request.GET.get("action")) in Act.values:
        entries = entries.filter(action=action)
    if (first := request.GET.get("from")) and filters.is_valid():
        entries = entries.filter(at__lte=_entry(entries, first).at)
    found = list(entries.order_by("-at", "id")[: _PER_PAGE + 1])
    rows = [{"entry": each, "who": words.who(each), "what": words.what(each)} for each in found[:_PER_PAGE]]
    return {"rows": rows, "older": found[_PER_PAGE:], "action": action, "actions": Act.choices, "filters": filters}


def _entry(entries: QuerySet[AuditEntry], text: str) -> AuditEntry:
    with suppress(ValueError, AuditEntry.DoesNotExist):
        return entries.get(id=UUID(text))
    raise Http404(_("There is no such entry in this audit trail."))
