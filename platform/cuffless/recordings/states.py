"""Changes to a session's state, which all go to the change feed. The caller holds the patient's lock."""

from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.utils import timezone

from cuffless.celery import PROCESS_SESSION, RECONCILE, RESEND_AFTER, enqueue
from cuffless.changes.feed import session_changed
from cuffless.recordings.models import Session, SessionStatus
from cuffless.recordings.setups import drop_results


def update_session(session: Session, **fields: Any) -> None:
    for name, value in fields.items():
        setattr(session, name, value)
    session.save(update_fields=list(fields))
    session_changed(patient_id=session.patient_id, session_id=session.id)


def queue_again(session: Session, **fields: Any) -> None:
    """Start afresh. A worker that is at it loses its claim, and what it has already gives way only to new results."""
    due_at = timezone.now() + RESEND_AFTER
    update_session(session, status=SessionStatus.QUEUED, reason="", attempts=0, due_at=due_at, **fields)
    enqueue(PROCESS_SESSION, session.id)


def mark_failed(session: Session, reason: str, **fields: Any) -> None:
    """A failed session has no part in the series, whatever it had before."""
    if drop_results(session):
        enqueue(RECONCILE, session.setup_id)
    update_session(
        session, status=SessionStatus.FAILED, reason=storable(reason), due_at=None, superseded_by=[], **fields
    )


def still_claimed(session: Session) -> bool:
    return Session.objects.filter(id=session.id, status=SessionStatus.PROCESSING, claims=session.claims).exists()


def lease_end() -> datetime:
    return timezone.now() + timedelta(seconds=settings.CELERY_TASK_TIME_LIMIT) + RESEND_AFTER


def storable(message: str) -> str:
    """Messages can quote a damaged file, and PostgreSQL's text holds neither NUL nor half a surrogate pair."""
    return message.replace("\0", "").encode(errors="replace").decode()
