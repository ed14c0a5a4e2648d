"""Requests of every kind that stop half-way, on real sockets."""

import http.client
import json
import socket
from contextlib import ExitStack, closing
from itertools import cycle, islice
from urllib.parse import urljoin, urlsplit

import requests

from devices.ble import encode_bluest
from tests.api.tus.calls import BYTES, TUS, encoded
from tests.devices.ble.radio import in_batches
from tests.factories import START_S, simulation
from tests.faults.phones import recording
from tests.faults.servers import eventually

_CSRF = "a" * 32


class Stalled:
    """A request that is sent up to the middle of its body, or without one, of its headers."""

    def __init__(self, method, url, **request):
        ready, address = requests.Request(method, url, **request).prepare(), urlsplit(url)
        headers = "".join(f"{name}: {value}\r\n" for name, value in {"Host": address.netloc, **ready.headers}.items())
        body = ready.body.encode() if isinstance(ready.body, str) else ready.body or b""
        whole = f"{method} {ready.path_url} HTTP/1.1\r\n{headers}\r\n".encode() + body
        self.url, self.rest = url, whole[-(len(body) // 2 or 10) :]
        self.socket = socket.socket()
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**12)
        self.socket.settimeout(60)
        self.socket.connect((address.hostname, address.port))
        self.socket.sendall(whole[: -len(self.rest)])

    def send(self, count):
        self.socket.sendall(self.rest[:count])
        self.rest = self.rest[count:]

    def reply(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
        with closing(http.client.HTTPResponse(self.socket)) as response:
            response.begin()
            return response.status, response.read()

    def finish(self):
        self.send(len(self.rest))
        return self.reply()[0]

    def close(self):
        self.socket.close()


class SlowClients:
    """Each method but `prepare` stalls one request for a phone's patient, and gives the statuses that it may end in."""

    def __init__(self, site, phone):
        self.site, self.phone, self.data = site, phone, recording(0)[0][:20_000].rpartition(b"\n")[0]
        self.bearer = {"Authorization": f"Bearer {phone.token}"}
        self.cookies = {"sessionid": site.admin_cookie, "csrftoken": _CSRF}
        self.page = f"{phone.patient.replace('/api/v1', '')}/add/files"
        self.live = phone.call("POST", f"{phone.patient}/live-sessions", json={}).json()["id"]
        self.kinds = [self.multipart, self.tus, self.batch, self.reading, self.form, self.login, self.headers]
        self.kinds += [self.no_token, self.download]

    def prepare(self, count):
        """The ways to stall so many requests, of each kind in turn, while the server still answers."""
        self.uploads = [self.new_upload() for _ in range(count // len(self.kinds) + 1)]
        return islice(cycle(self.kinds), count)

    def new_upload(self):
        details = {"Upload-Length": str(len(self.data)), "Upload-Metadata": f"filename {encoded('a.csv')},join"}
        made = self.phone.call("POST", f"{self.phone.patient}/uploads", headers=TUS | details)
        return urljoin(self.phone.api, made.headers["Location"])

    def multipart(self):
        files = {"file": ("a.csv", self.data)}
        return Stalled("POST", f"{self.phone.patient}/sessions", headers=self.bearer, files=files), {200, 202}

    def tus(self):
        headers = self.bearer | TUS | {"Upload-Offset": "0", "Content-Type": BYTES}
        return Stalled("PATCH", self.uploads.pop(), headers=headers, data=self.data), {204}

    def batch(self):
        packets = next(iter(in_batches(encode_bluest(simulation(START_S + 86_400, 5).recording), 10)))
        url, body = f"{self.phone.api}/sessions/{self.live}/batches/0", {"packets": [p.as_json() for p in packets]}
        return Stalled("PUT", url, headers=self.bearer, json=body), {200, 201}

    def reading(self):
        url = f"{self.phone.patient}/cuff-readings"
        return Stalled("POST", url, headers=self.bearer, json=recording(0)[1]), {200, 201}

    def form(self):
        form = {"data": {"csrfmiddlewaretoken": _CSRF}, "files": {"file": ("a.csv", self.data)}}
        return Stalled("POST", self.page, cookies=self.cookies, **form), {302}

    def login(self):
        form = {"csrfmiddlewaretoken": _CSRF, "username": "nobody"}
        return Stalled("POST", f"{self.site.address}/login", cookies={"csrftoken": _CSRF}, data=form), {200}

    def headers(self):
        return Stalled("GET", f"{self.site.address}/healthz"), {200}

    def no_token(self):
        stalled = Stalled("POST", f"{self.phone.patient}/sessions", files={"file": ("a.csv", self.data)})
        stalled.rest = b""  # It is answered without.
        return stalled, {401}

    def download(self):
        stalled = Stalled("GET", f"{self.site.address}/static/plotly/plotly.min.js")
        stalled.send(len(stalled.rest))
        return stalled, {200}


def assert_stalls_hold_up_nobody(site, while_stalled=lambda: None):
    slow, healthy = SlowClients(site, site.phone()), site.phone()
    with ExitStack() as stack:
        stalled = [stall() for stall in slow.prepare(100)]
        for request, _ in stalled:
            stack.callback(request.close)
        assert site.get("/healthz").ok
        page = healthy.http.get(site.address, cookies=slow.cookies, timeout=60)
        assert (page.status_code, "/login" in page.url) == (200, False)
        healthy.send([0, 1])
        assert healthy.setbacks == []
        while_stalled()

        cut = stalled.pop(slow.kinds.index(slow.tus))[0]
        cut.close()
        came = len(slow.data) - len(cut.rest)
        eventually(lambda: slow.phone.call("GET", cut.url).json()["offset"] == came)

        cut = stalled.pop(slow.kinds.index(slow.batch) - 1)[0]
        cut.socket.shutdown(socket.SHUT_WR)
        problem = json.loads(cut.reply()[1])
        assert (problem["code"], problem["retry"]) == ("cut_off", True)

        wrong = [(request.url, status) for request, right in stalled if (status := request.finish()) not in right]
        assert wrong == []
