"""Columns of samples that overflow from memory into a temporary file, so that a long recording needs no more memory."""

import os
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from devices.piecewise import each_piece, read_across
from estimator import InputError
from estimator.inputs import Code, Floats
from estimator.samples import LazySamples

# Enough for half an hour of two files at 500 Hz, with their times, so that the usual session never touches the disk.
_IN_MEMORY_BYTES = 48 * 10**6
_SAMPLE_BYTES = 8
# A process may have as few as 256 files open.
_MOST_OPEN_FILES = 64


class _Scratch:
    """What the columns of one reading share: an allowance of memory, and one file however many they are.

    The file has no name, so it goes with its last column, or with a process that is killed.
    """

    def __init__(self) -> None:
        self._allowance_bytes, self._size_bytes = _IN_MEMORY_BYTES, 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()
        self.open_files = 0

    def allows(self, count: int) -> bool:
        """Whether so many more values may be held in memory. If so, they count as held."""
        if allowed := count * _SAMPLE_BYTES <= self._allowance_bytes:
            self._allowance_bytes -= count * _SAMPLE_BYTES
        return allowed

    def write(self, values: Floats) -> int:
        """Add values to the file, and give their place in it."""
        with self._lock:
            if self._file is None:
                # A buffer that a full disk refused would fail again when the file is closed.
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            offset, rest = self._file.seek(self._size_bytes), values.data.cast("B")
            while rest:
                rest = rest[self._file.write(rest) :]
            self._size_bytes += values.nbytes
            return offset

    def read(self, offset: int, count: int) -> Floats:
        assert self._file
        values = np.empty(count)
        with self._lock:
            self._file.seek(offset)
            _fill(self._file, values)
        return values


def _fill(file: IO[bytes], values: np.ndarray) -> None:
    rest = values.view(np.uint8).data
    while rest:
        if not (size := file.readinto(rest)):  # type: ignore[attr-defined]
            raise InputError("A file was cut short while it was being read. Try again.", code=Code.UNREADABLE_FILE)
        rest = rest[size:]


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


class _Ramp(NamedTuple):
    """Values that rise evenly, as most times do, and so need not be stored."""

    first: float
    step: float
    scale: float

    @classmethod
    def of(cls, values: Floats) -> "_Ramp | None":
        """The ramp that gives exactly these values: in binary, or as whole millionths."""
        if len(values) > 2 and abs(values[0]) < 1e30 and abs(values[1]) < 1e30:
            first, second, last = float(values[0]), float(values[1]), len(values) - 1
            whole = round(first * 1e6)
            for ramp in cls(first, second - first, 1), cls(whole, round(second * 1e6) - whole, 1e6):
                if ramp.read(last, last + 1)[0] == values[last] and (ramp.read(0, len(values)) == values).all():
                    return ramp
        return None

    def read(self, first: int, stop: int) -> Floats:
        values = np.arange(first, stop, dtype=np.float64)
        values *= float(self.step)
        values += float(self.first)
        return values if self.scale == 1 else values / self.scale


class Spool(LazySamples):
    """A column that is written once, in order."""

    def __init__(self, parts: Iterable[Floats] = ()) -> None:
        self._scratch = _scratch.get()
        self._parts: list[Floats | _Ramp | int] = []
        self._edges, self._on_disk = [0], 0
        for part in parts:
            self.append(part)

    def __len__(self) -> int:
        return self._edges[-1]

    def append(self, values: Floats) -> None:
        """Add values, which the caller must not change afterwards."""
        if not len(values := np.ascontiguousarray(values, dtype=np.float64)):
            return
        if ramp := _Ramp.of(values):
            self._parts.append(ramp)
        elif self._scratch and not self._scratch.allows(len(values)):
            self._parts.append(values)
            # A column that is lazy anyway need hold no memory while it is analysed.
            for at in range(self._on_disk, len(self._parts)):
                if isinstance(part := self._parts[at], np.ndarray):
                    self._parts[at] = self._scratch.write(part)
            self._on_disk = len(self._parts)
        else:
            self._parts.append(values)
        self._edges.append(self._edges[-1] + len(values))

    def finished(self) -> Floats:
        """The column: an array if memory allows for all of it, and otherwise `LazySamples`."""
        if len(self._parts) == 1 and isinstance(self._parts[0], np.ndarray):
            return self._parts[0]
        unheld = sum(np.diff(self._edges)[[isinstance(part, _Ramp) for part in self._parts]])
        if self._scratch and (self._on_disk or not self._scratch.allows(unheld)):
            return self.as_floats()
        whole = np.empty(len(self))
        while self._parts:  # Each is freed as it is copied.
            first, stop = self._edges[-2:]
            whole[first:stop] = self.read(first, stop)
            del self._parts[-1], self._edges[-1]
        self._parts, self._edges = [whole], [0, len(whole)]
        return whole

    def read(self, first: int, stop: int) -> Floats:
        return read_across(self._edges, self._read_part, first, stop)

    def _read_part(self, at: int, first: int, stop: int) -> Floats:
        if isinstance(part := self._parts[at], int):
            assert self._scratch
            return self._scratch.read(part + _SAMPLE_BYTES * first, stop - first)
        return part.read(first, stop) if isinstance(part, _Ramp) else part[first:stop]


class InFile(LazySamples):
    """Numbers that lie side by side in a file, read in place. The file is held open, so it may be deleted."""

    def __init__(self, path: Path, offset: int, dtype: np.dtype, count: int) -> None:
        self._file, self._lock = path.open("rb", buffering=0), threading.Lock()
        self._offset, self._dtype, self._count = offset, dtype, count
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._count

    def read(self, first: int, stop: int) -> Floats:
        values = np.empty(stop - first, self._dtype)
        with self._lock:
            self._file.seek(self._offset + first * self._dtype.itemsize)
            _fill(self._file, values)
        with np.errstate(all="ignore"):
            return values.astype(np.float64, copy=False)


def spooled(parts: Iterable[Floats]) -> Floats:
    """The parts, one after another, as one column."""
    return Spool(parts).finished()


def gathered(parts: Iterable[Floats], count: int) -> Floats:
    """As `spooled`, for parts that are known to hold `count` values, which saves copying them twice."""
    if (scratch := _scratch.get()) and not scratch.allows(count):
        return spooled(parts)
    whole, first = np.empty(count), 0
    for part in parts:
        whole[first : first + len(part)] = part
        first += len(part)
    return whole


def kept(column: Floats) -> Floats:
    """A column as the samples of a signal: an array if memory allows, and else on disk, if possible where it is."""
    if isinstance(column, Spool):
        return column.finished()
    if (scratch := _scratch.get()) is None or scratch.allows(len(column)):
        return column[:] if isinstance(column, InFile) else np.asarray(column)
    # Windows cannot delete an open file, such as a zip's member.
    if isinstance(column, InFile) and os.name == "posix" and scratch.open_files < _MOST_OPEN_FILES:
        scratch.open_files += 1
        return column
    return spooled(piece.copy() for piece in each_piece(column))
