"""An upload's bytes in storage."""

import bisect
import io
from collections.abc import Iterable, Sequence
from typing import IO, Any

from django.core.files import File
from django.core.files.storage import default_storage

from cuffless.core.storage import store
from cuffless.recordings.models import Original
from cuffless.resumable.models import Part, Upload


def store_part(content: IO[bytes], *, offset: int, size: int) -> Part:
    """Store bytes as a part that belongs to no upload yet."""
    part = Part.objects.create(offset=offset, size=size)
    store(part.path, File(content))
    return part


def discard(parts: Iterable[Part]) -> None:
    for part in parts:
        default_storage.delete(part.path)
        part.delete()


def open_upload(upload: Upload, name: str | None = None) -> File:
    """The whole file, read from storage as it is asked for."""
    if upload.original:
        # A row of its own, since one upload can be open twice.
        content: IO[bytes] = Original.objects.get(id=upload.original.id).content.open("rb").file
    else:
        pieces = [(part.offset, part.path) for part in upload.parts.order_by("offset")]
        content = io.BufferedReader(_Joined(pieces, upload.length))
    file = File(content, name=name or upload.filename)
    file.size = upload.length
    return file


class _Joined(io.RawIOBase):
    """Stored objects, each given by its offset and path, as one file. At most one is open at a time."""

    def __init__(self, pieces: Sequence[tuple[int, str]], length: int) -> None:
        self._pieces, self._length, self._position = pieces, length, 0
        self._current: File | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._length)[whence]
        if position != self._position:
            self._leave()
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._length:
            return 0
        data = self._current.read(len(buffer)) if self._current is not None else b""
        if not data and not (data := self._enter().read(len(buffer))):
            raise OSError("A part of the upload is shorter than when it was stored.")
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._leave()
        super().close()

    def _enter(self) -> File:
        self._leave()
        if not (count := bisect.bisect(self._pieces, self._position, key=lambda piece: piece[0])):
            raise OSError("The upload's parts are gone.")
        offset, path = self._pieces[count - 1]
        self._current = default_storage.open(path)
        self._current.seek(self._position - offset)
        return self._current

    def _leave(self) -> None:
        if self._current is not None:
            self._current.close()
        self._current = None
