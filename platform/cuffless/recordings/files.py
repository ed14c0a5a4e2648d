"""Users' files: into storage under names of ours, and out again into a folder where readers can open them."""

import fcntl
import itertools
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import cast

from django.conf import settings
from django.core.files import File
from django.core.files.uploadedfile import TemporaryUploadedFile, UploadedFile
from django.db.models.fields.files import FieldFile
from django.utils import timezone

from cuffless.core.celery.timing import TASK_LIMIT
from cuffless.core.compressed_files import DamagedFile
from cuffless.core.errors import SERVER_FAILED
from cuffless.core.storage import plain_name, store
from cuffless.core.upload_handlers import sha256_of
from cuffless.recordings.models import Original, Session
from estimator import InputError

_WORKING = "working-"
# Of the folders in which `devices` unpacks a zip or a record.
_UNPACKED = "cuffless-reading-"
_LOCKED_WITHIN = timedelta(seconds=30)
_PIECE_BYTES = 2**20
LONGEST_USE = TASK_LIMIT + timedelta(hours=1)

logger = logging.getLogger(__name__)


def store_original(session: Session, part: str, file: File) -> Original:
    """Stream a file to storage. The row that is returned is not yet saved."""
    name = plain_name(file.name or "")
    original = Original(session=session, part=part, name=name, size=file.size, sha256=sha256_of(file))
    original.content = store(f"originals/{session.patient_id}/{original.id}", file)
    return original


@contextmanager
def working_folder() -> Iterator[str]:
    """A temporary folder. Its lock ends with its process, by which `remove_abandoned` knows that that was killed."""
    with tempfile.TemporaryDirectory(prefix=_WORKING, dir=settings.FILE_UPLOAD_TEMP_DIR) as folder, _locking(folder):
        yield folder


@contextmanager
def working_copies(files: Iterable[tuple[str, File]]) -> Iterator[list[Path]]:
    """Temporary copies under their own names, side by side, since a WFDB header finds its samples by name."""
    with working_folder() as folder:
        try:
            yield [_copy(file, Path(folder), plain_name(name)) for name, file in files]
        except InputError as error:
            cause = re.sub(re.escape(folder) + r"/\d+/?", "", error.cause)
            raise InputError(cause, code=error.code, choices=error.choices) from error


def remove_leftovers(*, older_than: datetime) -> None:
    """Delete the working copies and half-received uploads of processes that were killed."""
    folder = Path(str(settings.FILE_UPLOAD_TEMP_DIR))
    _remove([*folder.glob(f"{_WORKING}*"), *folder.glob("tmp*.upload*")], older_than)


def remove_abandoned() -> None:
    """Delete what killed processes have left on this host, while others are at work.

    A working folder goes once nobody holds it, and anything else once no task or request can still be using it.
    """
    now = timezone.now()
    for folder in Path(str(settings.FILE_UPLOAD_TEMP_DIR)).glob(f"{_WORKING}*"):
        # A new one may not be locked yet, and trying its lock would keep its owner from taking it.
        if _is_older(folder, now - _LOCKED_WITHIN):
            with suppress(OSError), _locking(folder) as free:
                if free:
                    shutil.rmtree(folder)
    remove_leftovers(older_than=now - LONGEST_USE)
    _remove(Path(tempfile.gettempdir()).glob(f"{_UNPACKED}*"), now - LONGEST_USE)


def _remove(paths: Iterable[Path], older_than: datetime) -> None:
    for path in paths:
        if _is_older(path, older_than):
            with suppress(OSError):  # Another process may be removing it too.
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _is_older(path: Path, moment: datetime) -> bool:
    try:
        return path.stat().st_mtime < moment.timestamp()
    except OSError:  # Its owner has just removed it.
        return False


@contextmanager
def _locking(folder: str | Path) -> Iterator[bool]:
    """Hold a folder's lock, and say whether it could be had. Some network drives have none."""
    descriptor, taken = os.open(folder, os.O_RDONLY), False
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            taken = True
        yield taken
    finally:
        os.close(descriptor)


def _copy(file: File, folder: Path, name: str) -> Path:
    path = next(path for n in itertools.count() if not (path := folder / str(n) / name).exists())
    path.parent.mkdir(exist_ok=True)
    if isinstance(file, FieldFile | TemporaryUploadedFile):
        # Neither kind ever changes, so one on the same disk needs only a second name.
        with suppress(NotImplementedError, OSError):
            path.hardlink_to(file.path if isinstance(file, FieldFile) else file.temporary_file_path())
            return path
    # An upload stays open, since closing it would delete it.
    with nullcontext() if isinstance(file, UploadedFile) else file.open("rb"), path.open("wb") as copy:
        try:
            copy.writelines(file.chunks(_PIECE_BYTES))
        except DamagedFile as error:
            original_id = cast(FieldFile, file).instance.pk
            logger.exception("The file of original %s is damaged. Restore it from a backup.", original_id)
            cause = f"The server's copy of {name} is damaged. Ask its operator to restore it from a backup."
            raise InputError(cause, code=SERVER_FAILED) from error
    return path
