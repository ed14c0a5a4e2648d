"""MAT versions 5 to 7, in either byte order, compressed or not.

SciPy's reader allocates whatever a file's tags claim, so flat vectors are read here, with each size checked first.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from devices.limits import check_rows
from devices.piecewise import slices
from devices.spool import InFile, Spool
from estimator import InputError
from estimator.inputs import Floats

DAMAGED = "The MAT file is cut off or damaged. Export or copy it again."

_HEADER_BYTES = 128
_ORDERS = {b"IM": "<", b"MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800
_LONGEST_FIELD_BYTES = 4096
_MOST_VARIABLES = 10_000


def list_vectors(path: Path, head: bytes) -> dict[str, Callable[[], Floats]]:
    order = _ORDERS.get(head[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if not order:
        raise InputError(DAMAGED)
    vectors: dict[str, Callable[[], Floats]] = {}
    at, size = _HEADER_BYTES, path.stat().st_size
    with _opened(path) as file:
        for _ in range(_MOST_VARIABLES):
            if at == size:
                return vectors
            variable = _Variable(file, order, at)
            if variable.end > size:
                raise InputError(DAMAGED)
            if vector := variable.describe():
                vectors[vector[0]] = partial(_load, path, order, at)
            at = variable.end
    raise InputError(f"It has over {_MOST_VARIABLES:,} variables. Save only ECG, PPG and their timestamps.")


def _load(path: Path, order: str, at: int) -> Floats:
    with _opened(path) as file:
        return _Variable(file, order, at).load(path)


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except (struct.error, zlib.error) as error:
        raise InputError(DAMAGED) from error


def _floats(data: bytearray, dtype: np.dtype) -> Floats:
    with np.errstate(all="ignore"):
        return np.frombuffer(data, dtype).astype(np.float64, copy=False)


class _Variable:
    """One top-level element, read from front to back."""

    def __init__(self, file: BinaryIO, order: str, at: int) -> None:
        file.seek(at)
        self._file, self._order = file, order
        self._kind, size = struct.unpack(f"{order}II", file.read(8))
        self.end = at + 8 + size
        self._inflater = zlib.decompressobj() if self._kind == _COMPRESSED else None
        if self._inflater:
            self._kind, _ = struct.unpack(f"{order}II", self._read(8))

    def describe(self) -> tuple[str, int] | None:
        """The name and length, if this is a vector of real numbers."""
        if self._kind != _MATRIX:
            raise InputError(DAMAGED)
        flags, _ = struct.unpack(f"{self._order}II", self._field())
        if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX:
            return None
        sizes = self._field()
        shape = struct.unpack(f"{self._order}{len(sizes) // 4}I", sizes)
        name, count = self._field().decode("latin-1"), math.prod(shape)
        return (name, count) if count in shape else None

    def load(self, path: Path) -> Floats:
        _, count = self.describe() or ("", 0)
        check_rows(count)
        kind, size, in_tag = self._tag()
        if kind not in _TYPES or size != count * (dtype := np.dtype(self._order + _TYPES[kind])).itemsize:
            raise InputError(DAMAGED)
        if in_tag is not None:
            return _floats(in_tag, dtype)
        if not self._inflater:
            if self._file.tell() + size > self.end:
                raise InputError(DAMAGED)
            return InFile(path, self._file.tell(), dtype, count).as_floats()
        column = Spool(_floats(self._read((it.stop - it.start) * dtype.itemsize), dtype) for it in slices(count))
        self._read(-size % 8)
        # zlib compares its checksum only at the end of the stream.
        if not self._inflater.eof:
            self._inflater.decompress(self._inflater.unconsumed_tail + self._stored(64), 8)
        return column.as_floats()

    def _tag(self) -> tuple[int, int, bytearray | None]:
        """A field's type and size, and its bytes if they are so few that they stand in the tag itself."""
        tag = self._read(8)
        kind, size = struct.unpack(f"{self._order}II", tag)
        if not kind >> 16:
            return kind, size, None
        data = tag[4 : 4 + (kind >> 16)]
        return kind & 0xFFFF, len(data), data

    def _field(self) -> bytearray:
        _, size, in_tag = self._tag()
        if size > _LONGEST_FIELD_BYTES:
            raise InputError(DAMAGED)
        return self._read(size + -size % 8)[:size] if in_tag is None else in_tag

    def _read(self, size: int) -> bytearray:
        data = bytearray()
        while wanted := min(size - len(data), 2**20):
            if self._inflater:
                stored = self._inflater.unconsumed_tail or self._stored(2**16)
                block = self._inflater.decompress(stored, wanted)
            else:
                stored = block = self._stored(wanted)
            if not block and (not stored or (self._inflater and self._inflater.eof)):
                raise InputError(DAMAGED)
            data += block
        return data

    def _stored(self, size: int) -> bytes:
        return self._file.read(min(size, self.end - self._file.tell()))
