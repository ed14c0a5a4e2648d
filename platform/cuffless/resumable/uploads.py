"""An upload's life: created, appended to, and terminated or expired."""

import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from tempfile import SpooledTemporaryFile
from typing import IO, Any
from uuid import UUID

from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from cuffless.core.celery.timing import RESEND_AFTER
from cuffless.core.errors import NotFound, NotYet, TooLarge
from cuffless.core.storage import plain_name
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.models import Patient, User
from cuffless.recordings.setups import find_device
from cuffless.resumable.models import Part, Upload
from cuffless.resumable.parts import discard, store_part
from devices import LIMITS
from estimator import InputError

KEPT_FOR = timedelta(hours=24)
# What a connection that hangs, or a server that dies, can cost of a body without a checksum.
_PART_BYTES = 8 * 2**20
_READ_BYTES = 2**16
# So many parts may gather in a process's memory. The rest go to disk, since hundreds of slow phones may be sending.
_IN_MEMORY = threading.Semaphore(4)

Read = Callable[[int], bytes]

_FROM_TEXT: dict[str, Any] = {"start": datetime.fromisoformat, "device_id": UUID}


class WrongChecksum(InputError):
    """The body was damaged or cut on its way."""

    code = "wrong_checksum"


@dataclass(frozen=True)
class Checksum:
    algorithm: str
    digest: bytes


def create_upload(
    *, by: User, patient: Patient, length: int, filename: str, metadata: str, join: bool = False, **options: Any
) -> Upload:
    """Start an upload.

    Unless it waits to be joined, it will become a session with these options of `upload_session`.
    """
    require(by, Action.ADD_DATA, patient)
    check_length(length)
    find_device(patient, options.get("device_id"))
    if join and options:
        raise InputError("An upload that waits to be joined takes no options. Give them when you join it.")
    upload = Upload(patient=patient, sent_by=by, length=length, filename=plain_name(filename), metadata=metadata)
    upload.members, upload.options = [] if join else [["file", str(upload.id)]], pack_options(options)
    upload.expires_at = timezone.now() + KEPT_FOR
    upload.save()
    return upload


def check_length(length: int) -> None:
    if length == 0:
        raise InputError("The file is empty. Export it again and send the new copy.")
    if length > LIMITS.upload_bytes:
        raise TooLarge(
            f"{length:,} bytes are over the limit of {LIMITS.upload_bytes:,} for a session. "
            "Export a shorter period, or split it."
        )


def find_upload(user: User, upload_id: UUID) -> Upload:
    if upload := _current().filter(id=upload_id, patient__in=visible_patients(user)).first():
        return upload
    raise _gone()


def append(*, by: User, upload: Upload, offset: int, read: Read, size: int | None, checksum: Checksum | None) -> None:
    """Add a body of `size` bytes, if that is known. Without a checksum, what came before a cut is kept."""
    require(by, Action.ADD_DATA, upload.patient)
    if offset != upload.offset:
        raise _out_of_step(upload)
    if offset + (size or 0) > upload.length:
        raise _overlong(upload)
    body, more = _until_cut(read), True
    while more:
        with _spool() as spool:
            more = _fill(spool, body, upload, whole=checksum is not None)
            _verify(spool, checksum)
            _add_part(upload, spool)


def terminate(*, by: User, upload: Upload) -> None:
    """Delete an upload and its parts. A session that was made of it stays."""
    require(by, Action.CORRECT_DATA, upload.patient)
    parts = list(upload.parts.all())
    upload.delete()
    discard(parts)


def expire(*, now: datetime) -> None:
    """Remove expired uploads, and the bytes that no upload owns."""
    Upload.objects.filter(expires_at__lte=now, due_at=None).delete()
    # A younger one may still be on its way into storage.
    discard(list(Part.objects.filter(upload=None, created_at__lte=now - timedelta(hours=1))))


def _current() -> QuerySet[Upload]:
    return Upload.objects.filter(Q(expires_at__gt=timezone.now()) | Q(due_at__isnull=False))


def _until_cut(read: Read) -> Iterator[bytes]:
    try:
        yield from iter(lambda: read(_READ_BYTES), b"")
    except OSError:
        with suppress(OSError):  # The web server still holds what came of the block that was cut.
            yield read(_READ_BYTES)


@contextmanager
def _spool() -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        spool = stack.enter_context(SpooledTemporaryFile(2 * _PART_BYTES, dir=str(settings.FILE_UPLOAD_TEMP_DIR)))
        if _IN_MEMORY.acquire(blocking=False):
            stack.callback(_IN_MEMORY.release)
        else:
            spool.rollover()
        yield spool


def _fill(spool: IO[bytes], body: Iterator[bytes], upload: Upload, *, whole: bool) -> bool:
    """Take the next part of a body, and say whether more may follow."""
    room = upload.length - upload.offset
    for block in body:
        spool.write(block)
        if spool.tell() > room:
            raise _overlong(upload)
        # The last part waits for the body's end, since a body that runs over must not complete the upload.
        if not whole and _PART_BYTES <= spool.tell() < room:
            return True
    return False


def _verify(spool: Any, checksum: Checksum | None) -> None:
    if checksum:
        spool.seek(0)
        if hashlib.file_digest(spool, checksum.algorithm).digest() != checksum.digest:
            raise WrongChecksum("The bytes do not match Upload-Checksum, and none were kept. Send them again.")


def _add_part(upload: Upload, spool: IO[bytes]) -> None:
    """Store the spooled bytes as the upload's next part.

    Of several requests that write at one offset, the database lets one count.
    """
    if not (size := spool.seek(0, os.SEEK_END)):
        return
    part = store_part(spool, offset=upload.offset, size=size)
    now, end = timezone.now(), upload.offset + size
    due_at = now + RESEND_AFTER if end == upload.length and upload.members else None
    with transaction.atomic():
        unmoved = _current().filter(id=upload.id, offset=upload.offset)
        won = unmoved.update(offset=end, expires_at=now + KEPT_FOR, queued_at=now, due_at=due_at)
        if won:
            part.upload = upload
            part.save(force_update=True)
    if not won:
        discard([part])
        latest = _current().filter(id=upload.id).first()
        raise _out_of_step(latest) if latest else _gone()
    upload.offset, upload.expires_at, upload.due_at = end, now + KEPT_FOR, due_at


def _gone() -> NotFound:
    return NotFound("There is no such upload among those that you may see. If it expired, start a new one.")


def _out_of_step(upload: Upload) -> NotYet:
    return NotYet(f"The upload stands at offset {upload.offset}. Ask with HEAD, and go on from there.")


def _overlong(upload: Upload) -> TooLarge:
    return TooLarge(f"The body runs past the Upload-Length of {upload.length}. If the file grew, start a new upload.")


def pack_options(options: dict[str, Any]) -> dict[str, Any]:
    return {name: str(value) if name in _FROM_TEXT else value for name, value in options.items() if value is not None}


def unpack_options(stored: dict[str, Any]) -> dict[str, Any]:
    return {name: _FROM_TEXT[name](value) if name in _FROM_TEXT else value for name, value in stored.items()}
