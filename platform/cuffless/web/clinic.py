"""The clinic list: who needs attention."""

import unicodedata
from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST, require_safe

from cuffless.people.models import Patient
from cuffless.review.marks import mark_reviewed, unmark_reviewed
from cuffless.review.worklist import Entry, Ranking, entries, last_syncs, worklist
from cuffless.web.pages import Request, page, patient_page
from cuffless.web.sparkline import sparkline

_PER_PAGE = 25
_PERIODS = {str(days): days for days in (1, 7, 14, 30, 90)}
_DEFAULT_DAYS = 14
_FILTERS: dict[str, tuple[Any, Callable[[Ranking], bool]]] = {
    "all": (gettext_lazy("All patients"), lambda entry: True),
    "alerts": (gettext_lazy("With open alerts"), lambda entry: entry.has_alerts),
    "calibration": (gettext_lazy("Need calibrating"), lambda entry: not entry.calibrated),
    "sparse": (gettext_lazy("Too little data"), lambda entry: not entry.enough_data),
    "unreviewed": (gettext_lazy("Not reviewed"), lambda entry: not entry.reviewed),
}
# Letters that Unicode does not take apart into a base and an accent.
_PLAIN_LETTERS = str.maketrans("łøđħ\N{LATIN SMALL LETTER DOTLESS I}", "lodhi")


@page
@require_safe
def patient_list(request: Request) -> HttpResponse:
    if request.user.is_patient:
        return redirect("own")
    if not request.user.clinic_id:
        return redirect("manage") if request.user.is_superuser else render(request, "web/no_clinic.html")
    days = _PERIODS.get(request.GET.get("days", ""), _DEFAULT_DAYS)
    shown = request.GET["show"] if request.GET.get("show") in _FILTERS else "all"
    search = request.GET.get("q", "").strip()
    everyone = worklist(request.user, days=days)
    found = _named(everyone, search)
    groups = {name: list(filter(test, found)) for name, (_label, test) in _FILTERS.items()}
    current = Paginator(groups[shown], _PER_PAGE).get_page(request.GET.get("page"))
    context = {
        "days": days,
        "default_days": _DEFAULT_DAYS,
        "periods": _PERIODS.values(),
        "shown": shown,
        "search": search,
        "filters": [(name, label, len(groups[name])) for name, (label, _test) in _FILTERS.items()],
        "has_patients": bool(everyone),
        "page": current,
        "rows": _rows(entries(current, days=days)),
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
        mark_reviewed(by=request.user, patient=patient)
        messages.success(request, _("%(name)s is marked as reviewed.") % {"name": patient.name})
    return redirect(reverse("patients", query=request.GET))


def _named(everyone: list[Ranking], search: str) -> list[Ranking]:
    if not (words := _folded(search).split()):
        return everyone
    return [entry for entry in everyone if all(word in _folded(entry.name) for word in words)]


def _folded(text: str) -> str:
    """The text without case or accents. SQLite would fold only ASCII."""
    letters = unicodedata.normalize("NFKD", text.casefold()).translate(_PLAIN_LETTERS)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _rows(shown: list[Entry]) -> list[dict[str, Any]]:
    syncs = last_syncs(entry.patient.id for entry in shown)
    return [
        vars(entry)
        | {
            "alert_kinds": list(dict.fromkeys(alert.kind for alert in entry.alerts)),
            "sparkline": sparkline(entry.overview.sparkline),
            "synced_at": syncs.get(entry.patient.id),
        }
        for entry in shown
    ]
