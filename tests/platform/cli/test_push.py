"""`cuffless push` against the real API, over HTTP."""

import json
import re
import socket
from datetime import UTC, datetime

import pytest

from cuffless.core.times import LATEST
from cuffless.live.sessions import close_abandoned
from cuffless.people.tokens import issue_token
from cuffless.resumable import sessions, uploads
from cuffless.resumable.models import Upload
from tests.api.calls import at, results, url
from tests.api.tus.calls import kept
from tests.api.tus.link import BUSY, CUT, DAMAGE, FOREIGN, MUTE, link_to
from tests.devices.files import START_S, times_of, write, write_mat
from tests.factories import TWO_USERS, DeviceFactory, PatientFactory, bare_table, csv_file


@pytest.fixture(autouse=True)
def pauses(monkeypatch, tmp_path):
    """The pauses between retries, which take no time. Nothing is remembered from another test."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr("cuffless.cli.push.client.sleep", (pauses := []).append)
    return pauses


@pytest.fixture
def link(live_server):
    with link_to(live_server.url) as link:
        yield link


@pytest.fixture
def push(command, link, worker, patient, monkeypatch):
    """The worker takes its turn whenever the command waits."""
    monkeypatch.setattr("cuffless.cli.push.sleep", lambda _: worker.run())
    monkeypatch.setenv("CUFFLESS_TOKEN", issue_token(user=patient.user)[1])
    return lambda *words: command("push", "--server", link.url, *words)


@pytest.fixture
def table(tmp_path, truth, monkeypatch):
    """A recording that takes several chunks."""
    monkeypatch.setattr("cuffless.cli.push.tus._FIRST_BYTES", 2**16)
    (path := tmp_path / "session.csv").write_bytes(csv_file(truth).read())
    return path


@pytest.fixture
def half_sent(push, link, table):
    link.plan("PATCH", None, None, CUT)
    assert push(table, "--retries", 0).status == 2
    link.log.clear()
    return Upload.objects.get()


@pytest.fixture
def pairing(api, patient, push, monkeypatch):
    monkeypatch.delenv("CUFFLESS_TOKEN")
    return api.post(url(patient, "pairing-codes")).json()


def test_a_pushed_record_gives_the_pressures_of_the_command_line(push, command, api, patient, record, cuff):
    done = push(record, "--cuff", cuff, "--tz", "UTC")
    assert done.status == 0
    assert re.fullmatch(r"Cuff readings: 1 new, 0 already there\.\nSession \S+: done\.\n", done.out)
    assert "Line 2 is skipped" in done.err
    served = api.get(f"/api/v1/patients/{patient.id}/blood-pressure").json()["results"]
    printed = command("estimate", record, "--cuff", cuff, "--tz", "UTC").rows
    expected = [float(row["sbp"]) if row["sbp"] else None for row in printed]
    assert [row["sbp"] for row in served] == pytest.approx(expected, abs=0.06)


def test_pushing_again_changes_nothing(push, link, patient, record, cuff):
    push(record, "--cuff", cuff, "--tz", "UTC")
    link.log.clear()
    assert "0 new, 1 already there" in push(record, record.with_suffix(".dat"), "--cuff", cuff, "--tz", "UTC").out
    assert (patient.sessions.count(), patient.readings.count(), link.sent("PATCH")) == (1, 1, [])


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
    assert re.fullmatch(r"cuffless: Session \S+ failed\. cuff\.csv: This is .*not a recording.*\n", done.err)


def test_running_out_of_patience_is_not_success(push, record):
    done = push(record, "--wait", "0")
    assert (done.status, done.out.endswith(": queued.\n")) == (1, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "nothing to send"),
        ("--replay", "nothing to replay"),
        ("cuff.csv --speed 2", "goes with --replay"),
        ("cuff.csv --replay --speed nan", "at least"),
        ("cuff.csv --replay", "not a recording"),
        ("cuff.csv --wait nan", "0 or more"),
        ("empty.csv", "is empty"),
        ("--code 0000", "unknown, expired or already used"),
        ("--mirror cuff.csv", "not a mirror"),
        ("--mirror gone/copy.json", "no such folder"),
        ("--cuff gone.csv", "gone.csv: No such file"),
        ("--cuff cuff.csv --token wrong", r"\(401\).*token is unknown"),
        ("--cuff cuff.csv --token é", "Copy it again"),
        ("--cuff cuff.csv --tz Mars/Olympus", r"\(400\).*tz"),
        ("--cuff cuff.csv --server 127.0.0.1", "not a server's address"),
        ("--cuff cuff.csv --server {server}/elsewhere", "not as Cuffless does"),
    ],
)
def test_a_refusal_is_one_line_and_exit_2(push, live_server, cuff, monkeypatch, pauses, words, cause):
    monkeypatch.chdir(cuff.parent)
    cuff.with_name("empty.csv").touch()
    done = push(*words.format(server=live_server.url).split())
    assert (done.status, pauses) == (2, [])
    assert re.fullmatch(f"cuffless: .*{cause}.*\n", done.err)


def test_a_server_that_is_down_is_named(command, cuff):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        server = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        done = command("push", "--cuff", cuff, "--server", server, "--token", "any")
    assert (done.status, f"{server} does not answer" in done.err) == (2, True)


def test_a_file_arrives_whole_through_every_kind_of_fault(push, link, patient, table):
    link.plan("PATCH", CUT, None, MUTE, DAMAGE, BUSY, None, CUT)
    assert (push(table).status, kept(patient)) == (0, table.read_bytes())
    assert len(link.sent("HEAD")) == 5


def test_every_reply_may_be_lost_once(push, link, patient, pairing, record, cuff, tmp_path):
    def lose_the_first(passage):
        return (
            MUTE if [(each.method, each.path) for each in link.log].count((passage.method, passage.path)) == 1 else None
        )

    link.fault = lose_the_first
    done = push(record, "--cuff", cuff, "--code", pairing["code"], "--mirror", tmp_path / "copy.json")
    assert done.status == 0
    assert (patient.sessions.count(), patient.readings.count(), patient.devices.count()) == (1, 1, 1)


def test_pauses_grow_until_the_retries_run_out(push, link, cuff, pauses):
    link.fault = lambda passage: BUSY
    done = push("--cuff", cuff, "--retries", 4)
    assert (done.status, "503" in done.err, len(link.log)) == (2, True, 5)
    assert pauses == pytest.approx([0.5, 1, 2, 4], rel=0.25)


@pytest.mark.parametrize(("method", "cause"), [("GET", "not as Cuffless does"), ("PATCH", "no Upload-Offset")])
def test_a_reply_from_something_else_is_named(push, link, table, method, cause):
    link.plan(method, FOREIGN)
    assert cause in push(table).err


def test_the_next_run_sends_only_the_rest(push, link, patient, table, half_sent):
    assert (push(table).status, kept(patient)) == (0, table.read_bytes())
    assert sum(each.size for each in link.sent("PATCH")) == half_sent.length - half_sent.offset < half_sent.length


def test_a_file_that_changed_between_runs_is_sent_anew(push, patient, table, half_sent):
    table.write_bytes(table.read_bytes().replace(b"ecg,ppg", b"ECG,PPG"))
    assert (push(table).status, kept(patient)) == (0, table.read_bytes())
    assert not Upload.objects.filter(id=half_sent.id).exists()


def test_an_upload_that_expired_is_sent_anew(push, patient, table, half_sent):
    uploads.expire(now=LATEST)
    assert (push(table).status, kept(patient)) == (0, table.read_bytes())


def test_a_file_that_grows_while_it_is_sent_makes_no_session(push, link, patient, table):
    def grow(passage):
        if passage.method == "PATCH":
            with table.open("a") as file:
                file.write("\n")

    link.fault = grow
    assert "changed while" in push(table).err
    assert not patient.sessions.exists()


def test_a_file_that_a_worker_must_put_together_is_waited_for(push, record, monkeypatch):
    monkeypatch.setattr(sessions, "_AT_ONCE_BYTES", 3)
    assert push(record, "--wait", 0).status == 1
    assert push(record).out.endswith(": done.\n")


def test_day_first_reaches_the_server(push, patient, tmp_path):
    cuff = write(tmp_path / "typed.csv", "date,time,sys,dia\n04/05/2025,09:30,124,80\n")
    assert push("--cuff", cuff).status == 2
    assert push("--cuff", cuff, "--month-first").status == 0
    assert patient.readings.get().time == datetime(2025, 4, 5, 7, 30, tzinfo=UTC)


def test_the_rate_the_channels_and_the_cuffs_user_reach_the_server(push, patient, tmp_path):
    table, cuff = write(tmp_path / "table.csv", bare_table()), write(tmp_path / "two.csv", TWO_USERS)
    assert "--cuff-user" in push("--cuff", cuff).err
    told = "--rate", 125, "--ecg-channel", "left", "--ppg-channel", 3, "--start", at(START_S), "--cuff-user", "Ben"
    done = push(table, "--cuff", cuff, *told)
    assert (done.status, patient.sessions.get().status, patient.readings.get().sbp) == (0, "done", 168)
    assert "Not used: middle." in done.err


def test_a_pairing_is_remembered_privately_until_it_is_revoked(push, api, patient, pairing, record, tmp_path):
    assert "Pair with --code" in push(record).err
    for _ in range(2):
        assert push("--code", pairing["code"], "--kind", "shimmer3", "--serial", "A1").status == 0
    assert push(record).status == 0
    assert patient.sessions.get().setup.device.serial == "A1"
    assert {path.stat().st_mode & 0o077 for path in (tmp_path / "state").rglob("*")} == {0}
    api.delete(f"/api/v1/pairings/{pairing['id']}")
    assert "(401)" in push(record).err


def test_a_mirror_follows_additions_corrections_and_deletions(push, api, link, worker, patient, record, cuff, tmp_path):
    path = tmp_path / "copy.json"

    def mirrored():
        worker.run()
        said, copy = push("--mirror", path).out, json.loads(path.read_text())
        assert copy["windows"] == results(api, patient, "blood-pressure")
        for name, route in ("sessions", "sessions"), ("readings", "cuff-readings"), ("calibrations", "calibrations"):
            assert copy[name] == {row["id"]: row for row in results(api, patient, route)}
        return said

    assert re.search(
        r"4 windows\. Latest estimate: 12\d/\d\d", push(record, "--cuff", cuff, "--tz=UTC", "--mirror", path).out
    )
    link.log.clear()
    assert mirrored() == "Nothing has changed.\n"
    assert not any("blood-pressure" in each.path for each in link.log)
    api.patch(f"/api/v1/cuff-readings/{patient.readings.get().id}", {"sbp": 144}, format="json")
    assert "Latest estimate: 14" in mirrored()
    path.write_text(json.dumps(json.loads(path.read_text()) | {"cursor": "of a lost database", "readings": {"x": {}}}))
    assert "1 session" in mirrored()
    api.delete(f"/api/v1/sessions/{patient.sessions.get().id}")
    assert "deletions" in mirrored()
    assert "not a mirror" in push("--mirror", path, "--token", issue_token(user=PatientFactory().user)[1]).err


def test_a_mirror_reads_every_page(push, api, patient, tmp_path):
    api.post(
        url(patient, "cuff-readings"),
        [{"time": at(START_S + 60 * n), "sbp": 120, "dbp": 80} for n in range(201)],
        format="json",
    )
    assert push("--mirror", tmp_path / "copy.json").out == "Changes: 201 readings.\n"


@pytest.mark.parametrize("paired", [False, True])
def test_a_replay_gives_the_pressures_of_the_file(push, command, api, patient, table, cuff, request, paired):
    words = ["--code", request.getfixturevalue("pairing")["code"]] if paired else []
    assert push(table, "--replay", "--cuff", cuff, *words).status == 0
    session = patient.sessions.get()
    assert (session.live, session.setup.device.kind) == (True, "cuffless-push" if paired else "simulated-patch")
    expected = [float(row["sbp"]) for row in command("estimate", table, "--cuff", cuff).rows]
    assert [row["sbp"] for row in results(api, patient, "blood-pressure")] == pytest.approx(expected, abs=1)


def test_a_replay_goes_on_where_it_stopped_even_if_the_session_closed_itself(push, link, worker, api, patient, table):
    link.plan("PUT", *[None] * 9, MUTE)
    assert push(table, "--replay", "--retries", 0).status == 2
    close_abandoned(now=LATEST)
    worker.run()
    assert [push(table, "--replay").status for _ in range(2)] == [0, 0]
    assert [int(each.path.rpartition("/")[2]) for each in link.sent("PUT")] == list(range(25))
    assert (patient.sessions.count(), len(results(api, patient, "blood-pressure"))) == (1, 4)


def test_a_paced_replay_shows_estimates_while_it_records(push, worker, table, cuff, tmp_path, monkeypatch):
    clock = [0.0]

    def sleep(seconds):
        clock[0] += seconds
        worker.run()

    monkeypatch.setattr("cuffless.cli.push.replay.sleep", sleep)
    monkeypatch.setattr("cuffless.cli.push.replay.monotonic", lambda: clock[0])
    done = push(table, "--replay", "--speed", 10, "--cuff", cuff, "--mirror", tmp_path / "copy.json")
    assert clock[0] == pytest.approx(12, abs=0.1)
    assert done.out.index("Latest estimate") < done.out.index(": done.")


def test_pushing_a_cuff_file_sends_its_roles_and_repeats_the_servers_doubts(push, patient, tmp_path):
    def pushed(heading):
        return push(
            "--cuff", write(tmp_path / "cuff.csv", f"time,sbp,dbp,{heading}\n2025-05-13 07:00,120,80,reference")
        )

    assert "head it role" in pushed("kind").err
    assert "became references" in pushed("role").out
    assert patient.readings.get().is_reference
