"""A bad network: a real TCP relay between a client and a test's own server."""

import http.client
import socket
import socketserver
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import urlsplit

CUT, MUTE, DAMAGE, BUSY = "cut half way", "reply lost", "one bit flipped", "503 from a proxy"
FOREIGN = "answered by some other service"


@dataclass
class Passage:
    method: str
    path: str
    headers: http.client.HTTPMessage
    size: int


class _Relay(socketserver.StreamRequestHandler):
    def handle(self):
        link, line = self.server, self.rfile.readline()
        headers = http.client.parse_headers(self.rfile)
        body = self.rfile.read(int(headers["Content-Length"] or 0))
        link.log.append(passage := Passage(*line.decode().split()[:2], headers, len(body)))
        fault = link.fault(passage)
        if fault in (BUSY, FOREIGN):
            status = b"503 Busy" if fault == BUSY else b"200 OK"
            self.wfile.write(b"HTTP/1.1 %s\r\nConnection: close\r\nContent-Length: 2\r\n\r\n{}" % status)
            return
        if fault == CUT:
            body = body[: len(body) // 2]
        elif fault == DAMAGE:
            body = body[:-1] + bytes([body[-1] ^ 1])
        head = "".join(f"{name}: {value}\r\n" for name, value in headers.items() if name != "Connection")
        with socket.create_connection(link.target) as server, server.makefile("rb") as replies:
            server.sendall(line + f"{head}Connection: close\r\n\r\n".encode() + body)
            if fault == CUT:
                server.shutdown(socket.SHUT_WR)
            reply = replies.read()
        if fault not in (CUT, MUTE):
            self.wfile.write(reply.replace(b"\r\n", b"\r\nConnection: close\r\n", 1))


class _Link(socketserver.TCPServer):
    """One request at a time. `fault` is asked what befalls each."""

    def __init__(self, server_url):
        super().__init__(("127.0.0.1", 0), _Relay)
        target = urlsplit(server_url)
        self.target, self.url = (target.hostname, target.port), f"http://127.0.0.1:{self.server_address[1]}"
        self.log, self.fault = [], lambda passage: None

    def sent(self, method):
        return [each for each in self.log if each.method == method]

    def plan(self, method, *faults):
        """What befalls the next requests of one method, in turn. None lets one pass."""
        waiting = list(faults)
        self.fault = lambda passage: waiting.pop(0) if waiting and passage.method == method else None


@contextmanager
def link_to(server_url):
    with _Link(server_url) as link:
        threading.Thread(target=link.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield link
        finally:
            link.shutdown()
