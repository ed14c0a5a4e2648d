"""Patients' records: their details, care and login."""

from django.contrib import messages
from django.db.models import Prefetch, QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from cuffless.people.access import visible_patients
from cuffless.people.invitations import invite_patient
from cuffless.people.members import active_clinicians
from cuffless.people.models import Invitation, Patient, User
from cuffless.people.patients import add_patient
from cuffless.pipeline.edits import change_patient
from cuffless.recordings.devices import register_device
from cuffless.web.manage.common import admin_page, form_for, rows_of, show
from cuffless.web.manage.devices import with_pairings
from cuffless.web.manage.forms import DeviceForm, InvitePatientForm, NewPatientForm, PatientForm
from cuffless.web.manage.links import hand_over
from cuffless.web.pages import Request, refusals


def without_clinician(admin: User) -> QuerySet[Patient]:
    return visible_patients(admin).exclude(clinicians__in=active_clinicians(admin))


@admin_page
def patients(request: Request) -> HttpResponse:
    user = request.user
    zone = visible_patients(user).order_by("created_at").values_list("time_zone", flat=True).last()
    form = form_for(
        request, "add", NewPatientForm, clinicians=active_clinicians(user), initial={"time_zone": zone or "UTC"}
    )
    if form.is_valid():
        with refusals(request, form):
            added = add_patient(by=user, **form.cleaned_data)
            return _done(request, added, _("%(name)s has been added.") % {"name": added.name})
    search, unassigned = request.GET.get("q", "").replace("\0", "").strip(), "unassigned" in request.GET
    found = (without_clinician(user) if unassigned else visible_patients(user)).filter(name__icontains=search[:200])
    carers = Prefetch("clinicians", active_clinicians(user).order_by("first_name", "username"), "carers")
    rows = rows_of(request, found.select_related("user", "invitation").prefetch_related(carers).order_by("name", "id"))
    context = {"search": search, "unassigned": unassigned, "guess_zone": zone is None and not form.is_bound}
    return show(request, "patients", "patients", rows=rows, form=form, **context)


@admin_page
def record(request: Request, patient: Patient) -> HttpResponse:
    user = request.user
    initial = {"name": patient.name, "time_zone": patient.time_zone, "clinicians": patient.clinicians.all()}
    form = form_for(request, "save", PatientForm, clinicians=active_clinicians(user), initial=initial)
    if form.is_valid():
        with refusals(request, form):
            change_patient(by=user, patient=patient, **form.cleaned_data)
            return _done(request, patient, _("The details have been saved."))
    invite = form_for(request, "invite", InvitePatientForm)
    if invite.is_valid():
        with refusals(request):
            return hand_over(request, *invite_patient(by=user, patient=patient, **invite.cleaned_data), tab="patients")
    device = form_for(request, "device", DeviceForm)
    if device.is_valid():
        with refusals(request, device):
            new = register_device(by=user, patient=patient, **device.cleaned_data)[1]
            return _done(request, patient, _("The device has been added.") if new else _("It was registered already."))
    return show(
        request,
        "record",
        "patients",
        patient=patient,
        form=form,
        invite=invite,
        device_form=device,
        invitation=Invitation.objects.filter(patient=patient).first(),
        devices=with_pairings(patient.devices.order_by("created_at")),
    )


def _done(request: Request, patient: Patient, text: str) -> HttpResponse:
    messages.success(request, text)
    return redirect("manage-patient", patient.id)
