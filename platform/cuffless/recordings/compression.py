"""Replacing an original's file by a compressed one.

The copy has a name of its own, and is listed for removal before it is written. One transaction then makes the row name
the copy, and lists the plain file in its place. So wherever a process dies, the row names a whole file, and the sweep
deletes the other.
"""

import hashlib
import secrets
import tempfile
from collections.abc import Callable
from typing import IO

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage
from django.db.models import QuerySet
from django.utils import timezone

from cuffless.core.compressed_files import SUFFIX, DamagedFile, compress, open_compressed
from cuffless.core.errors import NotFound
from cuffless.core.storage import store
from cuffless.people.patients import locked
from cuffless.recordings.files import LONGEST_USE
from cuffless.recordings.models import Original, Removal, SessionStatus
from cuffless.recordings.removal import call_off, remove_later, remove_now, remove_on_commit

_SMALLEST_BYTES = 4096  # A disk gives any file this much.
_WORTHWHILE_SHARE = 0.9
_BLOCKS_AT_A_STRETCH = 64


def uncompressed_originals() -> QuerySet[Original]:
    """The files of finished sessions that have yet to be tried."""
    finished = SessionStatus.DONE, SessionStatus.FAILED
    return Original.objects.filter(compress_at__isnull=False, session__status__in=finished)


def due_originals() -> QuerySet[Original]:
    """Those that no worker has taken, and that are not resting after a failure."""
    return uncompressed_originals().filter(compress_at__lte=timezone.now())


def claim_original() -> Original | None:
    """The file that has been due longest. Unless this worker settles it, it is due again after `LONGEST_USE`."""
    while original := due_originals().select_related("session").order_by("compress_at").first():
        if due_originals().filter(id=original.id).update(compress_at=timezone.now() + LONGEST_USE):
            return original
    return None


def compress_original(original: Original, *, give_way: Callable[[], bool] = lambda: False) -> None:
    """Compress a claimed original, or note that it stays as it is.

    A long file is left for later as soon as `give_way` says so.
    """
    row = Original.objects.filter(id=original.id, content=original.content.name)
    if not original.content or original.content.is_compressed or original.size < _SMALLEST_BYTES:
        row.update(compress_at=None)
        return
    with tempfile.TemporaryFile(dir=settings.FILE_UPLOAD_TEMP_DIR) as copy:
        try:
            source = default_storage.open(original.content.name)
        except FileNotFoundError:
            if row.exists():
                raise
            return
        with source:
            for count, block in enumerate(compress(source), 1):
                copy.write(block)
                if count % _BLOCKS_AT_A_STRETCH == 0 and give_way():
                    row.update(compress_at=original.compress_at)
                    return
        if copy.tell() > _WORTHWHILE_SHARE * original.size:
            row.update(compress_at=None)
        else:
            _replace(original, row, copy)


def _replace(original: Original, row: QuerySet[Original], copy: IO[bytes]) -> None:
    size = copy.tell()
    copy.seek(0)
    removal = remove_later(f"{original.content.name}.{secrets.token_hex(4)}{SUFFIX}", after=LONGEST_USE)
    try:
        store(removal.path, File(copy))
        _check(removal.path, original)
    except Exception:
        remove_now(removal)
        if row.exists():
            raise
        return  # The copy went with its erased patient's folder.
    # After an error in this the copy is left to the sweep, since the commit may have gone through.
    if not _swap(original, row, removal, size):
        remove_now(removal)


def _check(path: str, original: Original) -> None:
    """Read the copy back from storage, since it is about to be the only one."""
    with open_compressed(default_storage.open(path), original.size) as file:
        if hashlib.file_digest(file, "sha256").hexdigest() != original.sha256:
            raise DamagedFile("The file, or its compressed copy, does not have the SHA-256 of the upload.")


def _swap(original: Original, row: QuerySet[Original], removal: Removal, size: int) -> bool:
    """Make the row name the copy, and say whether it does. Whatever deletes or moves originals holds the same lock."""
    patient_id = original.session.patient_id
    try:
        with locked(patient_id):
            if not (row.exists() and call_off(removal)):
                return False
            row.update(content=removal.path, compressed_size=size, compress_at=None)
            remove_on_commit([original.content.name])
    except NotFound:
        remove_on_commit([f"originals/{patient_id}/"])  # Storing the copy may have made it anew.
        return False
    return True
