"""The queue's health, and mending the sessions that have failed."""

from typing import Any
from urllib.parse import urlencode
from uuid import UUID

from django.conf import settings
from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import path, reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext
from django.views.decorators.http import require_POST

from cuffless.core.errors import SERVER_FAILED
from cuffless.operations.backlog import backlog_of, failed_sessions, retry_failed
from cuffless.operations.health import check_services
from cuffless.people.audit import record_patient_change
from cuffless.recordings.corrections import delete_session, retime_session
from cuffless.recordings.models import Session, SessionStatus
from cuffless.web.editing import editing
from cuffless.web.manage.common import admin_page, rows_of, show
from cuffless.web.own.questions import AnswerForm
from cuffless.web.pages import Gone, Request, refusals
from cuffless.web.patient.forms import RetimeForm
from cuffless.web.patient.lookup import find
from estimator import InputError
from estimator.inputs import Code

# What the button beside a failed session says, by the failure's code.
_QUESTIONS: dict[str, Any] = {
    Code.NEEDS_RATE: gettext_lazy("Give the rate"),
    Code.NEEDS_CHANNEL: gettext_lazy("Choose the columns"),
    Code.NEEDS_SIGNAL_NAME: gettext_lazy("Name the signals"),
    Code.NEEDS_START: gettext_lazy("Give the start"),
    Code.WRONG_CLOCK: gettext_lazy("Correct the start"),
    Code.NEEDS_ZONE: gettext_lazy("Choose the zone"),
    Code.NEEDS_DAY_ORDER: gettext_lazy("Say which day"),
    Code.NEEDS_REPEATED_HOUR: gettext_lazy("Say which hour"),
}


@admin_page
def queue(request: Request) -> HttpResponse:
    failed = failed_sessions(request.user).select_related("patient").prefetch_related("originals")
    rows = rows_of(request, failed.order_by("-created_at", "id"))
    labels = {"database": _("Database"), "broker": _("Message broker"), "storage": _("File storage")}
    return show(
        request,
        "queue",
        "queue",
        backlog=backlog_of(request.user),
        services=[(labels[name], outcome == "ok") for name, outcome in check_services().items()],
        mail=settings.ALERT_EMAIL,
        rows=rows,
        remedies=[(each, _remedy(each)) for each in rows],
        retryable=len(_retryable(request)),
    )


@admin_page
def mend(request: Request, session_id: UUID) -> HttpResponse:
    """The form that settles a failed session. Whatever is done here leads back to the queue."""
    with editing(request, _failed(request, session_id).patient):
        session, action = _failed(request, session_id), request.POST.get("do")
        question = AnswerForm(session, request.POST if action == "answer" else None)
        form = RetimeForm(session, request.POST if action == "correct" else None)
        if action == "delete":
            delete_session(by=request.user, session=session)
            messages.success(request, _("The session is deleted, with its files."))
            return redirect(_queue_url(request))
        if question.is_valid():
            with question.asking():
                return _read_anew(request, session, question.changes())
        if form.is_valid():
            with refusals(request, form):
                return _read_anew(request, session, form.changes())
    return show(request, "mend", "queue", session=session, question=question, form=form, queue_url=_queue_url(request))


@admin_page
@require_POST
def retry(request: Request, session_id: UUID | None = None) -> HttpResponse:
    if count := retry_failed(by=request.user, session_id=session_id) if session_id else _retry_all(request):
        text = ngettext("%(count)d session has been queued again.", "%(count)d sessions have been queued again.", count)
        messages.success(request, text % {"count": count})
    else:
        messages.info(request, _("There was nothing to retry."))
    return redirect(_queue_url(request))


@transaction.atomic
def _retry_all(request: Request) -> int:
    # In one order of patients, since each one's lock is held to the end.
    chosen = sorted(_retryable(request), key=lambda each: each.patient_id)
    retried = [each for each in chosen if retry_failed(by=request.user, session_id=each.id)]
    if retried:
        patients = {each.patient for each in retried}
        record_patient_change(by=request.user, patients=patients, summary="Queued failed recordings again")
    return len(retried)


def _retryable(request: Request) -> list[Session]:
    by_the_server = failed_sessions(request.user).filter(code=SERVER_FAILED).prefetch_related("originals")
    return [each for each in by_the_server if each.retry_can_help]


def _remedy(session: Session) -> str:
    if not session.has_files:
        return _("Delete it")
    if session.waits_for:
        return _("Add the %(signal)s") % {"signal": session.waits_for.upper()}
    return str(_QUESTIONS.get(session.code) or _("Correct or delete"))


def _failed(request: Request, session_id: UUID) -> Session:
    """A failed session. One that a colleague or a first tap has dealt with leads back to the queue."""
    try:
        session = find(request, Session.objects.prefetch_related("originals"), session_id)
    except Gone as gone:
        raise Gone(str(gone), _queue_url(request)) from gone
    if session.status != SessionStatus.FAILED:
        raise Gone(_("That session has been dealt with, so nothing was changed."), _queue_url(request))
    return session


def _read_anew(request: Request, session: Session, changes: dict[str, Any]) -> HttpResponse:
    if not retime_session(by=request.user, session=session, **changes)[1]:
        raise InputError(_("The files were already read that way. Change something, or delete the session."))
    messages.info(request, _("The files are being read anew. If that fails, the session is listed here again."))
    return redirect(_queue_url(request))


def _queue_url(request: Request) -> str:
    page = request.GET.get("page")
    return reverse("manage-queue") + (f"?{urlencode({'page': page})}" if page else "")


urlpatterns = [
    path("queue", queue, name="manage-queue"),
    path("queue/<uuid:session_id>", mend, name="manage-mend"),
    path("queue/retry", retry, name="manage-retry"),
    path("queue/retry/<uuid:session_id>", retry, name="manage-retry"),
]
