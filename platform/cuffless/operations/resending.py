"""Sending again the work that the database says is overdue, without multiplying a backlog."""

from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from cuffless.celery import RESEND_AFTER, enqueue

_MOST_RESENT = 10_000


def resend(task: str, rows: QuerySet, due_by: datetime, messages: int) -> int:
    """Send the longest overdue, as many as there are more rows waiting than messages. Returns the messages to spare."""
    missing = rows.filter(due_at__isnull=False).count() - messages
    if missing <= 0:
        return -missing
    with transaction.atomic():
        # A row that is locked is being worked on.
        overdue = rows.filter(due_at__lte=due_by).select_for_update(no_key=True, skip_locked=True).order_by("due_at")
        subjects = list(overdue.values_list("pk", flat=True)[: min(missing, _MOST_RESENT)])
        rows.filter(pk__in=subjects).update(due_at=timezone.now() + RESEND_AFTER)
        for subject in subjects:
            enqueue(task, subject)
    return 0
