from uuid import UUID

from django.utils import timezone

from cuffless.celery import RESEND_AFTER, app, enqueue
from cuffless.live import estimating, sessions
from cuffless.live.models import Live


@app.task(name=estimating.ESTIMATE)
def estimate(session_id: str) -> None:
    estimating.estimate_next(session_id=UUID(session_id))


@app.task(name="cuffless.live.sweep")
def sweep() -> None:
    """Queue again what a lost message left undone, and close what was abandoned."""
    now = timezone.now()
    overdue = Live.objects.filter(due_at__lte=now)
    for session_id in list(overdue.values_list("pk", flat=True)):
        if overdue.filter(pk=session_id).update(due_at=now + RESEND_AFTER):
            enqueue(estimating.ESTIMATE, session_id)
    sessions.close_abandoned(now=now)
