"""A push service on loopback, and a phone's browser, which alone can read what is sent to it."""

import base64
import json
import os
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, HTTPServer
from uuid import uuid4

import http_ece
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from rest_framework.test import APIClient

from cuffless.recordings.pairing import make_code, redeem_code
from tests.api.calls import url


def encoded(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def decoded(text):
    return base64.urlsafe_b64decode(text + "==")


@dataclass
class Push:
    path: str
    headers: object
    body: bytes


class Service:
    """Keeps each push, calls `meanwhile`, and answers with `status`, or hangs up if that is None."""

    def __init__(self):
        self.pushes, self.status, self.meanwhile, self._port = [], 201, lambda: None, 0
        self.start()
        self.origin = f"http://127.0.0.1:{self._port}"

    def start(self):
        self._server = HTTPServer(("127.0.0.1", self._port), _Handler)
        self._server.service, self._port = self, self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=[0.005], daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        service, body = self.server.service, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        service.pushes.append(Push(self.path, self.headers, body))
        service.meanwhile()
        if service.status:
            self.send_response(service.status)
            self.send_header("Location", f"{service.origin}/elsewhere")
            self.end_headers()

    def log_message(self, *_):
        pass


class Phone:
    def __init__(self, patient, service):
        self.patient, self.service, self.path = patient, service, f"/send/{uuid4()}"
        self._key, self._auth = ec.generate_private_key(ec.SECP256R1()), os.urandom(16)
        self.pair(patient)

    def pair(self, patient):
        code = make_code(by=patient.user, patient=patient)[1]
        self.pairing, secret = redeem_code(code=code, key=uuid4())
        self.api, self.route = APIClient(headers={"Authorization": f"Bearer {secret}"}), url(patient, "reminders")

    @property
    def subscription(self):
        point = self._key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
        keys = {"p256dh": encoded(point), "auth": encoded(self._auth)}
        return {"endpoint": self.service.origin + self.path, "expirationTime": None, "keys": keys}

    def subscribe(self, **changes):
        return self.api.put(self.route, self.subscription | changes, format="json")

    def status(self):
        return self.api.get(self.route).json()

    def received(self):
        own = (each.body for each in self.service.pushes if each.path == self.path)
        return [json.loads(http_ece.decrypt(body, private_key=self._key, auth_secret=self._auth)) for body in own]
