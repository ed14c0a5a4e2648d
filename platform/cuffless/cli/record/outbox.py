"""What waits for one patient on one server: a BLE log for each live session, and for each visit of a cuff.

An empty line ends a batch, and the header holds the session's retry key. So a log alone settles every request that
comes of it, and any run may send it, any number of times and even beside another, for the server to store once.
"""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO
from uuid import uuid4

from cuffless.cli.push.state import make_private, name_for, state_folder
from cuffless.cli.record.logs import PAUSE_S, Log
from devices.ble import Packet, Timing
from devices.ble.cuff import REPEAT_S
from devices.formats.ble_log import header_line

_BATCH_PACKETS = 1000
_END_OF_BATCH = b"\n"


class Outbox:
    def __init__(self, server: str, route: str, cuff_user: int | None) -> None:
        self.folder, self.cuff_user = state_folder("outbox") / name_for(server, route), cuff_user
        make_private(self.folder.parent)
        make_private(self.folder)
        self._signals = _Writer(self.folder, "session", PAUSE_S)
        # The server knows readings from a cuff's memory by their coming together, so those stay in one request.
        self._cuff = _Writer(self.folder, "cuff", REPEAT_S)

    def add_signal(self, packet: Packet, device: dict[str, str]) -> None:
        self._signals.add(packet, {"device": device})

    def add_cuff(self, packet: Packet) -> None:
        self._cuff.add(packet, {"cuff_user": self.cuff_user})

    def tick(self, now_s: float) -> None:
        """Release what has come so far to be sent."""
        self._signals.end_batch()
        self._signals.close_if_over(now_s)
        self._cuff.close_if_over(now_s)

    def close(self) -> None:
        self._signals.close()
        self._cuff.close()

    @property
    def growing(self) -> list[Path]:
        return [each.path for each in (self._signals, self._cuff) if each.path]

    def waiting(self) -> list[Path]:
        """Cuffs' logs first, then the oldest."""
        return sorted(self.folder.glob("*.jsonl"))

    def set_aside(self, path: Path) -> Path:
        make_private(folder := self.folder / "refused")
        with suppress(FileNotFoundError):
            path.rename(folder / path.name)
        return folder / path.name


class _Writer:
    def __init__(self, folder: Path, kind: str, pause_s: float) -> None:
        self._folder, self._kind, self._pause_s = folder, kind, pause_s
        self.path: Path | None = None
        self._log: Log | None = None
        self._in_batch = 0

    def add(self, packet: Packet, facts: dict[str, Any]) -> None:
        self.close_if_over(packet.time_s)
        if not self._log:
            key = str(uuid4())
            header = json.dumps(json.loads(header_line(Timing())) | facts | {"key": key}).encode() + b"\n"
            path = self._folder / f"{self._kind}-{packet.time_s:.0f}-{key[:8]}.jsonl"
            # No sender may see it before it is locked, or it would pass for finished.
            self._log = Log(path.with_suffix(".new"), header)
            self.path = self._log.path = self._log.path.rename(path)
        self._log.add(packet)
        self._in_batch += 1
        if self._in_batch >= _BATCH_PACKETS:
            self.end_batch()

    def end_batch(self) -> None:
        if self._log and self._in_batch:
            self._log.write(_END_OF_BATCH)
        self._in_batch = 0

    def close_if_over(self, now_s: float) -> None:
        if self._log and self._log.is_over(now_s, self._pause_s):
            self.close()

    def close(self) -> None:
        if self._log:
            self._log.close()
        self._log, self.path, self._in_batch = None, None, 0


def is_finished(file: BinaryIO) -> bool:
    """Whether its recorder has closed it, or has died."""
    try:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def read_batches(file: BinaryIO, finished: bool) -> Iterator[list[bytes]]:
    """The lines of each whole batch from here on, without a torn last line. The file stands at each batch's end."""
    lines: list[bytes] = []
    while (line := file.readline()).endswith(b"\n"):
        if line != _END_OF_BATCH:
            lines.append(line)
        elif lines:
            # Or after a power cut, the server could hold a longer batch than the disk, and refuse the shorter.
            os.fsync(file.fileno())
            yield lines
            lines = []
    if finished and lines:
        os.fsync(file.fileno())
        yield lines
