"""BLE logs that take each packet as it comes, so that a process that is killed has nothing left to write.

No log is ever reopened for writing. A line that a crash has torn therefore stays the last, where readers expect it.
"""

import fcntl
import itertools
import os
from contextlib import suppress
from pathlib import Path

from cuffless.cli.record.messages import say
from devices.ble import Packet, Timing
from devices.formats.ble_log import batch_line, header_line

# Longer than a night, and far within the limits on a session's length and samples.
LONGEST_S = 12 * 3600
# Gaps count towards those limits, and after this one the server closes a session anyway.
PAUSE_S = 30 * 60


class Log:
    """A new file that only its owner can read. It is locked for as long as it may grow."""

    def __init__(self, path: Path, header: bytes) -> None:
        self.path = path
        self._file = os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb", buffering=0)
        self._first_s: float | None = None
        self._last_s: float | None = None
        fcntl.flock(self._file, fcntl.LOCK_EX)
        self.write(header)

    def is_over(self, now_s: float, pause_s: float = PAUSE_S) -> bool:
        """Whether a packet of this time belongs in a new log. A clock that is set can also jump back."""
        too_long = self._first_s is not None and abs(now_s - self._first_s) > LONGEST_S
        return too_long or (self._last_s is not None and abs(now_s - self._last_s) > pause_s)

    def add(self, packet: Packet) -> None:
        self._first_s, self._last_s = self._first_s or packet.time_s, packet.time_s
        self.write(batch_line([packet]))

    def write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.path) from error

    def close(self) -> None:
        self._file.close()


class LogSeries:
    """The logs of `--out`. Where night.jsonl is taken, the next is night-2.jsonl."""

    def __init__(self, path: Path) -> None:
        self._path, self._empty = path, True
        # Made now, so that a folder that cannot be written to is found before the night.
        self._log = self._next()

    def add(self, packet: Packet) -> None:
        if self._log.is_over(packet.time_s):
            self.close()
            self._log = self._next()
        if self._empty:
            say(f"Writing {self._log.path}.")
        self._empty = False
        self._log.add(packet)

    @property
    def path(self) -> Path:
        return self._log.path

    def close(self) -> None:
        self._log.close()
        if self._empty:
            self.path.unlink(missing_ok=True)
        else:
            sync(self.path)

    def _next(self) -> Log:
        self._empty, path, numbers = True, self._path, itertools.count(2)
        while True:
            with suppress(FileExistsError):
                return Log(path, header_line(Timing()))
            path = self._path.with_stem(f"{self._path.stem}-{next(numbers)}")


def sync(path: Path) -> None:
    """Have what was written survive a power cut, unless the file has been sent or moved meanwhile."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        os.fsync(file.fileno())
