"""Deleting files for good. The database lists what is still to go, so a crash or an outage leaves nothing behind."""

import logging
from collections.abc import Iterable
from contextlib import suppress

from django.core.files.storage import default_storage
from django.db import transaction

from cuffless.recordings.models import Removal

logger = logging.getLogger(__name__)


def remove_on_commit(paths: Iterable[str]) -> None:
    removals = Removal.objects.bulk_create(Removal(path=path) for path in paths if path)
    # A request stops at the first failure, since during an outage each would keep it waiting.
    transaction.on_commit(lambda: all(map(_removed, removals)))


def carry_out(removals: Iterable[Removal]) -> None:
    for removal in removals:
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
