"""The clinic list: who needs attention."""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST, require_safe

from cuffless.monitoring.models import AlertStatus
from cuffless.people.access import visible_patients
from cuffless.people.models import Patient
from cuffless.review.marks import mark_reviewed, unmark_reviewed
from cuffless.review.worklist import Entry, Ranking, entries, last_syncs, worklist
from cuffless.web.pages import Request, page, patient_page, refusals
from cuffless.web.sparkline import sparkline

_PER_PAGE = 25
_PERIODS = {str(days): days for days in (1, 7, 14, 30, 90)}
_DEFAULT_DAYS = 14
_FILTERS: dict[str, tuple[Any, Callable[[Ranking], bool]]] = {
    "all": (gettext_lazy("All patients"), lambda entry: True),
    "alerts": (gettext_lazy("With open alerts"), lambda entry: entry.has_alerts),
    "high": (gettext_lazy("High by cuff"), lambda entry: entry.above_mmhg >= 0),
    "calibration": (gettext_lazy("Need calibrating"), lambda entry: entry.needs_calibrating),
    "sparse": (gettext_lazy("Too little data"), lambda entry: not entry.enough_data),
    "unreviewed": (gettext_lazy("Not reviewed"), lambda entry: not entry.reviewed),
    "discharged": (gettext_lazy("Discharged"), lambda entry: entry.discharged),
}
# These have no tile while nobody is in them.
_SELDOM = "calibration", "discharged"


class _ReviewForm(forms.Form):
    as_of = forms.DateTimeField(required=False)


@page
@require_safe
def patient_list(request: Request) -> HttpResponse:
    if request.user.is_patient:
        return redirect("own")
    if not request.user.clinic_id:
        return redirect("manage") if request.user.is_superuser else render(request, "web/no_clinic.html")
    days = _PERIODS.get(request.GET.get("days", ""), _DEFAULT_DAYS)
    shown = request.GET["show"] if request.GET.get("show") in _FILTERS else "all"
    search, tag, as_of = request.GET.get("q", "").strip(), request.GET.get("tag", "").strip(), timezone.now()
    found = worklist(request.user, days=days, search=search, tag=tag)
    # A discharged patient comes back for an open alert, and can be searched for.
    in_care = [each for each in found if search or each.has_alerts or not each.discharged]
    groups = {name: list(filter(it[1], found if name == "discharged" else in_care)) for name, it in _FILTERS.items()}
    tiles = [name for name, group in groups.items() if group or name == shown or name not in _SELDOM]
    current = Paginator(groups[shown], _PER_PAGE).get_page(request.GET.get("page"))
    listed = entries(current, days=days)
    context = {
        "days": days,
        "patient_query": _patient_query(request, days),
        "as_of": as_of.isoformat(),
        "tag": tag,
        "periods": _PERIODS.values(),
        "shown": shown,
        "search": search,
        "filters": [(name, _FILTERS[name][0], len(groups[name])) for name in tiles],
        "has_patients": bool(found) or visible_patients(request.user).exists(),
        "page": current,
        "rows": _rows(listed),
        "any_sensors": any(each.calibration.has_sensors for each in listed),
    }
    return render(request, "web/patients.html", context)


@patient_page
@require_POST
def review(request: Request, patient: Patient) -> HttpResponse:
    """Set or clear a patient's mark as reviewed, and return to the list as it was filtered."""
    if "undo" in request.POST:
        unmark_reviewed(by=request.user, patient=patient)
        messages.success(request, _("%(name)s is no longer marked as reviewed.") % {"name": patient.name})
    else:
        (form := _ReviewForm(request.POST)).is_valid()
        with refusals(request):
            mark_reviewed(by=request.user, patient=patient, as_of=form.cleaned_data.get("as_of"))
            messages.success(request, _("%(name)s is marked as reviewed.") % {"name": patient.name})
    return redirect(reverse("patients", query=request.GET))


def _patient_query(request: Request, days: int) -> str:
    """The query for a patient's page: the same period, and the way back to the list as it is filtered."""
    query = {"days": days if days != _DEFAULT_DAYS else None, "list": request.GET.urlencode()}
    return f"?{urlencode(kept)}" if (kept := {name: value for name, value in query.items() if value}) else ""


def _rows(shown: list[Entry]) -> list[dict[str, Any]]:
    syncs = last_syncs(entry.patient.id for entry in shown)
    return [
        vars(entry)
        | {
            "alert_kinds": list(dict.fromkeys(it.kind for it in entry.alerts if it.status == AlertStatus.OPEN)),
            "handled": sum(it.status != AlertStatus.OPEN for it in entry.alerts),
            "sparkline": sparkline(entry.overview.sparkline),
            "synced_at": syncs.get(entry.patient.id),
        }
        for entry in shown
    ]
