"""How the work of the whole installation stands. It is read from the database, so every process sees the same."""

import logging
from datetime import datetime

from django.db.models import Min, QuerySet
from django.utils import timezone

from cuffless.core.celery.timing import STUCK_AFTER
from cuffless.live.models import Live
from cuffless.monitoring.models import Watch
from cuffless.recordings.models import Session, SessionStatus, Setup
from cuffless.resumable.models import Upload

logger = logging.getLogger(__name__)


def unfinished_sessions() -> QuerySet[Session]:
    # `due_at` has the index, and is set on just these.
    return Session.objects.filter(due_at__isnull=False, status__in=[SessionStatus.QUEUED, SessionStatus.PROCESSING])


def oldest_waiting() -> datetime | None:
    """When the session was queued that has waited longest for a worker. A finished upload counts as one."""
    waiting = unfinished_sessions().filter(status=SessionStatus.QUEUED), Upload.objects.filter(due_at__isnull=False)
    return min(filter(None, map(_first_queued, waiting)), default=None)


def oldest_live_step() -> datetime | None:
    return _first_queued(Live.objects.filter(due_at__isnull=False))


def sessions_are_moving() -> bool:
    return Session.objects.filter(finished_at__gt=timezone.now() - STUCK_AFTER).exists()


def stuck_since() -> datetime | None:
    """Set if work has waited for `STUCK_AFTER` with nothing moving. A long backlog that moves is not stuck."""
    limit = timezone.now() - STUCK_AFTER
    # The sweeps move these on, so one that is long overdue means that no sweep runs.
    pending: list[QuerySet] = [
        unfinished_sessions().filter(status=SessionStatus.PROCESSING),
        Setup.objects.all(),
        Watch.objects.all(),
    ]
    times = [oldest_live_step(), *(each.aggregate(at=Min("due_at"))["at"] for each in pending)]
    if not sessions_are_moving():
        times.append(oldest_waiting())
    return min((each for each in times if each and each < limit), default=None)


def report_if_stuck() -> bool:
    """For the sweep, and for `/readyz`, which still runs when no worker does."""
    if since := stuck_since():
        waited_s = round((timezone.now() - since).total_seconds())
        facts = {"event": "queue_stuck", "waited_s": waited_s}
        logger.error("The queue is stuck: work has waited %d s. Check the workers.", waited_s, extra={"facts": facts})
    return since is not None


def _first_queued(rows: QuerySet) -> datetime | None:
    return rows.aggregate(at=Min("queued_at"))["at"]
