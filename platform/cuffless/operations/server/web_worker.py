"""gunicorn's threaded worker, changed so that slow clients hold up nobody else."""

import resource
import time
from typing import Any

from gunicorn.workers.gthread import ThreadWorker

from cuffless.operations.server.client_socket import ClientSocket, Waiting
from cuffless.operations.server.turns import Turns

HEADERS_S = 60.0
_OPEN_FILES = 8192
_STOPPING_SILENCE_S = 1.0
_TO_STORE_S = 3.0


class WebWorker(ThreadWorker):
    """Bodies still go straight to the view, which can refuse one unread, or keep the part of one that came."""

    def init_process(self) -> None:
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
        self._waiting = Waiting()
        self._stop_by: float | None = None
        super().init_process()

    def get_thread_pool(self) -> Turns:
        return Turns(self.cfg.threads)

    def notify(self) -> None:
        """Called each second. While stopping, drop stalled clients, then slow ones, in time to keep what came."""
        super().notify()
        if not self.alive:
            self._stop_by = self._stop_by or time.monotonic() + self.cfg.graceful_timeout
            is_late = time.monotonic() > self._stop_by - _TO_STORE_S
            self._waiting.drop_silent(0 if is_late else _STOPPING_SILENCE_S)

    def handle(self, conn: Any) -> bool:
        """Serve one request, and say whether the connection stays open."""
        if not isinstance(conn.sock, ClientSocket):
            conn.sock = ClientSocket(conn.sock, self.tpool, self._waiting)
            conn.data_ready = True  # Or gunicorn would wait for the first byte during its turn.
        conn.sock.settimeout(HEADERS_S)
        if super().handle(conn):
            return True
        conn.sock.linger()  # gunicorn would do so in the one thread that accepts connections.
        return False

    def handle_request(self, req: Any, conn: Any) -> bool:
        conn.sock.settimeout(None)
        try:
            stays_open = super().handle_request(req, conn)
        finally:
            self.tpool.forget_cursors()
        conn.sock.flush(wait=True)
        return stays_open
