"""The format of compressed files: blocks, each rearranged to suit what it holds, and then packed by Zstandard.

docs/operate/storage.md describes it for those who must read one without Cuffless.
"""

import io
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
import zstandard
from numpy.lib.stride_tricks import sliding_window_view

SUFFIX = ".cfz"
_MAGIC = b"CFZ1"
_BLOCK_BYTES = 2**19  # Part of the format. Larger blocks save 1%, and spend a quarter of their time on page faults.
_SAMPLE_BYTES = 2**14
_MOST_PADDED = 4  # Times a block's size, for lines of uneven length.
_LARGEST_FRAME = (_MOST_PADDED + 1) * _BLOCK_BYTES
_LEVEL = 1  # On signals the next levels are slower, and mostly no smaller.


class DamagedFile(OSError):
    """A compressed file does not hold what was written to it."""


def compress(source: IO[bytes]) -> Iterator[bytes]:
    """A file in compressed form, a block at a time."""
    packer = zstandard.ZstdCompressor(level=_LEVEL, write_checksum=True)
    yield _MAGIC
    while block := source.read(_BLOCK_BYTES):
        frame = packer.compress(_filtered(block, packer))
        yield len(frame).to_bytes(4, "little") + frame


def open_compressed(source: IO[bytes], size: int) -> io.BufferedReader:
    """The `size` bytes that were compressed into `source`, which is closed with it. Reads may raise `DamagedFile`."""
    return io.BufferedReader(_Decompressed(source, size))


def _differences(block: bytes) -> bytes | None:
    """Each eight bytes less the eight before. Doubles made from a converter's counts take few different steps."""
    if len(block) % 8:
        return None
    words = np.frombuffer(block, "<u8")
    return block[:8] + np.diff(words).astype("<u8", copy=False).tobytes()


def _sums(data: bytes) -> bytes:
    return np.frombuffer(data, "<u8").cumsum().astype("<u8", copy=False).tobytes()


def _difference_planes(block: bytes) -> bytes | None:
    """The differences' first bytes, then their second and so on, which parts a double's steady bytes from its noise."""
    differences = _differences(block)
    return differences and _transposed(differences, len(block) // 8)


def _plane_sums(data: bytes) -> bytes:
    return _sums(_transposed(data, 8))


def _character_columns(block: bytes) -> bytes | None:
    """The lines' first characters, then their second and so on, since a table's line is much like the one above."""
    if b"\0" in block:  # It could not be told from the padding.
        return None
    ends = np.append(np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")), len(block))
    lengths = (np.diff(ends, prepend=-1) - 1).astype(np.int32)
    width = int(lengths.max())
    if not 0 < width * len(ends) <= _MOST_PADDED * len(block):
        return None
    columns = sliding_window_view(np.frombuffer(block + bytes(width), np.uint8), width)[ends - lengths].T.copy()
    columns *= np.arange(width, dtype=np.int32)[:, None] < lengths
    return width.to_bytes(4, "little") + columns.tobytes()


def _lines(data: bytes) -> bytes:
    width = int.from_bytes(data[:4], "little")
    return b"\n".join(np.frombuffer(_transposed(data[4:], width), f"S{width}").tolist())


def _transposed(data: bytes, rows: int) -> bytes:
    return np.frombuffer(data, np.uint8).reshape(rows, -1).T.tobytes()


class _Filter(NamedTuple):
    apply: Callable[[bytes], bytes | None]  # None for a block that it does not suit.
    undo: Callable[[bytes], bytes]


# Stored files name a filter by its place here.
_FILTERS = (
    _Filter(bytes, bytes),
    _Filter(_differences, _sums),
    _Filter(_difference_planes, _plane_sums),
    _Filter(_character_columns, _lines),
)


def _filtered(block: bytes, packer: zstandard.ZstdCompressor) -> bytes:
    """The number of the filter that does best on the block's middle, and the block after it."""
    start = max(len(block) - _SAMPLE_BYTES, 0) // 16 * 8
    sample = block[start : start + _SAMPLE_BYTES]
    trials = {number: trial for number, each in enumerate(_FILTERS) if (trial := each.apply(sample))}
    ranked = sorted(trials, key=lambda number: len(packer.compress(trials[number])))
    return next(bytes([number]) + data for number in ranked if (data := _FILTERS[number].apply(block)))


class _Decompressed(io.RawIOBase):
    """Holds one block at a time."""

    def __init__(self, source: IO[bytes], size: int) -> None:
        self._source, self._size, self._position = source, size, 0
        self._unpacker = zstandard.ZstdDecompressor()
        self._offsets = [len(_MAGIC)]  # Of the blocks, as far as they have been sought.
        self._number, self._block = -1, memoryview(b"")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (position := offset + (0, self._position, self._size)[whence]) < 0:
            raise OSError("Cannot seek to before the start of a file.")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        number, within = divmod(self._position, _BLOCK_BYTES)
        if number != self._number:
            self._number, self._block = number, memoryview(self._read_block(number))
        data = self._block[within : within + len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._source.close()
        super().close()

    def _read_block(self, number: int) -> bytes:
        if self._number < 0 and self._read(0, len(_MAGIC)) != _MAGIC:
            raise DamagedFile("The compressed file is damaged at its start, or is from a newer Cuffless.")
        while len(self._offsets) <= number + 1:
            self._offsets.append(self._offsets[-1] + 4 + int.from_bytes(self._read(self._offsets[-1], 4), "little"))
        start, end = self._offsets[number] + 4, self._offsets[number + 1]
        block = self._unpack(self._read(start, min(end - start, _LARGEST_FRAME)))
        if len(block) != min(_BLOCK_BYTES, self._size - number * _BLOCK_BYTES):
            raise DamagedFile(f"The compressed file is damaged or cut short, in block {number + 1}.")
        return block

    def _unpack(self, frame: bytes) -> bytes:
        """A frame's block, or nothing if the frame is damaged."""
        try:
            if zstandard.frame_content_size(frame) > _LARGEST_FRAME:
                return b""
            data = self._unpacker.decompress(frame)
            return _FILTERS[data[0]].undo(data[1:])
        except (zstandard.ZstdError, IndexError, ValueError):
            return b""

    def _read(self, offset: int, count: int) -> bytes:
        self._source.seek(offset)
        return self._source.read(count)
