"""When originals are compressed: while nothing else waits, and for a small share of a busy server's time."""

import logging
import time
from collections.abc import Callable
from datetime import timedelta

from django.utils import timezone

from cuffless.calibration.models import ClinicRun
from cuffless.core.celery import COMPRESS, COMPRESS_OVERDUE, enqueue
from cuffless.core.celery.timing import SWEEP_EVERY
from cuffless.core.compressed_files import DamagedFile
from cuffless.learning.models import Learning
from cuffless.operations.queue import oldest_live_step, oldest_waiting
from cuffless.pipeline.reprocess import waiting_sessions
from cuffless.recordings.compression import claim_original, compress_original, due_originals
from cuffless.recordings.models import Session

# Work that has waited this long is short of a worker, and not merely on its way to one.
_HELD_UP = timedelta(seconds=1)
_OVERDUE = timedelta(hours=1)
_OVERDUE_SHARE = 0.1

logger = logging.getLogger(__name__)


def start_compressing(*, messages: int) -> None:
    """Queue the compression, if it is its turn. `messages` wait in its queue, which is that of sessions."""
    if not (oldest := due_originals().order_by("compress_at").values_list("compress_at", flat=True).first()):
        return
    now = timezone.now()
    if not messages and not _others_are_held_up():
        enqueue(COMPRESS)
    # Not into a queue that stands still, where these would pile up.
    if oldest < now - _OVERDUE and (not messages or Session.objects.filter(finished_at__gt=now - SWEEP_EVERY).exists()):
        enqueue(COMPRESS_OVERDUE)


def compress_while_idle() -> None:
    """Compress one file, and queue again behind whatever has come meanwhile."""
    if not _others_are_held_up() and _compress_next(give_way=_others_are_held_up):
        enqueue(COMPRESS)


def compress_overdue() -> None:
    """Compress for a share of the time between two sweeps, whatever waits."""
    deadline = time.monotonic() + _OVERDUE_SHARE * SWEEP_EVERY.total_seconds()
    while _compress_next(give_way=lambda: False) and time.monotonic() < deadline:
        pass


def _compress_next(give_way: Callable[[], bool]) -> bool:
    """Compress the next file, and say whether to go on. After a failure that is left to the next sweep."""
    if (original := claim_original()) is None:
        return False
    try:
        compress_original(original, give_way=give_way)
    except Exception as error:
        logger.exception("Original %s could not be compressed. It stays as it is, and is tried again.", original.id)
        return isinstance(error, FileNotFoundError | DamagedFile)  # One bad file says nothing of the next.
    return True


def _others_are_held_up() -> bool:
    limit = timezone.now() - _HELD_UP
    if any(since and since < limit for since in (oldest_waiting(), oldest_live_step())):
        return True
    # The sweep sends these only if the queue has no message to spare, so it must be let empty.
    overdue = [each.objects.filter(due_at__lt=limit) for each in (ClinicRun, Learning)]
    return any(rows.exists() for rows in (*overdue, waiting_sessions().filter(reprocess_at__lt=limit)))
