"""Telling a lack of memory or disk, which is the machine's, from a fault in a file."""

import errno
import tempfile
from typing import Literal

__all__ = ["pass_on_shortage", "shortage"]

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG
# What the loader and Python say, having no code for it, when a library or a thread's stack does not fit.
_DOES_NOT_FIT = "failed to map segment", "cannot map zero-fill", "allocate memory", "can't start new thread"


def shortage(error: BaseException | None) -> Literal["memory", "disk space", ""]:
    """What there was too little of, if that is what raised the error or its cause."""
    if error is None:
        return ""
    number = error.errno if isinstance(error, OSError) else None
    # `tempfile` tries to write in each folder that it knows, and says this if all are full.
    if number in _NO_ROOM or (number == errno.ENOENT and "No usable temporary directory" in str(error)):
        return "disk space"
    unloaded = isinstance(error, ImportError | OSError | RuntimeError) and any(it in str(error) for it in _DOES_NOT_FIT)
    if isinstance(error, MemoryError) or number == errno.ENOMEM or unloaded:
        return "memory"
    return shortage(error.__cause__)


def pass_on_shortage(error: Exception) -> None:
    """Raise a reader's error again if it is a shortage. A full disk is the temporary folder's, which it names."""
    if isinstance(error, OSError) and shortage(error) == "disk space":
        error.filename = tempfile.tempdir
    if shortage(error):
        raise error
