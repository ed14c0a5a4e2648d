"""Finished uploads become sessions."""

from datetime import UTC, datetime
from unittest.mock import Mock
from uuid import uuid4

import pytest
from django.core.files.storage import FileSystemStorage
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.core.times import LATEST
from cuffless.operations import tasks
from cuffless.recordings.models import Original
from cuffless.resumable import sessions, uploads
from devices.limits import Limits
from tests.api.calls import refusal, url
from tests.api.tus.calls import TUS, create, join, kept, patch, stored_parts, whole
from tests.devices.files import START_S, times_of, write_mat, write_wfdb
from tests.factories import DeviceFactory, csv_file, simulation


def by_multipart(api, patient, **form):
    reply = api.post(url(patient, "sessions"), form)
    return reply.status_code, reply.json()["id"]


def test_a_finished_upload_is_the_session_that_multipart_would_make(api, patient, worker, settings):
    data, device = csv_file(simulation(seconds=60)).read(), DeviceFactory(patient=patient)
    options = {"tz": "Asia/Tokyo", "start": "2025-06-15T17:06:40.123456", "device": device.id}
    location = create(api, patient, len(data), filename="../Müller 1.csv", filetype="text/csv", **options)["Location"]
    session_id = patch(api, location, 0, data)["Cuffless-Session"]
    assert api.head(location, headers=TUS)["Cuffless-Session"] == api.get(location).json()["session_id"] == session_id
    assert by_multipart(api, patient, file=SimpleUploadedFile("other.csv", data), **options) == (200, session_id)
    assert whole(api, patient, data, **options)["session_id"] == session_id
    worker.run()
    session = api.get(f"/api/v1/sessions/{session_id}").json()
    assert (session["status"], session["files"][0]["name"], stored_parts(settings)) == ("done", "Müller 1.csv", [])


def test_a_pair_is_joined_once_however_often_it_is_asked(api, patient, worker, settings, tmp_path):
    recording, data = simulation(seconds=60).recording, {}
    for role, signal in ("ecg", recording.ecg), ("ppg", recording.ppg):
        data[role] = write_mat(tmp_path / "x.mat", {"signal": signal.samples, "ts": times_of(signal)}).read_bytes()
    ids = {role: whole(api, patient, data[role], filename=f"{role}.mat", join="")["id"] for role in data}
    assert not patient.sessions.exists()
    first, again = join(api, patient, **ids), join(api, patient, **ids)
    assert (first.status_code, again.json(), stored_parts(settings)) == (200, first.json(), [])
    files = {role: SimpleUploadedFile(f"{role}.mat", data[role]) for role in data}
    assert by_multipart(api, patient, **files) == (200, first.json()["session_id"])
    worker.run()
    assert patient.sessions.get().status == "done"


def as_tuskit_names(name):
    return str(uuid4()).upper() + name


@pytest.mark.parametrize(
    ("record", "rename"),
    [("night", as_tuskit_names), (as_tuskit_names("_1"), str), (as_tuskit_names("_1"), as_tuskit_names)],
    ids=["TUSKit", "named by a UUID", "both"],
)
def test_a_wfdb_header_finds_its_data_whatever_the_client_put_first(api, patient, worker, tmp_path, record, rename):
    recording = simulation(seconds=60, ecg_rate_hz=125, ppg_rate_hz=125).recording
    signals = {"II": recording.ecg.samples, "PLETH": recording.ppg.samples}
    header = write_wfdb(tmp_path / f"{record}.hea", signals, start=datetime.fromtimestamp(START_S, UTC))
    paths = header, header.with_suffix(".dat")
    join(
        api,
        patient,
        file=[whole(api, patient, it.read_bytes(), filename=rename(it.name), join="")["id"] for it in paths],
    )
    worker.run()
    session = patient.sessions.get()
    assert (session.status, {each.name for each in session.originals.all()}) == ("done", {it.name for it in paths})


@pytest.mark.parametrize(("ending", "kept_whole"), [("ecg.mat", False), (".csv", True), ("", True)])
def test_a_lone_file_loses_tuskits_uuid_unless_that_is_all_its_name(api, patient, ending, kept_whole):
    whole(api, patient, b"any", filename=(sent := as_tuskit_names(ending)))
    assert patient.sessions.get().originals.get().name == (sent if kept_whole else ending)


def test_uploads_of_one_size_can_be_joined_again_with_other_options(api, patient):
    ids = [whole(api, patient, data, filename=f"{data.decode()}.dat", join="")["id"] for data in (b"aa", b"bb")]
    made = {join(api, patient, file=ids, tz=zone).json()["session_id"] for zone in ("UTC", "Asia/Tokyo")}
    assert len(made) == 2
    for session in patient.sessions.all():
        contents = [(each.name, each.content.read()) for each in session.originals.all()]
        assert contents == [("aa.dat", b"aa"), ("bb.dat", b"bb")]


def test_only_finished_uploads_within_the_limit_are_joined(api, patient, monkeypatch):
    assert "nothing to join" in refusal(join(api, patient))
    assert "0 of its 9 bytes" in refusal(join(api, patient, file=[create(api, patient, 9, join="").json()["id"]]), 409)
    monkeypatch.setattr(uploads, "LIMITS", Limits(upload_bytes=9))
    ids = [whole(api, patient, data, join="")["id"] for data in (b"12345", b"67890")]
    assert "over the limit" in refusal(join(api, patient, file=ids), 413)


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(sessions, "_AT_ONCE_BYTES", 3)


def test_a_large_file_is_put_together_by_a_worker(api, patient, worker, large):
    upload = whole(api, patient, b"large", join="")
    waiting = join(api, patient, file=[upload["id"]])
    assert (waiting.status_code, waiting.json()["session_id"]) == (202, None)
    worker.messages *= 2
    worker.run()
    assert api.get(waiting["Location"]).json()["session_id"] == str(patient.sessions.get().id)


def test_a_finished_upload_outlasts_a_lost_message_failing_storage_and_its_expiry(api, patient, worker, large):
    whole(api, patient, b"large")
    worker.messages.clear()
    with pytest.MonkeyPatch.context() as broken:
        broken.setattr(FileSystemStorage, "save", Mock(side_effect=OSError("No space left")))
        tasks.requeue(due_by=LATEST)
        worker.run()
    assert not patient.sessions.exists()
    uploads.expire(now=LATEST)
    tasks.requeue(due_by=LATEST)
    worker.run()
    assert kept(patient) == b"large"


def test_an_upload_that_cannot_become_a_session_says_why(api, patient, worker, large):
    ids = sorted(whole(api, patient, data, join="")["id"] for data in (b"one", b"two"))
    location = join(api, patient, file=ids)["Location"]
    api.delete(f"/api/v1/uploads/{ids[1]}", headers=TUS)
    worker.run()
    assert "is gone" in api.get(location).json()["reason"]


def test_a_deleted_session_takes_its_upload_along(api, patient):
    upload = whole(api, patient, b"mistake")
    assert api.delete(f"/api/v1/sessions/{upload['session_id']}").status_code == 204
    refusal(api.get(f"/api/v1/uploads/{upload['id']}"), 404)


def test_an_upload_that_always_fails_is_given_up(api, patient, worker, large, monkeypatch):
    monkeypatch.setattr(sessions, "upload_session", Mock(side_effect=RuntimeError))
    location = f"/api/v1/uploads/{whole(api, patient, b'large')['id']}"
    for _ in range(5):
        worker.run()
        tasks.requeue(due_by=LATEST)
    assert (sessions.upload_session.call_count, "failed 3 times" in api.get(location).json()["reason"]) == (3, True)


def test_a_file_that_retention_removed_keeps_its_bytes_when_sent_again(api, patient):
    whole(api, patient, b"again")
    Original.objects.update(content="")
    again = whole(api, patient, b"again", join="")["id"]
    join(api, patient, file=[again])
    assert join(api, patient, file=[again], tz="Asia/Tokyo").json()["session_id"]
    assert [each.content.read() for each in Original.objects.exclude(content="")] == [b"again"]
