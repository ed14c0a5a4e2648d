"""How the work of the whole installation stands. It is read from the database, so every process sees the same."""

import logging
from datetime import datetime
from uuid import UUID

from django.db.models import Min, Q, QuerySet
from django.utils import timezone

from cuffless.calibration.models import ClinicRun, RecalibrationPlan
from cuffless.core.celery.timing import STALLED_AFTER
from cuffless.learning.models import Learning
from cuffless.live.models import Live
from cuffless.monitoring.models import Watch
from cuffless.recordings.models import Session, SessionStatus, Setup
from cuffless.resumable.models import Upload

_ALL = Q()

logger = logging.getLogger(__name__)


def unfinished_sessions() -> QuerySet[Session]:
    # `due_at` has the index, and is set on just these.
    return Session.objects.filter(due_at__isnull=False, status__in=[SessionStatus.QUEUED, SessionStatus.PROCESSING])


def oldest_waiting(among: Q = _ALL) -> datetime | None:
    """When the session was queued that has waited longest for a worker. A finished upload counts as one."""
    waiting = unfinished_sessions().filter(status=SessionStatus.QUEUED), Upload.objects.filter(due_at__isnull=False)
    return min(filter(None, (_first_queued(rows.filter(among)) for rows in waiting)), default=None)


def oldest_live_step(among: Q = _ALL) -> datetime | None:
    return _first_queued(Live.objects.filter(among, due_at__isnull=False))


def stalled_since(clinic_id: UUID | None = None) -> datetime | None:
    """Since when work has stalled, in one clinic or in any: waited for `STALLED_AFTER` with nothing moving.

    A long backlog that moves has not stalled. The admin's pages, `/readyz`, the metrics and the log all go by this.
    """

    def own(path: str) -> Q:
        return Q(**{path: clinic_id}) if clinic_id else _ALL

    limit, theirs = timezone.now() - STALLED_AFTER, own("patient__clinic")
    # The sweeps move these on, so one that is long overdue means that no sweep runs.
    pending: list[QuerySet] = [
        unfinished_sessions().filter(theirs, status=SessionStatus.PROCESSING),
        Setup.objects.filter(theirs),
        RecalibrationPlan.objects.filter(theirs),
        Watch.objects.filter(theirs),
    ]
    times = [oldest_live_step(own("session__patient__clinic"))]
    if not Session.objects.filter(finished_at__gt=limit).exists():
        times.append(oldest_waiting(theirs))
        pending += [each.objects.filter(own("clinic")) for each in (ClinicRun, Learning)]
    times += [each.aggregate(at=Min("due_at"))["at"] for each in pending]
    return min((each for each in times if each and each < limit), default=None)


def report_if_stalled() -> bool:
    """Log an error if work has stalled. The sweep calls it, and so does `/readyz`, which runs when no worker does."""
    if since := stalled_since():
        waited_s = round((timezone.now() - since).total_seconds())
        facts = {"event": "queue_stuck", "waited_s": waited_s}
        logger.error(
            "The queue has stalled: work has waited %d s. Check the workers.", waited_s, extra={"facts": facts}
        )
    return since is not None


def _first_queued(rows: QuerySet) -> datetime | None:
    return rows.aggregate(at=Min("queued_at"))["at"]
