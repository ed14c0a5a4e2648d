"""The commands as real processes, with a real worker."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import closing
from urllib.parse import urlsplit

import psycopg
import pytest
import requests

import estimator
from cuffless.core import data_folder
from cuffless.core.times import to_datetime
from tests.api.calls import offline_windows
from tests.factories import START_S, csv_file, simulation

ADD_PATIENT = """
from tests.factories import PatientFactory
from cuffless.people.tokens import issue_token
patient = PatientFactory()
print(patient.id, issue_token(user=patient.user)[1])
"""


def eventually(check, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return result


class Command:
    def __init__(self, log, arguments, env):
        self.log = log
        with log.open("w") as output:
            command = [sys.executable, "-m", "cuffless", *map(str, arguments)]
            self.process = subprocess.Popen(command, env=env, stdout=output, stderr=output)

    def address(self):
        def announced():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"(?:running|ready) at (http://\S+)\s", self.log.read_text())

        return eventually(announced)[1]

    def result(self):
        return self.process.wait(60), self.log.read_text()

    def descendants(self):
        table = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid="], text=True)
        pairs = [tuple(map(int, line.split())) for line in table.splitlines()]
        children = [pid for pid, parent in pairs if parent == self.process.pid]
        return children + [pid for pid, parent in pairs if parent in children]


def all_gone(pids):
    states = subprocess.run(["ps", "-o", "stat=", "-p", ",".join(map(str, pids))], capture_output=True, text=True)
    return all(state.startswith("Z") for state in states.stdout.split())


@pytest.fixture
def start(tmp_path):
    commands = []
    clean = {name: value for name, value in os.environ.items() if name not in ("DATABASE_URL", "CUFFLESS_DATA_DIR")}

    def start(*arguments, **env):
        env = clean | {"XDG_DATA_HOME": str(tmp_path)} | env
        commands.append(Command(tmp_path / f"{len(commands)}.log", arguments, env))
        return commands[-1]

    yield start
    for command in commands:
        command.process.terminate()
        command.process.wait(60)


@pytest.fixture
def database_url():
    """A scratch database on the server that DATABASE_URL names, or None."""
    if not (server := os.environ.get("DATABASE_URL")):
        yield None
        return
    name, parts = f"cuffless_e2e_{uuid.uuid4().hex}", urlsplit(server)

    def address(database):
        return f"{parts.scheme}://{parts.netloc}/{database}?{parts.query}"

    with closing(psycopg.connect(address("postgres"), autocommit=True)) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        yield address(name)
        connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def services(database_url, tmp_path):
    """The environment for PostgreSQL and a private Redis, or for the embedded set-up."""
    if not database_url:
        yield {}
        return
    if not shutil.which("redis-server"):
        pytest.skip("needs redis-server on PATH")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    log = tmp_path / "redis.log"
    options = ["--bind", "127.0.0.1", "--port", str(port), "--save", "", "--logfile", log]
    with subprocess.Popen(["redis-server", *options], cwd=tmp_path) as redis:
        try:
            eventually(lambda: log.exists() and "Ready to accept" in log.read_text(), 20)
            yield {"DATABASE_URL": database_url, "BROKER_URL": f"redis://127.0.0.1:{port}/0"}
        finally:
            redis.terminate()


def connect(token):
    http = requests.Session()
    http.trust_env = False
    http.headers["Authorization"] = f"Bearer {token}"
    return http


def test_uploads_become_pressures_through_a_real_worker(services, start):
    server = start("serve", "--port", 0, CUFFLESS_EMAIL_URL="console:", CUFFLESS_URL="", **services)
    address = server.address()
    eventually(lambda: f"Links in email begin with {address}." in server.log.read_text(), 10)
    status, output = start("manage", "shell", "-v0", "-c", ADD_PATIENT, **services).result()
    assert status == 0, output
    patient_id, token = output.split()
    http, patient = connect(token), f"{address}/api/v1/patients/{patient_id}"
    assert http.get(f"{address}/readyz").status_code == 200
    assert http.get(f"{address}/static/plotly/plotly.min.js").status_code == 200

    sessions = [simulation(START_S + 3600 * hour, seed=hour) for hour in range(4)]
    readings = [each.reading(each.recording.start_s + 100) for each in sessions]
    for session, reading in zip(sessions, reversed(readings), strict=True):
        assert http.post(f"{patient}/sessions", files={"file": csv_file(session)}).status_code == 202
        body = {"time": to_datetime(reading.time_s).isoformat(), "sbp": reading.sbp, "dbp": reading.dbp}
        assert http.post(f"{patient}/cuff-readings", json=body).status_code == 201
    expected = pytest.approx(estimator.estimate_series(offline_windows(*sessions), readings).sbp.tolist(), abs=0.0051)
    eventually(lambda: [row["sbp"] for row in http.get(f"{patient}/blood-pressure").json()["results"]] == expected)

    family = server.descendants()
    assert len(family) >= 6
    server.process.send_signal(signal.SIGINT)
    status, output = server.result()
    assert (status, "Traceback" in output) == (0, False), output
    eventually(lambda: all_gone(family), 10)


def assert_the_demo_has_something_to_show(http, api):
    def get(route, **query):
        return http.get(f"{api}/{route}", params=query).json()

    patients = {each["name"][-1]: each["id"] for each in get("patients")["results"] if each["simulated"]}
    states = {name: get(f"patients/{each}/calibration-state")["state"] for name, each in patients.items()}
    assert set(states.values()) == set(estimator.State)
    assert [states[name] for name in "DEFG"] == ["drifted", "due", "expired", "uncalibrated"]
    kinds = {alert["kind"] for alert in get("alerts", status="open")["results"]}
    assert kinds >= {"high_pressure", "severe_reading", "no_data", "poor_signal", "calibration_drifted"}
    dipping = [get(f"patients/{patients[name]}/summary", days=30)["estimates"]["dipping"] for name in "AB"]
    assert [each["pattern"] for each in dipping] == ["dipper", "non_dipper"]
    assert states["A"] == "good"
    assert len(get(f"patients/{patients['A']}/blood-pressure", resolution="hour", limit=1000)["results"]) > 3 * 24 + 140
    accuracy = get("accuracy")
    assert (accuracy["simulated"], accuracy["resampled"], accuracy["verdict"]) == (True, "people", "not enough data")


@pytest.mark.exhaustive
def test_the_demo_fills_itself_once_and_stops_whole_when_a_part_dies(start, tmp_path):
    seen = []
    for ending in "SIGTERM", "a part dies":
        demo = start("demo", "--port", 0, "--data-dir", tmp_path / "demo", DATABASE_URL=f"sqlite:///{tmp_path}/real")
        address, logins = demo.address(), tmp_path / "demo" / "demo.json"
        accounts = json.loads(logins.read_text())["accounts"]
        assert logins.stat().st_mode & 0o077 == 0
        assert accounts["admin"]["password"] in demo.log.read_text()
        http = connect(accounts["clinician"]["token"])
        patient, new = (f"{address}/api/v1/patients/{accounts[n]['patient_id']}" for n in ("patient", "new_patient"))
        assert http.get(patient).json()["simulated"]
        assert http.get(f"{new}/sessions").json()["results"] == []
        assert connect(accounts["other_clinician"]["token"]).get(patient).status_code == 404
        seen.append(http.get(f"{patient}/blood-pressure", params={"limit": 10_000}).json()["results"])
        assert_the_demo_has_something_to_show(http, f"{address}/api/v1")
        assert "already running" in start("demo", "--data-dir", tmp_path / "demo").result()[1]

        family = demo.descendants()
        if ending == "SIGTERM":
            demo.process.terminate()
        else:
            os.kill(family[0], signal.SIGKILL)
        assert demo.result()[0] == (ending != "SIGTERM")
        eventually(lambda family=family: all_gone(family), 10)
    assert seen[0] == seen[1]
    assert 0.7 < sum(row["sbp"] is not None for row in seen[0]) / len(seen[0]) < 1
    assert not (tmp_path / "real").exists()


def test_the_demo_refuses_a_real_installations_folder(start, tmp_path):
    data_folder.secret_key(data_folder.prepare(tmp_path / "real"))
    status, output = start("demo", "--port", 0, "--data-dir", tmp_path / "real").result()
    assert (status, "real installation" in output) == (2, True)


def test_a_busy_port_is_one_message(start):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        status, output = start("serve", "--port", port).result()
    assert (status, output.count("\n"), f"Port {port} is in use" in output) == (2, 1, True)
