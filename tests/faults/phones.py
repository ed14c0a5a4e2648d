"""A client that keeps to the protocol: it sends again what was not acknowledged, and nothing else."""

import time
from contextlib import suppress
from functools import cache

import requests

from cuffless.core.times import to_datetime
from devices.ble import encode_bluest
from tests.api.tus.calls import BYTES, TUS, encoded
from tests.devices.ble.radio import in_batches
from tests.factories import START_S, csv_file, simulation
from tests.faults.servers import eventually

STREAM = range(6)
_LIVE_START_S = START_S + 86_400


def connect(token):
    http = requests.Session()
    http.trust_env = False
    http.headers["Authorization"] = f"Bearer {token}"
    return http


@cache
def recording(number):
    """Its bytes, and a cuff reading taken during it."""
    simulated = simulation(START_S + 3600 * number, 120, seed=number)
    reading = simulated.reading(simulated.recording.start_s + 80)
    body = {"time": to_datetime(reading.time_s).isoformat(), "sbp": reading.sbp, "dbp": reading.dbp}
    return csv_file(simulated).read(), body


class Phone:
    def __init__(self, address, patient_id, token):
        self.api, self.token, self.http = f"{address}/api/v1", token, connect(token)
        self.patient = f"{self.api}/patients/{patient_id}"
        self.setbacks = []

    def call(self, method, url, **request):
        """The only setbacks allowed are no answer, and a 503 that says to try again."""

        def attempt():
            try:
                response = self.http.request(method, url, timeout=60, **request)
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                self.setbacks.append(None)
                return None
            if response.status_code == 503:
                assert response.headers["Retry-After"]
                assert method == "HEAD" or response.json()["retry"]
                self.setbacks.append(503)
                time.sleep(0.2)
                return None
            assert response.status_code < 500, response.text
            return [response]

        return eventually(attempt)[0]

    def upload(self, number, name="session.csv"):
        response = self.call("POST", f"{self.patient}/sessions", files={"file": (name, recording(number)[0])})
        assert response.status_code in (200, 202), response.text
        return response.json()["id"]

    def upload_in_parts(self, number):
        data = recording(number)[0]
        details = {"Upload-Length": str(len(data)), "Upload-Metadata": f"filename {encoded('session.csv')}"}
        url = self.call("POST", f"{self.patient}/uploads", headers=TUS | details).headers["Location"]
        url = requests.compat.urljoin(self.api, url)
        while (offset := int(self.call("HEAD", url, headers=TUS).headers["Upload-Offset"])) < len(data):
            headers = TUS | {"Upload-Offset": str(offset), "Content-Type": BYTES}
            sent = self.call("PATCH", url, data=data[offset : offset + len(data) // 2 + 1], headers=headers)
            assert sent.status_code in (204, 409), sent.text

    def send(self, numbers):
        """Each recording, by one route or the other, and its cuff reading."""
        for number in numbers:
            (self.upload_in_parts if number % 2 else self.upload)(number)
            self.send_reading(number)

    def send_reading(self, number):
        assert self.call("POST", f"{self.patient}/cuff-readings", json=recording(number)[1]).ok

    def send_a_live_minute(self):
        opened = self.call("POST", f"{self.patient}/live-sessions", json={}).json()
        batches = in_batches(encode_bluest(simulation(_LIVE_START_S, 70).recording), 10)
        for number, packets in enumerate(batches):
            body = {"packets": [each.as_json() for each in packets]}
            assert self.call("PUT", f"{self.api}/sessions/{opened['id']}/batches/{number}", json=body).ok
        return opened["id"]

    def stream_a_minute(self):
        """Send a live session's first minute, and wait for its windows."""
        self.send_a_live_minute()
        eventually(lambda: len(self.results("blood-pressure")) >= 2)

    def results(self, route):
        return self.call("GET", f"{self.patient}/{route}").json()["results"]

    def session(self, session_id):
        return self.call("GET", f"{self.api}/sessions/{session_id}").json()

    def statuses(self):
        return [each["status"] for each in self.results("sessions")]

    def series(self):
        """Without the ids and version numbers that tell in which order things came."""
        return [row | {"session_id": None, "calibration_version": None} for row in self.results("blood-pressure")]


def calm_series(site):
    phone = site.phone()
    for number in STREAM:
        phone.send([number])
        eventually(lambda count=number + 1: phone.statuses() == ["done"] * count)
    eventually(lambda: not site.metric("cuffless_setups_waiting"))
    series = phone.series()
    assert [row["sbp"] is not None for row in series] == [True] * 4 * len(STREAM)
    return series


def assert_all_processed_once(site, phone, calm):
    with suppress(AssertionError):  # The comparisons below say more.
        eventually(lambda: phone.statuses() == ["done"] * len(STREAM) and phone.series() == calm)
    assert phone.statuses() == ["done"] * len(STREAM), site.logs()[-5000:]
    assert phone.series() == calm
    # The note follows the commit, and so can be lost with a worker; it is never made twice.
    committed = site.noted("committed")
    assert max(committed.count(each["id"]) for each in phone.results("sessions")) == 1
    assert phone.token not in site.logs()
