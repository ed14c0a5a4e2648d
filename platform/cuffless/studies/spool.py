"""Waveforms kept on disk, so that training is not limited by memory."""

import mmap
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimator import InputError
from estimator.research import Columns

_ALIGNMENT_BYTES = 64


class _Place(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int


def spooled(tables: Iterable[Columns], folder: Path | None) -> Sequence[Columns]:
    """The same tables, taken one at a time, as views of one mapped file. It has no name, so it cannot be left behind.

    `folder` is preferred to the system's temporary one, which is often in memory.
    """
    try:
        with _open(folder) as file:
            places = [{name: _append(file, column) for name, column in table.items()} for table in tables]
            file.write(b"\0")  # An empty file cannot be mapped.
            file.flush()
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise InputError(f"The waveforms cannot be kept on disk ({error.strerror}). Choose another --cache.") from error
    return [{name: np.ndarray(at.shape, at.dtype, mapped, at.offset) for name, at in own.items()} for own in places]


def _open(folder: Path | None) -> IO[bytes]:
    if folder:
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            return tempfile.TemporaryFile(dir=folder)
    return tempfile.TemporaryFile()


def _append(file: IO[bytes], column: NDArray[Any]) -> _Place:
    file.write(bytes(-file.tell() % _ALIGNMENT_BYTES))
    place = _Place(column.shape, column.dtype, file.tell())
    file.write(column.tobytes())
    return place
