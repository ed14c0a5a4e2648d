import io

import pytest
import requests

from cuffless.people.tokens import issue_token
from tests.devices.files import START_S
from tests.platform.cli.record.air import Air


@pytest.fixture(autouse=True)
def air(monkeypatch, tmp_path):
    """Every test has it, so that none can reach a real adapter."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("CUFFLESS_TOKEN", raising=False)
    monkeypatch.chdir(tmp_path)
    return Air(monkeypatch.setattr, START_S)


class Network:
    """Hands requests to the API in this process. `state` is "up", "down", "mute" (replies are lost) or "portal"."""

    def __init__(self, client):
        self.client, self.state = client, "up"

    def turns(self, state):
        return lambda: setattr(self, "state", state)

    def send(self, request, **_):
        response = requests.Response()
        if self.state == "portal":
            response.status_code, response.raw = 404, io.BytesIO(b"<h1>Log in to the Wi-Fi</h1>")
            return response
        if self.state != "down":
            headers = {name: value for name, value in request.headers.items() if name == "Authorization"}
            body = request.body or b""
            reply = self.client.generic(request.method, request.path_url, body, "application/json", headers=headers)
            response.status_code, response.raw = reply.status_code, io.BytesIO(reply.content)
        if self.state != "up":
            raise requests.ConnectionError
        return response


@pytest.fixture
def network(client, worker, monkeypatch):
    monkeypatch.setattr(requests.Session, "get_adapter", lambda self, url: network)
    return (network := Network(client))


@pytest.fixture
def record(command, network, patient, monkeypatch):
    monkeypatch.setenv("CUFFLESS_TOKEN", issue_token(user=patient.user)[1])
    return lambda *words: command("record", "--server", "http://127.0.0.1", *words)
