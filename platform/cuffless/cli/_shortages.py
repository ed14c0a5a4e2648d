"""Too little memory or disk, in plain words. This is loaded before NumPy, which may itself not fit."""

import mmap
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TextIO, TypeVar

T = TypeVar("T")

_STANDARD_OUTPUT = "standard output"
# The address space that NumPy, or SciPy's linear algebra, takes with its copy of OpenBLAS on one thread.
_LIBRARY_BYTES = 150 * 2**20
_SPARE_BYTES = 8 * 2**20


def load_libraries(*, scipy: bool) -> None:
    """Under a limit on memory, let OpenBLAS take its buffers now, or raise MemoryError if they would not fit.

    Left to ask for them later, it ends the process or tries again for ever.
    """
    if not _limit_bytes():
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Each thread has a buffer.
    _require_room(_LIBRARY_BYTES)
    square = import_module("numpy").ones((200, 200))
    square.dot(square)
    import_module("devices.shortages")
    if scipy:
        _require_room(_LIBRARY_BYTES)
        import_module("scipy.linalg.blas").dgemm(1, square, square)


class NamedOutput:
    """Standard output, which gives its name to the error of a failed write, as a file does."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        return self._named(self._stream.write, text)

    def flush(self) -> None:
        self._named(self._stream.flush)

    def _named(self, act: Callable[..., T], *given: str) -> T:
        try:
            return act(*given)
        except OSError as error:
            error.filename = _STANDARD_OUTPUT
            # Python flushes standard output again on exit, and would complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            raise


def explain_shortage(error: Exception) -> str:
    """The cause and the remedy, or nothing if the error has another cause."""
    # With its last megabytes gone, a library can raise an error of any kind.
    if isinstance(error, MemoryError) or not _has_room(_SPARE_BYTES):
        return _lack_of_memory()
    from devices.shortages import shortage

    if shortage(error) == "memory":
        return _lack_of_memory()
    return _lack_of_disk(error) if isinstance(error, OSError) and shortage(error) else ""


def _lack_of_memory() -> str:
    if limit_bytes := _limit_bytes():
        return (
            f"There is not enough memory: this process is limited to {limit_bytes / 2**20:.0f} MB. "
            "Raise the limit (ulimit -v or -d), or give fewer or shorter recordings."
        )
    return "There is not enough memory. Close other programs, or give fewer or shorter recordings."


def _lack_of_disk(error: OSError) -> str:
    place = str(error.filename or "")
    if place == _STANDARD_OUTPUT:
        where, remedy = "for the output, which is incomplete", "send it elsewhere"
    elif place == _temporary_folder():
        where, remedy = f"in the temporary folder {place}".strip(), "set TMPDIR to a folder with more"
    else:
        where, remedy = f"for {place or 'what is written'}", "choose another place"
    return f"There is not enough disk space {where} ({error.strerror}). Free some, or {remedy}."


def _temporary_folder() -> str:
    """The folder in use, or nothing if all that Python tries are full."""
    with suppress(FileNotFoundError):
        return tempfile.gettempdir()
    return ""


def _limit_bytes() -> int:
    """The process's own limit on memory, or 0."""
    if sys.platform == "win32":
        return 0
    import resource

    limits = [resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((each for each in limits if each != resource.RLIM_INFINITY), default=0)


def _has_room(size_bytes: int) -> bool:
    with suppress(OSError), mmap.mmap(-1, size_bytes, access=mmap.ACCESS_COPY):
        return True
    return False


def _require_room(size_bytes: int) -> None:
    if not _has_room(size_bytes):
        raise MemoryError
