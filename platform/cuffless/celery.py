"""The Celery application. Messages only hurry work along: what is pending is recorded in the database."""

import logging
import os
from datetime import timedelta
from uuid import UUID

from celery import Celery
from django.db import transaction

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "cuffless.settings")
app = Celery("cuffless")
app.config_from_object("django.conf:settings", namespace="CELERY")

PROCESS_SESSION = "cuffless.process_session"
RECONCILE = "cuffless.reconcile"
ADVANCE_RUN = "cuffless.advance_run"
REPROCESS = "cuffless.reprocess"
RESEND_AFTER = timedelta(minutes=1)

logger = logging.getLogger(__name__)


def enqueue(task: str, *subjects: UUID) -> None:
    """Send a task once the transaction commits. If that fails, the sweep sends it after `RESEND_AFTER`."""

    def send() -> None:
        try:
            app.send_task(task, [str(subject) for subject in subjects])
        except Exception as error:  # Each transport has errors of its own.
            logger.warning("Could not queue %s (%s); the sweep will.", task, type(error).__name__)

    transaction.on_commit(send)
