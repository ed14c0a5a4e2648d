"""Telling a failure of the database or the storage, which passes, from a fault in the work at hand."""

import tempfile

from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import InterfaceError, OperationalError
from django.utils.crypto import get_random_string

from devices.shortages import shortage


class StorageFailed(Exception):
    """A write was not completed. Each storage has errors of its own, which this one stands for."""


def is_outage(error: BaseException | None) -> bool:
    """Whether the same request may well succeed later."""
    return isinstance(error, OperationalError | InterfaceError) or bool(shortage(error)) or storage_is_to_blame(error)


def storage_is_to_blame(error: BaseException | None) -> bool:
    """Whether the error is a failure of the storage.

    A failed read can be one lost file or the whole storage, so the storage is tried.
    """
    if isinstance(error, StorageFailed) or shortage(error) == "disk space":
        return True
    try:
        try_storage()
    except Exception:
        return True
    return False


def try_storage() -> None:
    """Raises unless both the storage and the folder for working copies can be written and read."""
    with tempfile.TemporaryFile(dir=settings.FILE_UPLOAD_TEMP_DIR, buffering=0) as file:
        file.write(b"ready")
    path = default_storage.save(f"ready-{get_random_string(12)}", ContentFile(b"ready"))
    try:
        with default_storage.open(path) as stored:
            stored.read()
    finally:
        default_storage.delete(path)
