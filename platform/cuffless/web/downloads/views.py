from datetime import date, timedelta
from typing import Any
from uuid import UUID

from django.core.paginator import Paginator
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_safe

from cuffless.core.times import EARLIEST, LATEST
from cuffless.exports.report import report_pdf
from cuffless.exports.signals import session_signals
from cuffless.exports.tables import beats_csv, features_csv, period_csv, readings_csv, series_csv
from cuffless.people.access import Action, may, visible_patients
from cuffless.people.models import Patient
from cuffless.recordings.models import Session, SessionStatus
from cuffless.trends.home import readings_in
from cuffless.trends.periods import Period, last_days
from cuffless.trends.rollups import span_worn
from cuffless.trends.summary import summarise
from cuffless.web.downloads.forms import PeriodForm
from cuffless.web.pages import Request, page, patient_page, refusals
from cuffless.web.patient.forms import PeriodForm as TrendPeriodForm
from cuffless.web.patient.overview import period_shown

_PRESET_DAYS = 1, 7, 14, 30
_SESSIONS_PER_PAGE = 10
_SESSION_TABLES = {"beats": beats_csv, "features": features_csv}


@patient_page
@require_safe
def downloads(request: Request, patient: Patient) -> HttpResponseBase:
    """The page, or with `file` that file of its period, or with `all` that table of every period.

    Until a period is asked for here, it is the one that the trend showed.
    """
    if table := request.GET.get("all"):
        name, span = _table(table), {"start": EARLIEST, "end": LATEST}
        return (readings_csv(patient, **span) if name == "readings" else series_csv(patient, name, **span)).response()
    (query := TrendPeriodForm(request.GET)).is_valid()
    trend, today = period_shown(request, patient, query.cleaned_data)
    is_asked = bool({"first", "last"} & set(request.GET))
    form, period = PeriodForm(request.GET if is_asked else _span(trend.dates[-1], trend.days)), None
    if form.is_valid():
        with refusals(request, form):
            period = last_days(patient, form.days, until=form.until)
    if period and (file := request.GET.get("file")):
        return (
            report_pdf(patient, period) if file == "report" else period_csv(patient, _table(file), period)
        ).response()
    presets = [_span(today, days) | {"days": days} for days in _PRESET_DAYS]
    context = {"patient": patient, "form": form, "presets": presets, "may_export": may(request.user, Action.EXPORT_ALL)}
    context |= _contents(patient, period, request.GET.get("page")) if period else {}
    if period and is_asked:
        context["view"] = {"days": period.days, "until": period.dates[-1]}
    return render(request, "web/downloads/downloads.html", context, status=200 if period else 400)


@page
@require_safe
def session(request: Request, session_id: UUID) -> HttpResponseBase:
    found = get_object_or_404(Session, id=session_id, patient__in=visible_patients(request.user))
    with refusals(request):
        if table := _SESSION_TABLES.get(request.GET.get("table", "")):
            return table(found).response()
        return session_signals(found, request.GET.get("format", "wfdb")).response()
    return redirect("downloads", found.patient_id)


def _span(last: date, days: int) -> dict[str, Any]:
    return {"first": last - timedelta(days=days - 1), "last": last}


def _table(name: str) -> Any:
    if name not in ("readings", "window", "hour", "day"):
        raise Http404(_("There is no such download."))
    return name


def _contents(patient: Patient, period: Period, page_number: str | None) -> dict[str, Any]:
    summary, (start, end) = summarise(patient, period), span_worn(patient, period)
    sessions = patient.sessions.filter(status=SessionStatus.DONE, end__gt=start, start__lt=end)
    newest_first = sessions.prefetch_related("originals").select_related("setup__device").order_by("-start", "id")
    return {
        "shown": _span(period.dates[-1], period.days),
        "worn_s": summary.worn.worn_s,
        "readings": len(readings_in(patient, period)),
        "newest": summary.last_date and _span(summary.last_date, period.days),
        "sessions": Paginator(newest_first, _SESSIONS_PER_PAGE).get_page(page_number),
    }
