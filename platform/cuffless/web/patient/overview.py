"""The page with a patient's alerts, trend, summaries and notes."""

from dataclasses import asdict
from datetime import date, datetime, time, timedelta
from itertools import groupby
from typing import Any
from uuid import UUID

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_safe

from cuffless.monitoring.alerts import ongoing_alerts
from cuffless.monitoring.plans import adherence_of
from cuffless.monitoring.states import states_of
from cuffless.people.models import Patient
from cuffless.pipeline.reconcile import notice_for
from cuffless.review.comparison import compare
from cuffless.review.marks import is_reviewed, last_reviews
from cuffless.review.models import Note
from cuffless.review.notes import may_delete, visible_notes
from cuffless.today.overview import today_of
from cuffless.trends.accuracy import accuracy_of
from cuffless.trends.comparison import changes_between
from cuffless.trends.home import newest_date
from cuffless.trends.periods import Period, current_zones, days_before, days_until
from cuffless.trends.summary import Summary, summarise, worn_in
from cuffless.trends.words import severe_in_words
from cuffless.web.pages import Request, patient_page, refusals, report_errors
from cuffless.web.patient import words
from cuffless.web.patient.forms import SNOOZE_DAYS, NoteForm, PeriodForm, ReasonForm
from cuffless.web.patient.lookup import Span, chart_reply
from cuffless.web.patient.trend import trend_of

_DEFAULT_DAYS = 14
_PERIODS = 1, 7, 14, 30, 90
_PAST_ALERTS = 20


@patient_page
@require_safe
def overview(request: Request, patient: Patient) -> HttpResponse:
    return render_overview(request, patient)


@patient_page
@require_safe
def trend_data(request: Request, patient: Patient) -> HttpResponse:
    def data_of(span: Span | None) -> dict[str, Any]:
        now = timezone.now()
        return trend_of(patient, *(span or (now - timedelta(days=_DEFAULT_DAYS), now)))

    return chart_reply(request, data_of)


def render_overview(request: Request, patient: Patient, note_form: NoteForm | None = None) -> HttpResponse:
    query, as_of = PeriodForm(request.GET), timezone.now()
    report_errors(request, query)
    period, today = period_shown(request, patient, query.cleaned_data)
    summary, states, newest = summarise(patient, period), states_of(patient), newest_date(patient)
    before = days_before(period, patient.zone)
    notes = list(visible_notes(request.user).filter(patient=patient))
    context = {
        "patient": patient,
        "is_staff": request.user.is_clinic_staff,
        # An alert's or a state's own next step is for staff: it lasts until they have handled it.
        "steps": today_of(patient).steps if request.user.is_patient else [],
        "has_data": newest or patient.readings.exists(),
        "newest": newest,
        "has_sensors": states[0].has_sensors,
        "changes": changes_between(patient, before, worn_in(patient, before), summary),
        "severe": severe_in_words(patient, summary.cuff),
        "adherence": adherence_of(patient),
        "as_of": as_of.isoformat(),
        "accuracy": accuracy_of(Patient.objects.filter(id=patient.id)),
        "notice": notice_for(patient) if states[0].has_sensors else "",
        "states": states,
        "requests": patient.recalibration_requests.select_related("requested_by").order_by("-created_at")[:3],
        "reason_form": ReasonForm(),
        "note_form": note_form or NoteForm(initial={"date": today}),
        "trend": _trend(patient, summary, notes) | {"cuff_only": not summary.last_date},
        "profile": _profile(summary),
        **_figures(summary),
        **_navigation(period, today),
        **_alerts(patient),
        **_notes(request, notes, query.cleaned_data.get("note"), today),
    }
    return render(request, "web/patient/patient.html", context, status=400 if note_form else 200)


def period_shown(request: Request, patient: Patient, query: dict[str, Any]) -> tuple[Period, date]:
    """The period to show, and today's date.

    Unless one is asked for, a period that would be empty ends at the newest recording or reading.
    """
    zone, last_date = current_zones([patient])[patient.id][0], newest_date(patient)
    days, today = query.get("days") or _DEFAULT_DAYS, timezone.localdate(timezone=zone)
    usual = last_date if last_date and (today - last_date).days >= days else today
    with refusals(request):
        return days_until(query.get("until") or usual, days, zone), today
    return days_until(usual, days, zone), today


def _figures(summary: Summary) -> dict[str, Any]:
    estimates = summary.estimates
    return {
        "summary": summary,
        "parts": (estimates.day.figures, estimates.night.figures, estimates.full_day),
        "night_change_percent": estimates.dipping and 100 * (estimates.dipping.sbp_ratio - 1),
    }


def _navigation(period: Period, today: date) -> dict[str, Any]:
    last, length = period.dates[-1], timedelta(days=period.days)
    later = min(last + length, today) if last < today else None
    return {"periods": _PERIODS, "first": period.dates[0], "last": last, "earlier": last - length, "later": later}


def _alerts(patient: Patient) -> dict[str, Any]:
    return {
        "alerts": ongoing_alerts([patient.id])[patient.id],
        "snooze_days": SNOOZE_DAYS,
        "past_alerts": patient.alerts.exclude(ended_at=None).order_by("-started_at")[:_PAST_ALERTS],
        "review": is_reviewed(patient) and last_reviews([patient.id]).get(patient.id),
    }


def _notes(request: Request, notes: list[Note], wanted: UUID | None, today: date) -> dict[str, Any]:
    """The notes, with a comparison for the one that is asked for, or else the newest that has days after it."""
    past = (note for note in notes if note.date < today)
    chosen = next((note for note in notes if note.id == wanted), None) or next(past, None)
    return {
        "notes": [(note, may_delete(request.user, note)) for note in notes],
        "compared": chosen,
        "comparison": chosen and compare(chosen),
    }


def _trend(patient: Patient, summary: Summary, notes: list[Note]) -> dict[str, Any]:
    by_date = {day: "; ".join(note.text for note in same) for day, same in groupby(notes, lambda note: note.date)}
    return {
        "zone": patient.time_zone,
        "span": [summary.period.start.timestamp(), summary.period.end.timestamp()],
        # A note has no hour, so it stands at noon.
        "notes": [
            {"at": datetime.combine(day, time(12), patient.zone).timestamp(), "text": by_date[day]}
            for day in sorted(by_date)
        ],
        "high": [summary.thresholds.day.sbp, summary.thresholds.day.dbp],
        "session_url": reverse("session", args=[UUID(int=0)]),
        "words": words.TREND,
    }


def _profile(summary: Summary) -> dict[str, Any] | None:
    hours, thresholds = summary.estimates.profile, summary.thresholds
    if not any(hour.sbp for hour in hours):
        return None
    starts, ends = (each.hour + each.minute / 60 for each in (thresholds.day_starts, thresholds.day_ends))
    steps = [(0, thresholds.high_at(time())), *sorted([(starts, thresholds.day), (ends, thresholds.night)])]
    return {
        "hours": [asdict(hour) for hour in hours],
        "nights": [(0, starts), (ends, 24)] if starts < ends else [(ends, starts)],
        "high": [(hour, level.sbp, level.dbp) for hour, level in (*steps, (24, steps[-1][1]))],
        "words": words.PROFILE,
    }
