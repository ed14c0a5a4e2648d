"""The Celery application. Messages only hurry work along: what is pending is recorded in the database."""

import ctypes
import gc
import importlib
import logging
import os
import platform
import time
from datetime import datetime
from typing import Any
from uuid import UUID

from celery import Celery, signals
from django.db import close_old_connections, connections, transaction
from django.db.backends.signals import connection_created
from django.db.models import QuerySet
from django.utils import timezone
from kombu.exceptions import ChannelError
from kombu.utils.scheduling import round_robin_cycle

from cuffless.core.celery.timing import LEASE, RESEND_AFTER

# glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD. Half an hour of a signal at 500 Hz is under the second.
_MALLOC_OPTIONS = {-1: 32 * 2**20, -3: 8 * 2**20}

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "cuffless.settings")
app = Celery("cuffless")
app.config_from_object("cuffless.core.celery.settings")

PROCESS_SESSION = "cuffless.process_session"
RECONCILE = "cuffless.reconcile"
APPLY_PLAN = "cuffless.apply_plan"
ADVANCE_RUN = "cuffless.advance_run"
LEARN_SENSOR = "cuffless.learn_sensor"
REPROCESS = "cuffless.reprocess"
COMPRESS = "cuffless.compress"
COMPRESS_OVERDUE = "cuffless.compress_overdue"
CHECK_PATIENT = "cuffless.monitoring.check"
QUEUES = LIVE, PROMPT, SESSIONS = "live", "prompt", "sessions"

_SLOW_FAILURE_S = 1.5
_LEFT_ALONE_S = 10.0
_left_alone_until = 0.0

logger = logging.getLogger(__name__)

_MOST_RESENT = 10_000


def enqueue(task: str, *subjects: UUID) -> None:
    """Send a task once the transaction commits. If that fails, the sweep sends it after `RESEND_AFTER`."""
    transaction.on_commit(lambda: _send(task, [str(subject) for subject in subjects]))


def queue_lengths() -> dict[str, int]:
    """The messages that no worker has taken. Raises if the broker cannot be reached."""
    with app.connection_for_write() as connection:
        return {name: _length(connection.default_channel, name) for name in QUEUES}


def _length(channel: Any, queue: str) -> int:
    try:
        return channel.queue_declare(queue, passive=True).message_count
    except ChannelError:  # Redis keeps no empty list.
        return 0


def _send(task: str, arguments: list[str]) -> None:
    """Send a task, and only log a failure.

    A broker that hangs is left alone for a while, or every request would wait for it.
    """
    global _left_alone_until
    if (began := time.monotonic()) < _left_alone_until:
        return
    try:
        app.send_task(task, arguments)
    except Exception as error:  # Each transport has errors of its own.
        logger.warning("Could not queue %s (%s); the sweep will.", task, type(error).__name__)
        if time.monotonic() - began > _SLOW_FAILURE_S:
            _left_alone_until = time.monotonic() + _LEFT_ALONE_S


@signals.worker_init.connect
def _load_libraries(**_: Any) -> None:
    """Import the slow library once, before forking.

    Each process would otherwise take seconds over its first task, as after every crash.
    """
    importlib.import_module("scipy.signal")
    gc.freeze()


@signals.worker_init.connect
def _keep_freed_memory(**_: Any) -> None:
    """Have glibc keep one session's memory for the next, and not give it back only to have it cleared again.

    Left alone, it comes to such limits only after a long recording.
    """
    if platform.libc_ver()[0] == "glibc":
        for option, size_bytes in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, size_bytes)


@signals.worker_init.connect
def _bound_waits(**_: Any) -> None:
    connection_created.connect(_limit_wait_for_locks)


def _limit_wait_for_locks(connection: Any, **_: Any) -> None:
    """Limit an urgent task's wait for a lock, or such tasks would pile up behind one frozen worker's."""
    connection.limits_waits = _is_urgent(app.current_task)
    if connection.vendor == "postgresql":
        limit_ms = f"{LEASE.total_seconds() * 1000:.0f}" if connection.limits_waits else "DEFAULT"
        with connection.cursor() as cursor:
            cursor.execute(f"SET lock_timeout = {limit_ms}")


def _is_urgent(task: Any) -> bool:
    return bool(task) and task.name in app.conf.task_routes


@signals.task_prerun.connect
@signals.task_postrun.connect
def _renew_connections(task: Any, **_: Any) -> None:
    """Close the database connection if it is old or broken, and otherwise fit it to the task.

    Tasks share it, as requests do: a new one costs PostgreSQL more than all of a session's queries.
    """
    if task.request.is_eager:
        return
    close_old_connections()
    for each in connections.all(initialized_only=True):
        if each.connection and getattr(each, "limits_waits", None) != _is_urgent(task):
            _limit_wait_for_locks(each)


@signals.setup_logging.connect
def _keep_djangos_logging(**_: Any) -> None:
    """Stop Celery from putting in its own handlers, which would print errors' texts. Being a receiver is enough."""


class UrgentFirst(round_robin_cycle):
    """The order in which a worker reads the queues.

    The urgent queues take turns, so that no number of live sessions holds up an alert. Sessions get what is left.
    """

    # The stubs promise an iterator, but kombu needs a list.
    def consume(self, n: int) -> list[str]:  # type: ignore[override]
        return sorted(super().consume(n), key=lambda queue: queue == SESSIONS)


def resend(task: str, rows: QuerySet, due_by: datetime, messages: int) -> int:
    """Send overdue work again without multiplying a backlog, and return the messages to spare.

    The longest overdue go, as many as there are more rows waiting than messages.
    """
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
