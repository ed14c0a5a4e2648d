"""The two forms in which a batch is stored: its line of the log, compressed, and its decoded frames."""

import zlib

import zstandard
from django.db.models import Case, When

from devices.ble.decoded import Decoded
from devices.formats.ble_log import parse_batch

# The columns that `frames_of` needs. The second is fetched only for a batch that lacks the first.
FRAMES = "decoded", Case(When(decoded=None, then="data"))
# Deltas can decode to a hundred times their size, which no limit on a session's size would see.
_LARGEST_GROWTH = 8


def stored_forms(line: bytes, frames: Decoded) -> dict[str, bytes | None]:
    """A `Batch`'s `data` and `decoded`."""
    decoded = frames.to_bytes()
    return {
        "data": zstandard.compress(line, 1),
        "decoded": decoded if len(decoded) <= _LARGEST_GROWTH * len(line) else None,
    }


def line_of(data: bytes | memoryview) -> bytes:
    """Release 4ff149c compressed it with zlib."""
    return zstandard.decompress(data) if data[:4] == zstandard.FRAME_HEADER else zlib.decompress(data)


def frames_of(decoded: bytes | None, data: bytes | None) -> Decoded | None:
    """A batch's frames, or None once it has gone into the log."""
    if decoded is not None:
        return Decoded.from_bytes(decoded)
    return None if data is None else Decoded.of(parse_batch(line_of(data)))
