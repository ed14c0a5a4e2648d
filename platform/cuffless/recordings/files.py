"""Users' files: into storage under names of ours, and out again into a folder where readers can open them."""

import hashlib
import itertools
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import datetime
from pathlib import Path

from django.conf import settings
from django.core.files import File
from django.core.files.uploadedfile import TemporaryUploadedFile, UploadedFile
from django.db.models.fields.files import FieldFile

from cuffless.core.storage import plain_name, store
from cuffless.recordings.models import Original, Session
from estimator import InputError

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


def working_folder() -> tempfile.TemporaryDirectory[str]:
    """A temporary folder that `remove_leftovers` finds if its process is killed."""
    return tempfile.TemporaryDirectory(prefix=_WORKING, dir=settings.FILE_UPLOAD_TEMP_DIR)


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
    for path in [*folder.glob(f"{_WORKING}*"), *folder.glob("tmp*.upload*")]:
        with suppress(OSError):  # Its owner may have just removed it.
            if path.stat().st_mtime < older_than.timestamp():
                shutil.rmtree(path) if path.is_dir() else path.unlink()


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
        copy.writelines(file.chunks())
    return path
