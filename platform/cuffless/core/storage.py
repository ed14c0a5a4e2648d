"""Writing files to storage, and making users' file names safe."""

import os
import re
from contextlib import suppress
from pathlib import Path

from django.core.files import File
from django.core.files.storage import default_storage

from cuffless.core.outages import StorageFailed

_MAX_NAME_BYTES = 200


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


def drop_from_cache(path: str) -> None:
    """Tell the system that a stored file will not be read again soon, where it can be told."""
    if hasattr(os, "posix_fadvise"):
        with suppress(NotImplementedError, OSError), Path(default_storage.path(path)).open("rb", buffering=0) as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def plain_name(name: str) -> str:
    """The last part of a name, such that it can only be a file in the folder that it is joined to."""
    last = "".join(filter(str.isprintable, re.split(r"[/\\]", name)[-1]))
    last = last.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore")
    return last if last.strip(". ") else "upload"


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
