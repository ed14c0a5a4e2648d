"""`cuffless push` against the real API, over HTTP."""

import re
import socket
from datetime import UTC, datetime

import pytest

from cuffless.people.tokens import issue_token
from tests.devices.files import START_S, times_of, write, write_mat
from tests.factories import DeviceFactory


@pytest.fixture
def push(command, live_server, worker, patient, monkeypatch):
    """The worker takes its turn whenever the command waits."""
    monkeypatch.setattr("cuffless.cli.push.sleep", lambda _: worker.run())
    monkeypatch.setenv("CUFFLESS_TOKEN", issue_token(user=patient.user)[1])
    return lambda *words: command("push", "--server", live_server.url, *words)


def test_a_pushed_record_gives_the_pressures_of_the_command_line(push, command, api, patient, record, cuff):
    done = push(record, "--cuff", cuff, "--tz", "UTC")
    assert done.status == 0
    assert re.fullmatch(r"Cuff readings: 1 new, 0 already there\.\nSession \S+: done\.\n", done.out)
    assert "Line 2 is skipped" in done.err
    served = api.get(f"/api/v1/patients/{patient.id}/blood-pressure").json()["results"]
    printed = command("estimate", record, "--cuff", cuff, "--tz", "UTC").rows
    expected = [float(row["sbp"]) if row["sbp"] else None for row in printed]
    assert [row["sbp"] for row in served] == pytest.approx(expected, abs=0.06)


def test_pushing_again_changes_nothing(push, patient, record, cuff):
    push(record, "--cuff", cuff, "--tz", "UTC")
    assert "0 new, 1 already there" in push(record, record.with_suffix(".dat"), "--cuff", cuff, "--tz", "UTC").out
    assert (patient.sessions.count(), patient.readings.count()) == (1, 1)


def test_a_clinician_pushes_a_pair_of_files_for_a_patient_and_device(push, clinician, patient, truth, tmp_path):
    files = []
    for role in "ecg", "ppg":
        signal = getattr(truth.recording, role)
        files += f"--{role}", write_mat(tmp_path / f"{role}.mat", {"signal": signal.samples, "ts": times_of(signal)})
    token, device = issue_token(user=clinician)[1], DeviceFactory(patient=patient)
    assert "--patient" in push(*files, "--token", token).err
    done = push(*files, "--token", token, "--patient", patient.id, "--device", device.id)
    assert (done.status, patient.sessions.get().setup.device) == (0, device)
    assert "no cuff reading" in done.err


def test_start_dates_a_record_that_has_no_date(push, patient, record):
    write(record, re.sub(r" \S+ \S+\n", "\n", record.read_text(), count=1))
    assert push(record, "--start", "2025-06-15T17:06:40").status == 0
    assert patient.sessions.get().start == datetime.fromtimestamp(START_S, UTC)


def test_a_failed_session_is_reported_with_its_reason(push, cuff):
    done = push(cuff)
    assert done.status == 2
    assert re.fullmatch(r"cuffless: Session \S+ failed\. cuff\.csv: This is not a recording.*\n", done.err)


def test_running_out_of_patience_is_not_success(push, record):
    done = push(record, "--wait", "0")
    assert (done.status, done.out.endswith(": queued.\n")) == (1, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "nothing to send"),
        ("--cuff gone.csv", "gone.csv: No such file"),
        ("--cuff cuff.csv --token wrong", r"\(401\).*token is unknown"),
        ("--cuff cuff.csv --token é", "Copy it again"),
        ("--cuff cuff.csv --tz Mars/Olympus", r"\(400\).*tz"),
        ("--cuff cuff.csv --server 127.0.0.1", "not a server's address"),
        ("--cuff cuff.csv --server {server}/elsewhere", "not as Cuffless does"),
    ],
)
def test_a_refusal_is_one_line_and_exit_2(push, live_server, cuff, monkeypatch, words, cause):
    monkeypatch.chdir(cuff.parent)
    done = push(*words.format(server=live_server.url).split())
    assert done.status == 2
    assert re.fullmatch(f"cuffless: .*{cause}.*\n", done.err)


def test_a_server_that_is_down_is_named(command, cuff):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        server = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        done = command("push", "--cuff", cuff, "--server", server, "--token", "any")
    assert (done.status, f"{server} does not answer" in done.err) == (2, True)
