"""Adding a patient, changing their details and inviting them, for any of their staff."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from cuffless.people.access import Action, require
from cuffless.people.invitations import invite_patient
from cuffless.people.models import Invitation, Patient
from cuffless.people.patients import add_patient
from cuffless.pipeline.edits import change_patient
from cuffless.web.editing import editing
from cuffless.web.manage.common import form_for
from cuffless.web.manage.links import show_link
from cuffless.web.pages import Request, page, patient_page, refusals
from cuffless.web.patient_forms import InvitePatientForm, NewPatientForm, PatientForm


@page
def new_patient(request: Request) -> HttpResponse:
    require(request.user, Action.ADD_PATIENT)
    form = form_for(request, "add", NewPatientForm, user=request.user)
    if form.is_valid():
        with refusals(request, form):
            added = add_patient(by=request.user, **form.cleaned_data)
            messages.success(request, _("%(name)s has been added.") % {"name": added.name})
            return redirect("patient-details", added.id)
    return render(request, "web/patient/new.html", {"form": form}, status=400 if form.errors else 200)


@patient_page
def details(request: Request, patient: Patient) -> HttpResponse:
    require(request.user, Action.EDIT_PATIENT)
    reply, context = handle_details(request, patient)
    return reply or render(request, "web/patient/details.html", context, status=400 if context["form"].errors else 200)


def handle_details(request: Request, patient: Patient) -> tuple[HttpResponse | None, dict[str, Any]]:
    """Act on the details' form or the invitation's. Gives the reply to one that succeeded, or else a context."""
    with editing(request, patient):
        form = form_for(request, "save", PatientForm, user=request.user, patient=patient)
        if form.is_valid():
            with refusals(request, form):
                change_patient(by=request.user, patient=patient, **form.cleaned_data)
                messages.success(request, _("The details have been saved."))
                return redirect(request.get_full_path()), {}
    invite = form_for(request, "invite", InvitePatientForm)
    if invite.is_valid():
        with refusals(request):
            invited = invite_patient(by=request.user, patient=patient, **invite.cleaned_data)
            return show_link(request, *invited, tab="patients"), {}
    invitation = Invitation.objects.filter(patient=patient).first()
    return None, {"patient": patient, "form": form, "invite": invite, "invitation": invitation}
