"""A worker's sign of life: while it works on a session, it keeps moving the session's `due_at` on."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import Error, connection
from django.utils import timezone

from cuffless.operations.timing import LEASE
from cuffless.recordings.models import Session
from cuffless.recordings.states import claim_on

logger = logging.getLogger(__name__)


@contextmanager
def kept_alive(session: Session) -> Iterator[None]:
    """A process that dies, or is killed at the time limit, takes the thread with it, and the lease runs out."""
    over = threading.Event()
    thread = threading.Thread(target=_renew, args=(session, over), daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _renew(session: Session, over: threading.Event) -> None:
    while not over.wait(LEASE.total_seconds() / 4):
        try:
            until = timezone.now() + LEASE
            claim_on(session).filter(due_at__lt=until).update(due_at=until)
        except Error as error:
            logger.warning("Could not renew the claim on session %s (%s).", session.id, type(error).__name__)
        finally:
            connection.close()
