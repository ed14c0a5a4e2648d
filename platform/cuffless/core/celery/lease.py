"""A worker's sign of life, by which the sweep tells long work from work whose worker has died."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import Error, connection
from django.db.models import QuerySet
from django.utils import timezone

from cuffless.core.celery.timing import LEASE

logger = logging.getLogger(__name__)


@contextmanager
def kept_alive(rows: QuerySet, field: str = "due_at") -> Iterator[None]:
    """Keep these rows' deadline a `LEASE` ahead while the block runs. Enter it outside any transaction.

    A process that dies, or is killed at the time limit, takes the thread with it, and the lease runs out.
    """
    over = threading.Event()
    thread = threading.Thread(target=_renew, args=(rows, field, over), daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _renew(rows: QuerySet, field: str, over: threading.Event) -> None:
    while not over.wait(LEASE.total_seconds() / 4):
        try:
            until = timezone.now() + LEASE
            rows.filter(**{f"{field}__lt": until}).update(**{field: until})
        except Error as error:
            logger.warning("Could not renew a claim in %s (%s).", rows.model._meta.label, type(error).__name__)
        finally:
            connection.close()
