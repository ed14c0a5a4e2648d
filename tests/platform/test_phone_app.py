"""The guide's own examples, and clients that die, against `cuffless serve`."""

import hashlib
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.api.tus.calls import BYTES, TUS
from tests.api.tus.link import CUT, link_to
from tests.factories import csv_file, simulation
from tests.platform.test_end_to_end import Command, connect, eventually

GUIDE = Path(__file__).parents[2] / "docs" / "integrate" / "phone-app.md"
ADD_PATIENTS = """
from cuffless.people.tokens import issue_token
from tests.factories import PatientFactory, UserFactory
for _ in range(3):
    patient = PatientFactory()
    patient.clinicians.add(clinician := UserFactory(clinic=patient.clinic))
    print(patient.id, issue_token(user=clinician)[1])
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its environment, its address, and patients to hand out."""
    folder = tmp_path_factory.mktemp("phone")
    env = {name: value for name, value in os.environ.items() if name not in ("DATABASE_URL", "CUFFLESS_TOKEN")}
    env |= {"CUFFLESS_DATA_DIR": str(folder / "data"), "XDG_STATE_HOME": str(folder), "no_proxy": "127.0.0.1"}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    serve = Command(folder / "serve.log", ["serve", "--port", 0, "--data-dir", folder / "data"], env)
    try:
        address = serve.address()
        status, output = Command(folder / "add.log", ["manage", "shell", "-v0", "-c", ADD_PATIENTS], env).result()
        assert status == 0, output
        yield env, address, [line.split() for line in output.splitlines()]
    finally:
        serve.process.terminate()
    assert "Traceback" not in serve.result()[1]


@pytest.fixture
def env(server):
    env, address, patients = server
    patient_id, token = patients.pop()
    return env | {"SERVER": address, "PATIENT": patient_id, "CLINIC_TOKEN": token}


def examples(language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", GUIDE.read_text(), re.MULTILINE | re.DOTALL))


@pytest.mark.skipif(not all(map(shutil.which, ["bash", "curl", "jq", "openssl"])), reason="needs curl, jq and openssl")
def test_the_guide_prints_what_it_says(env, tmp_path):
    subprocess.run([sys.executable, "-c", examples("python")], cwd=tmp_path, env=env, check=True)
    script = examples("sh")
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for printed, promised in zip(done.stdout.splitlines(), re.findall("^#> (.*)", script, re.MULTILINE), strict=True):
        assert re.fullmatch(re.escape(promised).replace("…", ".+"), printed)


def test_a_push_that_is_killed_sends_only_the_rest(env, tmp_path):
    data, path = csv_file(simulation(seconds=360)).read(), tmp_path / "session.csv"
    path.write_bytes(data)

    def kill_in_the_second_chunk(passage):
        if passage.method == "PATCH" and len(link.sent("PATCH")) == 2:
            first.process.kill()
            return CUT
        return None

    with link_to(env["SERVER"]) as link:
        link.fault = kill_in_the_second_chunk
        words = ["push", path, "--server", link.url, "--patient", env["PATIENT"], "--token", env["CLINIC_TOKEN"]]
        first = Command(tmp_path / "first.log", words, env)
        assert first.result()[0] < 0
        status, output = Command(tmp_path / "second.log", words, env).result()
    assert status == 0, output
    assert sum(each.size for each in link.sent("PATCH")) == len(data) + link.sent("PATCH")[1].size
    sessions = connect(env["CLINIC_TOKEN"]).get(f"{env['SERVER']}/api/v1/patients/{env['PATIENT']}/sessions").json()
    assert [each["files"][0]["sha256"] for each in sessions["results"]] == [hashlib.sha256(data).hexdigest()]


def test_chunked_bodies_as_android_sends_them_resume_after_a_cut(env):
    data, http = bytes(range(251)) * 1000, connect(env["CLINIC_TOKEN"])
    opening = TUS | {"Upload-Length": str(len(data)), "Upload-Metadata": "filename YQ=="}
    path = http.post(f"{env['SERVER']}/api/v1/patients/{env['PATIENT']}/uploads", headers=opening).headers["Location"]
    upload, where = env["SERVER"] + path, urlsplit(env["SERVER"])
    headers = TUS | {"Content-Type": BYTES, "X-HTTP-Method-Override": "PATCH", "Upload-Offset": "0"}
    raw = headers | {
        "Host": where.netloc,
        "Authorization": http.headers["Authorization"],
        "Transfer-Encoding": "chunked",
    }
    with socket.create_connection((where.hostname, where.port)) as connection:
        head = f"POST {path} HTTP/1.1\r\n" + "".join(f"{name}: {value}\r\n" for name, value in raw.items())
        connection.sendall(f"{head}\r\n{len(data):x}\r\n".encode() + data[:200_000])
    offset = eventually(lambda: int(http.head(upload, headers=TUS).headers["Upload-Offset"]), 20)
    assert 100_000 < offset <= 200_000
    rest = http.post(upload, data=iter([data[offset:]]), headers=headers | {"Upload-Offset": str(offset)})
    session = http.get(f"{env['SERVER']}/api/v1/sessions/{rest.headers['Cuffless-Session']}").json()
    assert session["files"][0]["sha256"] == hashlib.sha256(data).hexdigest()
