"""A zip that is written as it is sent."""

from collections.abc import Iterable, Iterator
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

PIECE_BYTES = 2**18
Member = tuple[str, Iterable[bytes]]


class _Outbox(bytearray):
    """A file that cannot seek, which makes `ZipFile` put each member's size after its bytes."""

    def write(self, data: bytes) -> int:
        self.extend(data)
        return len(data)

    def flush(self) -> None:
        pass

    def take(self) -> bytes:
        data = bytes(self)
        self.clear()
        return data

    def __bool__(self) -> bool:
        return True  # `ZipFile` takes a false file for a closed one.


def zipped(members: Iterable[Member]) -> Iterator[bytes]:
    """The zip in pieces. If a member fails, the directory at its end is never sent, and so it does not open."""
    outbox: Any = _Outbox()
    with ZipFile(outbox, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, pieces in members:
            with archive.open(name, "w", force_zip64=True) as member:
                for piece in pieces:
                    member.write(piece)
                    if len(outbox) >= PIECE_BYTES:
                        yield outbox.take()
    yield outbox.take()
