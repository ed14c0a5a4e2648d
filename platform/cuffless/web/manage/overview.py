"""What needs an admin today."""

from datetime import timedelta

from django.http import HttpResponse
from django.utils import timezone

from cuffless.calibration.requests import open_requests
from cuffless.calibration.score_filter import ScoreFilter
from cuffless.operations.backlog import backlog_of
from cuffless.people.access import visible_patients
from cuffless.people.members import active_clinicians
from cuffless.recordings.models import Session
from cuffless.trends.accuracy import accuracy_of
from cuffless.web.manage.common import admin_page, show
from cuffless.web.manage.patients import without_clinician
from cuffless.web.pages import Request
from cuffless.webhooks.endpoints import troubled_webhooks

_RECENT_DAYS = 30


@admin_page
def overview(request: Request) -> HttpResponse:
    user, patients = request.user, visible_patients(request.user)
    return show(
        request,
        "overview",
        "overview",
        patients=patients.count(),
        clinicians=active_clinicians(user).count(),
        has_data=Session.objects.filter(patient__in=patients).exists(),
        unassigned=without_clinician(user).count(),
        requests=open_requests(user).count(),
        backlog=backlog_of(user),
        troubled_webhooks=troubled_webhooks(user),
        days=_RECENT_DAYS,
        accuracy=accuracy_of(patients, ScoreFilter(start=timezone.now() - timedelta(days=_RECENT_DAYS))),
    )
