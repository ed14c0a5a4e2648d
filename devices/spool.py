"""Columns of samples that overflow from memory into a temporary file, so that a long recording needs no more memory."""

import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import IO

import numpy as np

from estimator.inputs import Floats
from estimator.samples import LazySamples

# Enough for half an hour of two files at 500 Hz, with their times, so that the usual session never touches the disk.
_IN_MEMORY_BYTES = 48 * 10**6
_SAMPLE_BYTES = 8


class _Scratch:
    """What the columns of one reading share: an allowance of memory, and one file however many they are.

    The file has no name, so it goes with its last column, or with a process that is killed.
    """

    def __init__(self) -> None:
        self._allowance_bytes, self._size_bytes = _IN_MEMORY_BYTES, 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def keep(self, values: Floats) -> Floats | int:
        """The values themselves while the allowance lasts, and after that their place in the file."""
        with self._lock:
            if self._file is None:
                if values.nbytes <= self._allowance_bytes:
                    self._allowance_bytes -= values.nbytes
                    return values
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset = self._file.seek(self._size_bytes)
            self._size_bytes += self._file.write(values.data)
            self._file.flush()
            return offset

    def read_into(self, values: Floats, offset: int) -> None:
        assert self._file
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(values.data)  # type: ignore[attr-defined]


_scratch: ContextVar[_Scratch | None] = ContextVar("scratch", default=None)


@contextmanager
def spooling() -> Iterator[None]:
    """Let the columns that are made within the block overflow to disk. Outside one, they are all arrays."""
    token = _scratch.set(_scratch.get() or _Scratch())
    try:
        yield
    finally:
        _scratch.reset(token)


def is_spooling() -> bool:
    return _scratch.get() is not None


class Spool(LazySamples):
    """A column that is written once, in order."""

    def __init__(self) -> None:
        self._scratch = _scratch.get()
        self._parts: list[Floats | int] = []
        self._edges = [0]

    def __len__(self) -> int:
        return self._edges[-1]

    def append(self, values: Floats) -> None:
        """Add values, which the caller must not change afterwards."""
        if len(values := np.ascontiguousarray(values, dtype=np.float64)):
            self._parts.append(self._scratch.keep(values) if self._scratch else values)
            self._edges.append(self._edges[-1] + len(values))

    def finished(self) -> Floats:
        """The column: an array if none of it overflowed, and otherwise `LazySamples`."""
        if any(isinstance(part, int) for part in self._parts):
            return self.as_floats()
        parts, self._parts = self._parts, []
        if len(parts) == 1 and not isinstance(parts[0], int):
            return parts[0]
        whole = np.empty(len(self))
        for first, stop in zip(self._edges[-2::-1], self._edges[:0:-1], strict=True):
            whole[first:stop] = parts.pop()  # Each is freed as it is copied.
        return whole

    def read(self, first: int, stop: int) -> Floats:
        values, at = np.empty(stop - first), bisect_right(self._edges, first) - 1
        while self._edges[at] < stop:
            begin, end = max(self._edges[at], first), min(self._edges[at + 1], stop)
            part, skipped, into = self._parts[at], begin - self._edges[at], values[begin - first : end - first]
            if isinstance(part, int):
                assert self._scratch
                self._scratch.read_into(into, part + _SAMPLE_BYTES * skipped)
            else:
                into[:] = part[skipped : skipped + len(into)]
            at += 1
        return values


def spooled(parts: Iterable[Floats]) -> Floats:
    """The parts, one after another, as one column."""
    spool = Spool()
    for part in parts:
        spool.append(part)
    return spool.finished()
