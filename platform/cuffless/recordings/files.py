"""Users' files: into storage under names of ours, and out again into a folder where readers can open them."""

import hashlib
import itertools
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage

from cuffless.recordings.models import Original, Session
from estimator import InputError

_MAX_NAME_BYTES = 200


def store_original(session: Session, part: str, file: File) -> Original:
    """Stream a file to storage. The row that is returned is not yet saved."""
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    name = plain_name(file.name or "")
    original = Original(session=session, part=part, name=name, size=file.size, sha256=digest.hexdigest())
    original.content = default_storage.save(f"originals/{session.patient_id}/{original.id}", file)
    return original


def plain_name(name: str) -> str:
    """The last part of a name, such that it can only be a file in the folder that it is joined to."""
    last = "".join(filter(str.isprintable, re.split(r"[/\\]", name)[-1]))
    last = last.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore")
    return last if last.strip(". ") else "upload"


@contextmanager
def working_copies(files: Iterable[tuple[str, File]]) -> Iterator[list[Path]]:
    """Temporary copies under their own names, side by side, since a WFDB header finds its samples by name."""
    with tempfile.TemporaryDirectory(dir=settings.FILE_UPLOAD_TEMP_DIR) as folder:
        try:
            yield [_copy(file, Path(folder), plain_name(name)) for name, file in files]
        except InputError as error:
            raise InputError(re.sub(re.escape(folder) + r"/\d+/?", "", str(error))) from error


def _copy(file: File, folder: Path, name: str) -> Path:
    path = next(path for n in itertools.count() if not (path := folder / str(n) / name).exists())
    path.parent.mkdir(exist_ok=True)
    with file.open("rb"), path.open("wb") as copy:
        copy.writelines(file.chunks())
    return path
