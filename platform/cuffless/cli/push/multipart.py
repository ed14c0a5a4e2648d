"""A form with one file as a request's body, read as it is sent, since an export can be gigabytes."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast
from uuid import uuid4

from requests import PreparedRequest

_PIECE_BYTES = 2**20


class FileForm:
    """A multipart body of these fields and the file. It can be sent any number of times."""

    def __init__(self, path: Path, fields: Mapping[str, Any]) -> None:
        self._path, self._size, marker = path, path.stat().st_size, uuid4().bytes
        # requests would hold the file whole, so it encodes the form around a marker that stands for the file.
        draft = PreparedRequest()
        draft.prepare_headers({})
        draft.prepare_body(dict(fields), {"file": (path.name.encode(errors="replace").decode(), marker)})
        self.content_type = draft.headers["Content-Type"]
        self._before, _, self._after = cast(bytes, draft.body).partition(marker)

    def __len__(self) -> int:
        return len(self._before) + self._size + len(self._after)

    def __iter__(self) -> Iterator[bytes]:
        yield self._before
        with self._path.open("rb") as file:
            for at in range(0, self._size, _PIECE_BYTES):
                yield file.read(min(_PIECE_BYTES, self._size - at))
        yield self._after
