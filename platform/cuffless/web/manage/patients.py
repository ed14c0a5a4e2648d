"""Patients' records: their details, care and login."""

from django.contrib import messages
from django.db.models import Prefetch, QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from cuffless.people.access import visible_patients
from cuffless.people.members import active_clinicians
from cuffless.people.models import Patient, User
from cuffless.people.patients import add_patient
from cuffless.people.search import matching
from cuffless.people.sorting import Alphabetical
from cuffless.recordings.devices import register_device
from cuffless.recordings.shared_serials import WARNING, shared_serials
from cuffless.web.manage.common import admin_page, form_for, rows_of, show
from cuffless.web.manage.devices import live_pairings
from cuffless.web.manage.forms import DeviceForm
from cuffless.web.pages import Request, refusals
from cuffless.web.patient.details import handle_details
from cuffless.web.patient_forms import NewPatientForm


def without_clinician(admin: User) -> QuerySet[Patient]:
    return visible_patients(admin).filter(discharged=False).exclude(clinicians__in=active_clinicians(admin))


@admin_page
def patients(request: Request) -> HttpResponse:
    user = request.user
    form = form_for(request, "add", NewPatientForm, user=user)
    if form.is_valid():
        with refusals(request, form):
            added = add_patient(by=user, **form.cleaned_data)
            return _done(request, added, _("%(name)s has been added.") % {"name": added.name})
    search, unassigned = request.GET.get("q", "").replace("\0", "").strip(), "unassigned" in request.GET
    found = matching(without_clinician(user) if unassigned else visible_patients(user), search=search)
    carers = Prefetch("clinicians", active_clinicians(user).order_by(Alphabetical("first_name"), "username"), "carers")
    found = found.select_related("user", "invitation").prefetch_related(carers)
    rows = rows_of(request, found.order_by(Alphabetical("name"), "id"))
    return show(request, "patients", "patients", rows=rows, form=form, search=search, unassigned=unassigned)


@admin_page
def record(request: Request, patient: Patient) -> HttpResponse:
    reply, context = handle_details(request, patient)
    if reply:
        return reply
    device = form_for(request, "device", DeviceForm)
    if device.is_valid():
        with refusals(request, device):
            added, new = register_device(by=request.user, patient=patient, **device.cleaned_data)
            if added.id in shared_serials(patient.clinic_id):
                messages.warning(request, WARNING)
            if added.retired_at:
                messages.info(request, _("This device is retired. Open it below to bring it back."))
            return _done(request, patient, _("The device has been added.") if new else _("It was registered already."))
    devices, phones = patient.devices.order_by("created_at"), live_pairings().filter(patient=patient)
    return show(request, "record", "patients", device_form=device, devices=devices, phones=phones, **context)


def _done(request: Request, patient: Patient, text: str) -> HttpResponse:
    messages.success(request, text)
    return redirect("manage-patient", patient.id)
