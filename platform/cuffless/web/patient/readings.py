"""A patient's cuff readings: listing, correcting, excluding and deleting them, and undoing an import."""

from uuid import UUID

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count, QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_POST, require_safe

from cuffless.calibration.anchors import with_use
from cuffless.people.access import Action, require
from cuffless.people.models import Patient
from cuffless.recordings import corrections
from cuffless.recordings.edit_history import edits_of, with_outcomes
from cuffless.recordings.models import CuffImport, CuffReading, ReadingEdit
from cuffless.web.editing import editing
from cuffless.web.own.contents import page_url
from cuffless.web.pages import Request, page, patient_page, refusals, report_errors
from cuffless.web.patient.forms import ReadingForm, ReasonForm
from cuffless.web.patient.lookup import find
from cuffless.web.reading_labels import RoleForm
from cuffless.web.templatetags.site import taken_at
from estimator import Role

_PER_PAGE, _EDITS_PER_PAGE = 50, 10


def readings_of(patient: Patient) -> QuerySet[CuffReading]:
    """A patient's cuff readings, newest first, each saying whether it `calibrates`."""
    return with_use(patient.readings.all()).order_by("-time", "id")


@patient_page
@require_safe
def readings(request: Request, patient: Patient) -> HttpResponse:
    shown = Paginator(readings_of(patient), _PER_PAGE).get_page(request.GET.get("page"))
    edited = patient.reading_edits.filter(action=ReadingEdit.Action.CORRECTED, reading_id__in=[it.id for it in shown])
    edits = Paginator(edits_of(patient), _EDITS_PER_PAGE).get_page(request.GET.get("edits"))
    imports = patient.cuff_imports.select_related("imported_by", "undone_by").annotate(left=Count("readings"))
    context = {
        "patient": patient,
        "readings": shown,
        "corrected": set(edited.values_list("reading_id", flat=True)),
        "edits": edits,
        "steps": with_outcomes(patient, edits),
        "imports": Paginator(imports.order_by("-created_at"), _EDITS_PER_PAGE).get_page(request.GET.get("imports")),
    }
    return render(request, "web/patient/readings.html", context)


@page
def reading(request: Request, reading_id: UUID) -> HttpResponse:
    rows = CuffReading.objects.select_related("excluded_by")
    patient = find(request, rows, reading_id).patient
    with editing(request, patient):
        found = find(request, rows, reading_id)
        form = ReadingForm(found, request.POST if request.method == "POST" else None)
        if form.is_valid():
            with refusals(request, form):
                changed = corrections.correct_reading(by=request.user, reading=found, **form.changes())
                messages.success(request, _("The reading is corrected.") if changed else _("Nothing was changed."))
                return _back(request, patient)
    steps = with_outcomes(patient, edits_of(patient).filter(reading_id=found.id))
    context = {"patient": patient, "reading": found, "form": form, "reason_form": ReasonForm(), "steps": steps}
    context["later"] = patient.readings.filter(time__gte=found.time).count() - 1
    return render(request, "web/patient/reading.html", context, status=400 if form.errors else 200)


@page
@require_POST
def exclude(request: Request, reading_id: UUID) -> HttpResponse:
    found, form = find(request, CuffReading.objects.all(), reading_id), ReasonForm(request.POST)
    if form.is_valid():
        with refusals(request):
            corrections.exclude_reading(by=request.user, reading=found, **form.cleaned_data)
            return _counted(request, found, _("The reading is excluded."))
    report_errors(request, form)
    return redirect("reading", found.id)


@page
@require_POST
def include(request: Request, reading_id: UUID) -> HttpResponse:
    found = find(request, CuffReading.objects.all(), reading_id)
    with refusals(request):
        corrections.include_reading(by=request.user, reading=found)
        return _counted(request, found, _("The reading counts again."))
    return redirect("reading", found.id)


@page
@require_POST
def set_roles(request: Request, reading_id: UUID) -> HttpResponse:
    found, form = find(request, CuffReading.objects.all(), reading_id), RoleForm(request.POST)
    require(request.user, Action.EXCLUDE_READING)  # Before the form is judged.
    if not form.is_valid():
        report_errors(request, form)
        return redirect("reading", found.id)
    role = Role(form.cleaned_data["role"])
    corrections.set_roles(by=request.user, patient=found.patient, role=role, since=found.time)
    if role is Role.REFERENCE:
        text = _("The readings from %(time)s on are references.")
    else:
        text = _("The readings from %(time)s on are for calibration.")
    messages.success(request, text % {"time": taken_at(found, found.patient)})
    return redirect("readings", found.patient_id)


@page
@require_POST
def delete(request: Request, reading_id: UUID) -> HttpResponse:
    found = find(request, CuffReading.objects.all(), reading_id)
    corrections.delete_reading(by=request.user, reading=found)
    messages.success(request, _("The reading is deleted."))
    return _back(request, found.patient)


@page
@require_POST
def undo_import(request: Request, import_id: UUID) -> HttpResponse:
    found = find(request, CuffImport.objects.all(), import_id)
    if found.undone_at:
        messages.info(request, _("That import has been undone."))
    else:
        count = corrections.undo_import(by=request.user, cuff_import=found)
        removed = ngettext("%d reading is removed.", "%d readings are removed.", count) % count
        messages.success(request, f"{_('The import is undone.')} {removed}")
    return redirect("readings", found.patient_id)


def _back(request: Request, patient: Patient) -> HttpResponse:
    """Lead to the list of readings, or with `?back` to the page where they are entered."""
    return redirect(page_url(request.user, patient)) if "back" in request.GET else redirect("readings", patient.id)


def _counted(request: Request, reading: CuffReading, text: str) -> HttpResponse:
    """Say what was done, on the page that shows its effect."""
    has_sensors = reading.patient.setups.exists()
    following = _("The estimates and their errors follow in a moment.") if has_sensors else ""
    messages.success(request, f"{text} {following}".strip())
    return redirect("trust" if has_sensors else "readings", reading.patient_id)
