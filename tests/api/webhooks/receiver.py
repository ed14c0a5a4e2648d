"""A receiver on loopback that verifies with the scheme's stock library."""

import threading
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook


@dataclass
class Received:
    path: str
    headers: dict
    body: bytes

    @property
    def id(self):
        return self.headers["webhook-id"]

    def verified(self, secret):
        return Webhook(secret).verify(self.body, self.headers)


class Receiver:
    """`replies` are used in turn, and then it answers 204. Each is a status with headers, or a function."""

    def __init__(self, port=0, replies=()):
        self.received, self.replies, self.closing = [], list(replies), threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", port), _Handler)
        self._server.receiver = self
        self.origin = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()


def trickle(handler):
    """An answer whose headers never end."""
    with suppress(OSError):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
        while not handler.server.receiver.closing.wait(0.05):
            handler.wfile.write(b"a")


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver, body = self.server.receiver, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = receiver.replies.pop(0) if receiver.replies else (204, {})
        receiver.received.append(Received(self.path, dict(self.headers), body))
        if callable(reply):
            reply(self)
            return
        self.send_response(reply[0])
        for name, value in reply[1].items():
            self.send_header(name, value)
        self.end_headers()

    do_GET = do_POST

    def log_message(self, *arguments):
        pass
