from uuid import UUID

from django.utils import timezone

from cuffless.core.celery import app
from cuffless.live import estimating, sessions


@app.task(name=estimating.ESTIMATE)
def estimate(session_id: str) -> None:
    estimating.estimate_next(session_id=UUID(session_id))


@app.task(name="cuffless.live.sweep")
def sweep() -> None:
    sessions.close_abandoned(now=timezone.now())
