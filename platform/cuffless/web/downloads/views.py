from datetime import date, datetime, timedelta
from typing import Any
from uuid import UUID

from django.core.paginator import Paginator
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_safe

from cuffless.core.times import EARLIEST, LATEST
from cuffless.exports.download import Download
from cuffless.exports.report import report_pdf
from cuffless.exports.signals import session_signals
from cuffless.exports.tables import readings_csv, series_csv
from cuffless.people.access import Action, may, visible_patients
from cuffless.people.models import Patient
from cuffless.recordings.models import Session, SessionStatus
from cuffless.trends.periods import Period, last_days
from cuffless.trends.summary import summarise
from cuffless.web.downloads.forms import PeriodForm
from cuffless.web.pages import Request, page, patient_page, refusals

_PRESET_DAYS = 1, 7, 14, 30
_DEFAULT_DAYS = 14
_SESSIONS_PER_PAGE = 10


@patient_page
@require_safe
def downloads(request: Request, patient: Patient) -> HttpResponseBase:
    """The page, or with `file` that file of its period, or with `all` that table of every period."""
    if table := request.GET.get("all"):
        return _table(patient, table, EARLIEST, LATEST).response()
    today = last_days(patient, 1).dates[0]
    form = PeriodForm(request.GET if {"first", "last"} & set(request.GET) else _span(today, _DEFAULT_DAYS))
    period = None
    if form.is_valid():
        with refusals(request, form):
            period = last_days(patient, form.days, until=form.until)
    if period and (file := request.GET.get("file")):
        found = report_pdf(patient, period) if file == "report" else _table(patient, file, period.start, period.end)
        return found.response()
    presets = [_span(today, days) | {"days": days} for days in _PRESET_DAYS]
    context = {"patient": patient, "form": form, "presets": presets, "may_export": may(request.user, Action.EXPORT_ALL)}
    context |= _contents(patient, period, request.GET.get("page")) if period else {}
    return render(request, "web/downloads/downloads.html", context, status=200 if period else 400)


@page
@require_safe
def session(request: Request, session_id: UUID) -> HttpResponseBase:
    found = get_object_or_404(Session, id=session_id, patient__in=visible_patients(request.user))
    with refusals(request):
        return session_signals(found, request.GET.get("format", "wfdb")).response()
    return redirect("downloads", found.patient_id)


def _span(last: date, days: int) -> dict[str, Any]:
    return {"first": last - timedelta(days=days - 1), "last": last}


def _table(patient: Patient, name: str, start: datetime, end: datetime) -> Download:
    match name:
        case "readings":
            return readings_csv(patient, start=start, end=end)
        case "window" | "hour" | "day":
            return series_csv(patient, name, start=start, end=end)
    raise Http404(_("There is no such download."))


def _contents(patient: Patient, period: Period, page_number: str | None) -> dict[str, Any]:
    summary = summarise(patient, period)
    sessions = patient.sessions.filter(status=SessionStatus.DONE, end__gt=period.start, start__lt=period.end)
    newest_first = sessions.prefetch_related("originals").select_related("setup__device").order_by("-start", "id")
    return {
        "shown": _span(period.dates[-1], period.days),
        "worn_s": summary.worn.worn_s,
        "readings": patient.readings.filter(time__gte=period.start, time__lt=period.end).count(),
        "newest": summary.last_date and _span(summary.last_date, period.days),
        "sessions": Paginator(newest_first, _SESSIONS_PER_PAGE).get_page(page_number),
    }
