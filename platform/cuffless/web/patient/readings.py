"""A patient's cuff readings: listing, correcting, excluding and deleting them."""

from uuid import UUID

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST, require_safe

from cuffless.calibration.anchors import with_use
from cuffless.people.models import Patient
from cuffless.recordings import corrections
from cuffless.recordings.models import CuffReading
from cuffless.web.pages import Request, page, patient_page, refusals, report_errors
from cuffless.web.patient.forms import ReadingForm, ReasonForm
from cuffless.web.patient.lookup import find

_PER_PAGE = 50


def readings_of(patient: Patient) -> QuerySet[CuffReading]:
    """A patient's cuff readings, newest first, each saying whether it `calibrates`."""
    return with_use(patient.readings.all()).order_by("-time", "id")


@patient_page
@require_safe
def readings(request: Request, patient: Patient) -> HttpResponse:
    shown = Paginator(readings_of(patient), _PER_PAGE).get_page(request.GET.get("page"))
    return render(request, "web/patient/readings.html", {"patient": patient, "readings": shown})


@page
def reading(request: Request, reading_id: UUID) -> HttpResponse:
    found = find(request, CuffReading.objects.select_related("excluded_by"), reading_id)
    form = ReadingForm(found, request.POST if request.method == "POST" else None)
    if form.is_valid():
        with refusals(request, form):
            corrections.correct_reading(by=request.user, reading=found, **form.changes())
            messages.success(request, _("The reading is corrected. The estimates follow in a moment."))
            return redirect("readings", found.patient_id)
    context = {"patient": found.patient, "reading": found, "form": form, "reason_form": ReasonForm()}
    return render(request, "web/patient/reading.html", context, status=400 if form.errors else 200)


@page
@require_POST
def exclude(request: Request, reading_id: UUID) -> HttpResponse:
    found, form = find(request, CuffReading.objects.all(), reading_id), ReasonForm(request.POST)
    if form.is_valid():
        with refusals(request):
            corrections.exclude_reading(by=request.user, reading=found, **form.cleaned_data)
            messages.success(request, _("The reading is excluded. The estimates and their errors follow in a moment."))
            return redirect("trust", found.patient_id)
    report_errors(request, form)
    return redirect("reading", found.id)


@page
@require_POST
def include(request: Request, reading_id: UUID) -> HttpResponse:
    found = find(request, CuffReading.objects.all(), reading_id)
    corrections.include_reading(by=request.user, reading=found)
    messages.success(request, _("The reading counts again. The estimates and their errors follow in a moment."))
    return redirect("trust", found.patient_id)


@page
@require_POST
def delete(request: Request, reading_id: UUID) -> HttpResponse:
    found = find(request, CuffReading.objects.all(), reading_id)
    corrections.delete_reading(by=request.user, reading=found)
    messages.success(request, _("The reading is deleted."))
    return redirect("readings", found.patient_id)
