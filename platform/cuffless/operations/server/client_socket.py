"""A client's connection, on which waiting costs the server a thread and nothing else."""

import errno
import os
import select
import socket
import tempfile
import threading
import time
from contextlib import suppress
from typing import IO, Any

from cuffless.core.upload_handlers import CHUNK_BYTES
from cuffless.operations.server.turns import Turns

SILENCE_S = 120.0
# In each process. Each has a thread, a socket and perhaps a file.
MAX_WAITING = 300
_LINGER_S, _LINGER_SILENCE_S = 30.0, 5.0
# A client that sends 16 MB a second keeps its turn between blocks, which is cheaper than stepping aside for each.
_FAST_BLOCK_BYTES, _BETWEEN_BLOCKS_S = 2**15, 0.002


class Waiting:
    """The clients that a process is waiting for, the longest silent first."""

    def __init__(self) -> None:
        self._since: dict[ClientSocket, float] = {}
        self._lock = threading.Lock()

    def add(self, client: "ClientSocket") -> None:
        with self._lock:
            self._since[client] = time.monotonic()
            if len(self._since) > MAX_WAITING:
                self._drop(next(iter(self._since)))

    def remove(self, client: "ClientSocket") -> None:
        with self._lock:
            self._since.pop(client, None)

    def drop_silent(self, seconds: float) -> None:
        with self._lock:
            for client in [each for each, since in self._since.items() if time.monotonic() - since >= seconds]:
                self._drop(client)

    def _drop(self, client: "ClientSocket") -> None:
        del self._since[client]
        client.drop()


class ClientSocket(socket.socket):
    """A socket that seems to block, but whose thread steps aside whenever the client is not ready.

    However a client goes, be it by closing, by silence or by being dropped, one read raises `ConnectionResetError`, so
    that half a body cannot pass for a whole one. Later reads find the end of the stream.
    """

    def __init__(self, accepted: socket.socket, turns: Turns, waiting: Waiting) -> None:
        super().__init__(accepted.family, accepted.type, accepted.proto, accepted.detach())
        super().setblocking(False)
        self._turns, self._waiting = turns, waiting
        self._deadline: float | None = None
        self._awaited = select.POLLIN
        self._dropped = self._ended = self._is_fast = False
        self._backlog: IO[bytes] | None = None
        self._backlog_sent = 0

    def setblocking(self, flag: bool) -> None:
        """gunicorn switches between the modes, and reads and writes only in the blocking one."""

    def settimeout(self, value: float | None) -> None:
        """Limit all waits from now on together, and not each, which a trickle would get round."""
        self._deadline = None if value is None else time.monotonic() + value

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if self._ended:
            return b""
        if self._is_fast:
            self._is_ready(select.POLLIN, _BETWEEN_BLOCKS_S)
        try:
            while True:
                try:
                    # gunicorn would read further ahead, and copy what is left of that on each smaller read.
                    if data := super().recv(min(size, CHUNK_BYTES), flags):
                        self._is_fast = len(data) >= _FAST_BLOCK_BYTES
                        return data
                    raise _gone()
                except BlockingIOError:
                    with self._turns.aside():
                        self._wait(select.POLLIN, SILENCE_S)
        except OSError as error:
            self._ended = True
            raise _gone() from error

    def sendall(self, data: Any, flags: int = 0, /) -> None:
        """Send, or keep for later what the client is not ready for while the reply is still being read from a query."""
        rest = memoryview(data)
        if self._backlog:
            self.flush(wait=not self._turns.needs_connection())
        while rest and not self._backlog:
            try:
                rest = rest[self.send(rest, flags) :]
            except BlockingIOError:
                if self._turns.needs_connection():
                    self._backlog, self._backlog_sent = tempfile.TemporaryFile(), 0  # noqa: SIM115
                else:
                    self._await_room()
        if self._backlog:
            self._backlog.write(rest)
            self._backlog.flush()

    def sendfile(self, file: Any, offset: int = 0, count: int | None = None) -> int:
        end = os.fstat(file.fileno()).st_size if count is None else offset + count
        reached = offset
        while (reached := self._send_from(file, reached, end)) < end:
            self._await_room()
        return end - offset

    def flush(self, *, wait: bool) -> None:
        """Send what was kept for later, or without `wait` as much of it as the client is ready for."""
        while self._backlog:
            self._backlog_sent = self._send_from(self._backlog, self._backlog_sent, self._backlog.tell())
            if self._backlog_sent == self._backlog.tell():
                self._backlog.close()
                self._backlog = None
            elif wait:
                self._await_room()
            else:
                return

    def linger(self) -> None:
        """End the reply, and discard what the client still sends, since closing on that would destroy the reply."""
        if not self._ended:
            self._ended = True
            self.settimeout(_LINGER_S)
            with suppress(OSError):
                self.shutdown(socket.SHUT_WR)
                with self._turns.aside():
                    self._wait(select.POLLIN, _LINGER_SILENCE_S)
                    while super().recv(2**16):
                        self._wait(select.POLLIN, _LINGER_SILENCE_S)

    def drop(self) -> None:
        """From another thread, end the wait. A client that was sending can still be told why."""
        self._dropped = True
        with suppress(OSError):
            self.shutdown(socket.SHUT_RD if self._awaited == select.POLLIN else socket.SHUT_RDWR)

    def close(self) -> None:
        super().close()
        if self._backlog:
            self._backlog.close()

    def _send_from(self, file: IO[bytes], offset: int, end: int) -> int:
        """Send as much of a file as the client is ready for, and return the offset that was reached."""
        with suppress(BlockingIOError):
            while offset < end:
                if not (sent := os.sendfile(self.fileno(), file.fileno(), offset, min(end - offset, 2**30))):
                    raise OSError("The file is shorter than the reply's length.")
                offset += sent
        return offset

    def _await_room(self) -> None:
        with self._turns.aside():
            self._wait(select.POLLOUT, SILENCE_S)

    def _wait(self, event: int, seconds: float) -> None:
        if self._deadline is not None:
            seconds = min(seconds, self._deadline - time.monotonic())
        if seconds > 0 and not self._dropped:
            self._awaited = event
            self._waiting.add(self)
            ready = self._is_ready(event, seconds)
            self._waiting.remove(self)
            if ready and not self._dropped:
                return
        self._dropped = True
        raise _gone()

    def _is_ready(self, event: int, within_s: float) -> bool:
        poll = select.poll()
        poll.register(self, event)
        return bool(poll.poll(1000 * within_s))


def _gone() -> OSError:
    return ConnectionResetError(errno.ECONNRESET, "The client has gone, or was silent for too long.")
