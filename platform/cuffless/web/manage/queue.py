"""The queue's health, and failed sessions."""

from uuid import UUID

from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import path
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_POST

from cuffless.operations.backlog import backlog_of, failed_sessions, retry_failed
from cuffless.operations.health import check_services
from cuffless.web.manage.common import admin_page, rows_of, show
from cuffless.web.pages import Request


@admin_page
def queue(request: Request) -> HttpResponse:
    failed = failed_sessions(request.user).select_related("patient").prefetch_related("originals")
    labels = {"database": _("Database"), "broker": _("Message broker"), "storage": _("File storage")}
    return show(
        request,
        "queue",
        "queue",
        backlog=backlog_of(request.user),
        services=[(labels[name], outcome == "ok") for name, outcome in check_services().items()],
        mail=settings.ALERT_EMAIL,
        rows=rows_of(request, failed.order_by("-created_at", "id")),
    )


@admin_page
@require_POST
def retry(request: Request, session_id: UUID | None = None) -> HttpResponse:
    if count := retry_failed(by=request.user, session_id=session_id):
        text = ngettext("%(count)d session has been queued again.", "%(count)d sessions have been queued again.", count)
        messages.success(request, text % {"count": count})
    else:
        messages.info(request, _("There was nothing to retry."))
    return redirect("manage-queue")


urlpatterns = [
    path("queue", queue, name="manage-queue"),
    path("queue/retry", retry, name="manage-retry"),
    path("queue/retry/<uuid:session_id>", retry, name="manage-retry"),
]
