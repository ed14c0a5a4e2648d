"""Users' files: into storage under names of ours, and out again into a folder where readers can open them."""

import hashlib
import itertools
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage
from django.db.models.fields.files import FieldFile

from cuffless.operations.outages import StorageFailed
from cuffless.recordings.models import Original, Session
from estimator import InputError

_MAX_NAME_BYTES = 200
_WORKING = "working-"


def store_original(session: Session, part: str, file: File) -> Original:
    """Stream a file to storage. The row that is returned is not yet saved."""
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    name = plain_name(file.name or "")
    original = Original(session=session, part=part, name=name, size=file.size, sha256=digest.hexdigest())
    original.content = store(f"originals/{session.patient_id}/{original.id}", file)
    return original


def store(path: str, file: File) -> str:
    """Write a file so that a power cut cannot undo it, since its sender is about to be told that it is safe."""
    try:
        path = default_storage.save(path, file)
        _flush(path)
    except Exception as error:  # Each storage has errors of its own.
        with suppress(Exception):
            default_storage.delete(path)
        raise StorageFailed from error
    return path


def plain_name(name: str) -> str:
    """The last part of a name, such that it can only be a file in the folder that it is joined to."""
    last = "".join(filter(str.isprintable, re.split(r"[/\\]", name)[-1]))
    last = last.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore")
    return last if last.strip(". ") else "upload"


@contextmanager
def working_copies(files: Iterable[tuple[str, File]]) -> Iterator[list[Path]]:
    """Temporary copies under their own names, side by side, since a WFDB header finds its samples by name."""
    with tempfile.TemporaryDirectory(prefix=_WORKING, dir=settings.FILE_UPLOAD_TEMP_DIR) as folder:
        try:
            yield [_copy(file, Path(folder), plain_name(name)) for name, file in files]
        except InputError as error:
            raise InputError(re.sub(re.escape(folder) + r"/\d+/?", "", str(error))) from error


def remove_leftovers(*, older_than: datetime) -> None:
    """The working copies and half-received uploads of processes that were killed."""
    folder = Path(str(settings.FILE_UPLOAD_TEMP_DIR))
    for path in [*folder.glob(f"{_WORKING}*"), *folder.glob("tmp*.upload*")]:
        with suppress(OSError):  # Its owner may have just removed it.
            if path.stat().st_mtime < older_than.timestamp():
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _flush(path: str) -> None:
    try:
        local = Path(default_storage.path(path))
    except NotImplementedError:  # An object store has done so before it answers.
        return
    # The folders too, any of which may be new.
    for each in local, *local.parents[: len(Path(path).parts)]:
        descriptor = os.open(each, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _copy(file: File, folder: Path, name: str) -> Path:
    path = next(path for n in itertools.count() if not (path := folder / str(n) / name).exists())
    path.parent.mkdir(exist_ok=True)
    if isinstance(file, FieldFile):
        # A stored file never changes, so one on the same disk needs only a second name.
        with suppress(NotImplementedError, OSError):
            path.hardlink_to(file.path)
            return path
    with file.open("rb"), path.open("wb") as copy:
        copy.writelines(file.chunks())
    return path
