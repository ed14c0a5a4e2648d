"""Each host deletes its own copies of signals, unasked, since no erasure or sweep elsewhere can reach its disk."""

import logging
import shutil
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from uuid import UUID

from django.conf import settings
from django.db import connection

from cuffless.recordings.files import remove_abandoned
from cuffless.recordings.models import Original

_EVERY_S = 60

logger = logging.getLogger(__name__)


def cache_root() -> Path:
    """Where the session page keeps its copies of signals, in folders whose names begin with the session's id."""
    return Path(settings.DATA_DIR, "waves")


def drop_cached_signals() -> None:
    """Delete this host's copies of signals whose originals are gone."""
    sessions = {}
    for folder in cache_root().glob("*"):
        with suppress(ValueError):  # Not a session's folder.
            sessions[folder] = UUID(folder.name[:36])
    originals = Original.objects.filter(session__in=sessions.values()).exclude(content="")
    kept = set(originals.values_list("session", flat=True))
    for folder, session_id in sessions.items():
        if session_id not in kept:
            shutil.rmtree(folder, ignore_errors=True)


def clean_host() -> None:
    remove_abandoned()
    drop_cached_signals()


def start_cleaning(**_: object) -> None:
    """Clean this host every minute, for as long as the process lives. Call it after any fork, as often as you like."""
    _cleaner()


@cache
def _cleaner() -> None:
    threading.Thread(target=_keep_cleaning, name="host cleanup", daemon=True).start()


def _keep_cleaning() -> None:
    while True:
        try:
            clean_host()
        except Exception as error:  # Such as an outage of the database, which the next turn outlasts.
            logger.warning("This host's copies of signals could not be checked (%s).", type(error).__name__)
        finally:
            connection.close()
        time.sleep(_EVERY_S)
