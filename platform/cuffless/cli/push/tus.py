"""Sending a file by tus, from wherever an earlier attempt or run left off."""

import base64
import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import BinaryIO

from requests import Response

from cuffless.cli._output import progress_bar
from cuffless.cli.push.client import Client, Refused
from cuffless.cli.push.state import Memo, forget_older
from estimator import InputError

_TUS = {"Tus-Resumable": "1.0.0"}
# A chunk that is cut is lost whole, so chunks grow while they are quick and shrink when they fail.
_SMALLEST_BYTES, _FIRST_BYTES, _LARGEST_BYTES = 2**15, 2**19, 2**23
_QUICK_S = 2.0
_REMEMBERED_S = 7 * 86_400


def send_file(client: Client, patient: str, path: Path) -> str:
    """Upload a file, and return the id of the upload, which waits to be joined. `patient` is the patient's route."""
    forget_older("uploads", _REMEMBERED_S)
    with path.open("rb") as file, progress_bar(f"Sending {path.name}") as show:
        version = _version(file)
        upload_id, offset = _resume_or_create(client, patient, path, version)
        _Transfer(client, f"uploads/{upload_id}", file, version[0], offset).finish(show)
        if _version(file) != version:
            raise _changed(path)
    return upload_id


def _version(file: BinaryIO) -> list[int]:
    """The size, and then what else shows that a file has changed."""
    stat = os.fstat(file.fileno())
    return [stat.st_size, stat.st_mtime_ns, stat.st_ino]


def _changed(path: object) -> InputError:
    return InputError(f"{path}: It changed while it was being sent. Push again once it is complete.")


def _resume_or_create(client: Client, patient: str, path: Path, version: list[int]) -> tuple[str, int]:
    memo = Memo("uploads", client.server, patient, str(path.absolute()))
    if earlier := memo.read():
        route = f"uploads/{earlier['id']}"
        if earlier["version"] != version:
            with suppress(Refused):
                client.send("DELETE", route, headers=_TUS)
        elif (offset := _offset_unless_gone(client, route)) is not None:
            return earlier["id"], offset
    name = _base64(path.name.encode(errors="replace"))
    headers = _TUS | {"Upload-Length": str(version[0]), "Upload-Metadata": f"filename {name},join"}
    try:
        upload_id = client.call("POST", f"{patient}/uploads", headers=headers)["id"]
    except Refused as error:
        raise error.after(f"{path.name}:") from error
    memo.write({"id": upload_id, "version": version})
    return upload_id, 0


def _offset_unless_gone(client: Client, route: str) -> int | None:
    try:
        return client.persist(lambda: _offset(client, route))
    except Refused as error:
        if error.status == 404:
            return None
        raise


def _offset(client: Client, route: str) -> int:
    try:
        return _offset_in(client.send("HEAD", route, headers=_TUS))
    except Refused as error:
        if error.status and not error.retry:
            client.send("GET", route)  # A reply to HEAD has no room to say why.
        raise


def _offset_in(reply: Response) -> int:
    if not (text := reply.headers.get("Upload-Offset", "")).isdecimal():
        raise Refused("The server's reply has no Upload-Offset. Let any proxy in between pass on the tus headers.")
    return int(text)


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


class _Transfer:
    def __init__(self, client: Client, route: str, file: BinaryIO, length: int, offset: int) -> None:
        self._client, self._route, self._file, self._length = client, route, file, length
        self._offset, self._in_step, self._chunk_bytes = offset, True, _FIRST_BYTES

    def finish(self, show: Callable[[float], None]) -> None:
        while self._offset < self._length:
            show(self._offset / self._length)
            self._client.persist(self._step)

    def _step(self) -> None:
        if not self._in_step:  # The server may have the chunk, and only its reply was lost.
            self._chunk_bytes = max(self._chunk_bytes // 2, _SMALLEST_BYTES)
            self._offset = _offset(self._client, self._route)
        self._in_step, began = False, monotonic()
        if self._offset < self._length:
            self._offset = self._patch()
        self._in_step = True
        if monotonic() - began < _QUICK_S:
            self._chunk_bytes = min(self._chunk_bytes * 5 // 4, _LARGEST_BYTES)

    def _patch(self) -> int:
        self._file.seek(self._offset)
        if not (chunk := self._file.read(min(self._chunk_bytes, self._length - self._offset))):
            raise _changed(self._file.name)
        headers = _TUS | {
            "Content-Type": "application/offset+octet-stream",
            "Upload-Offset": str(self._offset),
            "Upload-Checksum": f"sha256 {_base64(hashlib.sha256(chunk).digest())}",
        }
        return _offset_in(self._client.send("PATCH", self._route, data=chunk, headers=headers))
