"""The page "Can I trust this?": a patient's errors against their own cuff readings."""

from datetime import timedelta
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_safe

from cuffless.calibration.score_filter import ScoreFilter
from cuffless.core.times import EARLIEST
from cuffless.monitoring.states import states_of
from cuffless.people.models import Patient
from cuffless.trends.accuracy import accuracy_of, scores_of
from cuffless.web.day_forms import DaysForm
from cuffless.web.pages import Request, patient_page
from cuffless.web.patient import words
from cuffless.web.patient.readings import readings_of
from estimator import Errors
from estimator.accuracy import FEWEST_FOR_PROVISIONAL, FEWEST_PEOPLE, FEWEST_READINGS

_PERIODS = {"30": timedelta(days=30), "90": timedelta(days=90)}
_READINGS_PER_PAGE = 15
_VERSIONS_PER_PAGE = 8


@patient_page
@require_safe
def trust(request: Request, patient: Patient) -> HttpResponse:
    form, days = DaysForm(request.GET), request.GET.get("days", "")
    span = ScoreFilter(start=timezone.now() - _PERIODS[days] if days in _PERIODS else EARLIEST)
    if by_dates := form.is_valid() and form.has_changed():
        chosen = form.span()
        span = ScoreFilter(start=chosen["start"], end=chosen["end"])
    only = Patient.objects.filter(id=patient.id)
    accuracy = accuracy_of(only, span)
    readings = Paginator(readings_of(patient).filter(time__gte=span.start, time__lt=span.end), _READINGS_PER_PAGE)
    shown = readings.get_page(request.GET.get("page"))
    scored = scores_of(only, span).filter(anchor__reading__in=[each.id for each in shown])
    scores = {vars(score)["reading_id"]: score for score in scored}
    versions = patient.calibrations.select_related("created_by", "setup__device", "model").defer(
        "fitted", "reading_values"
    )
    states = states_of(patient)
    context = {
        "patient": patient,
        "form": form,
        "days": "dates" if by_dates else days if days in _PERIODS else "",
        "accuracy": accuracy,
        "pair": (accuracy.sbp, accuracy.dbp),
        "states": states,
        "state": states[0],
        "needed": {"people": FEWEST_PEOPLE, "readings": FEWEST_READINGS, "provisional": FEWEST_FOR_PROVISIONAL},
        "agreement": {"sbp": _agreement(accuracy.sbp), "dbp": _agreement(accuracy.dbp), "words": words.AGREEMENT},
        "readings": shown,
        "rows": [(reading, scores.get(reading.id)) for reading in shown],
        "versions": Paginator(versions.order_by("-version"), _VERSIONS_PER_PAGE).get_page(request.GET.get("versions")),
    }
    return render(request, "web/patient/trust.html", context)


def _agreement(errors: Errors) -> dict[str, Any]:
    return {**vars(errors.bland_altman), "bias": errors.bias}
