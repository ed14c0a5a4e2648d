from uuid import UUID

from django.utils import timezone

from cuffless.core.celery import app
from cuffless.resumable import sessions, uploads


@app.task(name=sessions.MAKE_SESSION)
def make_session(upload_id: str) -> None:
    sessions.make_session(upload_id=UUID(upload_id))


@app.task(name="cuffless.resumable.sweep")
def sweep() -> None:
    uploads.expire(now=timezone.now())
