"""Changes to a session's state, which all go to the change feed. The caller holds the patient's lock."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.dispatch import Signal
from django.utils import timezone

from cuffless.changes.feed import session_changed
from cuffless.core.celery import PROCESS_SESSION, RECONCILE, enqueue
from cuffless.core.celery.timing import RESEND_AFTER, TASK_LIMIT
from cuffless.core.prepared import prepared_first, prepared_update, save_fields
from cuffless.recordings.models import SHORTAGE, Session, SessionStatus
from cuffless.recordings.setups import drop_results
from estimator.inputs import ColumnUse

# Sent with a `session` that has become done or failed. One that is only reprocessed stays done, and sends none.
session_finished = Signal()


def update_session(session: Session, **fields: Any) -> None:
    if finished := fields.get("status") in {SessionStatus.DONE, SessionStatus.FAILED} - {session.status}:
        fields["finished_at"] = timezone.now()
    if fields.get("status", SessionStatus.FAILED) != SessionStatus.FAILED:
        fields |= {"reason": "", "code": "", "choices": []}
    for name, value in fields.items():
        setattr(session, name, value)
    save_fields(session, *fields)
    session_changed(patient_id=session.patient_id, session_id=session.id)
    if finished:
        session_finished.send(Session, session=session)


def queue_again(session: Session, **fields: Any) -> None:
    """Queue a session afresh.

    A worker that is at it loses its claim, and what the session has already gives way only to new results.
    """
    now = timezone.now()
    fields |= {"queued_at": now, "due_at": now + RESEND_AFTER}
    update_session(session, status=SessionStatus.QUEUED, attempts=0, **fields)
    enqueue(PROCESS_SESSION, session.id)


def mark_failed(session: Session, reason: str, code: str, choices: Sequence[str] = (), **fields: Any) -> None:
    """Mark a session as failed. It then has no part in the series, whatever it had before."""
    if drop_results(session):
        enqueue(RECONCILE, session.setup_id)
    update_session(
        session,
        status=SessionStatus.FAILED,
        reason=storable(reason),
        code=code,
        choices=[storable(each) for each in choices],
        due_at=None,
        superseded_by=[],
        warnings=session.warnings_without(SHORTAGE),
        **fields,
    )


def claim_on(session: Session) -> QuerySet[Session]:
    """The session's row, for as long as the claim under which it was loaded holds."""
    return _claimed(session.id, session.claims)


def still_claimed(session: Session) -> bool:
    return _claimed_id(session.id, session.claims) is not None


def note_columns(session: Session, columns: Iterable[ColumnUse]) -> None:
    """Store how a claimed session's files were read, which has shown that they belong together. It needs no lock."""
    _note_columns(session.id, session.claims, storable_columns(columns))


def lease_end() -> datetime:
    """When a claim that is not renewed runs out: by then its task has ended, one way or another."""
    return timezone.now() + TASK_LIMIT + RESEND_AFTER


def storable_columns(columns: Iterable[ColumnUse]) -> list[dict[str, Any]]:
    """The files' columns as the JSON that is stored and served."""
    return [
        {
            "file": storable(each.file),
            "used": [{"heading": storable(heading), "meaning": meaning} for heading, meaning in each.used],
            "unused": [storable(heading) for heading in each.unused],
        }
        for each in dict.fromkeys(columns)
    ]


def storable(message: str) -> str:
    """The message as text that the database can store.

    Messages can quote a damaged file, and PostgreSQL's text holds neither NUL nor half a surrogate pair.
    """
    return message.replace("\0", "").encode(errors="replace").decode()


def _claimed(session_id: UUID, claims: int) -> QuerySet[Session]:
    return Session.objects.filter(id=session_id, status=SessionStatus.PROCESSING, claims=claims)


@prepared_first
def _claimed_id(session_id: UUID, claims: int) -> QuerySet[Session, UUID]:
    return _claimed(session_id, claims).values_list("id", flat=True)


@prepared_update
def _note_columns(session_id: UUID, claims: int, columns: Any) -> tuple[QuerySet[Session], dict[str, Any]]:
    return _claimed(session_id, claims), {"columns": columns, "to_split": False}
