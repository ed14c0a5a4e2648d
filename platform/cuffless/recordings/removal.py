"""Deleting files for good. The database lists what is still to go, so a crash or an outage leaves nothing behind."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta

from django.core.files.storage import default_storage
from django.db import transaction
from django.utils import timezone

from cuffless.recordings.models import Removal

logger = logging.getLogger(__name__)


def remove_on_commit(paths: Iterable[str]) -> None:
    removals = Removal.objects.bulk_create(Removal(path=path) for path in paths if path)
    # A request stops at the first failure, since during an outage each would keep it waiting.
    transaction.on_commit(lambda: all(map(_removed, removals)))


def remove_later(path: str, *, after: timedelta) -> Removal:
    """List a file that is about to be written, so that it goes unless its writer lives to call that off."""
    return Removal.objects.create(path=path, not_before=timezone.now() + after)


def call_off(removal: Removal) -> bool:
    """Keep a file of `remove_later`'s, and say whether that was in time."""
    return Removal.objects.filter(id=removal.id, not_before__isnull=False).delete()[0] > 0


def remove_now(removal: Removal) -> None:
    """Delete a file of `remove_later`'s, even one that was written after the sweep had come for it."""
    removal.not_before = None
    removal.save()
    _removed(removal)


def carry_out(removals: Iterable[Removal]) -> None:
    for removal in removals:
        # Marked first, so that it cannot be called off while the file is being deleted.
        lapsed = Removal.objects.filter(id=removal.id, not_before__lte=timezone.now())
        if removal.not_before is None or lapsed.update(not_before=None):
            _removed(removal)


def _removed(removal: Removal) -> bool:
    try:
        _delete(removal.path)
    except OSError:
        logger.exception("A file could not be deleted from storage; the sweep will try again.")
        return False
    Removal.objects.filter(id=removal.id).delete()
    return True


def _delete(path: str) -> None:
    if path.endswith("/"):
        with suppress(FileNotFoundError):
            for name in default_storage.listdir(path)[1]:
                default_storage.delete(path + name)
    default_storage.delete(path)
