import hashlib
import io
import os

import numpy as np
import pytest
import wfdb
from django.core.files.uploadedfile import SimpleUploadedFile as Upload
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart

from cuffless.recordings.models import Original, Session
from tests.api.calls import refusal, results, send, upload, url
from tests.factories import START_S, DeviceFactory, csv_file, simulation, stranger


def stored_files(settings):
    return [path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file()]


def outcome(api, worker, response):
    worker.run()
    return api.get(response["Location"]).json()


def test_the_same_upload_twice_is_one_session_and_one_copy(api, patient, worker, settings):
    session = simulation()
    first, again = upload(api, patient, session), upload(api, patient, session, tz="Europe/Rome")
    assert (first.status_code, first.json()["status"], again.status_code) == (202, "queued", 200)
    assert again.json()["id"] == first.json()["id"]
    content = csv_file(session).read()
    assert [path.read_bytes() for path in stored_files(settings)] == [content]
    assert first.json()["files"][0]["sha256"] == hashlib.sha256(content).hexdigest()
    done = outcome(api, worker, first)
    assert (done["status"], done["start"], done["tz"]) == ("done", "2025-06-15T17:06:40+02:00", "Europe/Rome")


@pytest.mark.skipif(not hasattr(os, "posix_fadvise"), reason="macOS takes no such advice.")
def test_an_original_leaves_the_systems_cache_once_it_is_analysed(api, patient, worker, settings, monkeypatch):
    dropped = []
    monkeypatch.setattr(os, "posix_fadvise", lambda file, *_: dropped.append(os.fstat(file).st_ino))
    response = upload(api, patient, simulation())
    assert dropped == []
    assert outcome(api, worker, response)["status"] == "done"
    assert dropped == [path.stat().st_ino for path in stored_files(settings)]


def test_a_session_like_another_persons_says_so_whatever_came_first(api, patient, clinician, client, worker):
    own = [simulation(START_S + 3600 * hour, 90) for hour in (0, 1)]
    other, *rest = (upload(api, patient, each) for each in (stranger(START_S + 7200), *own))
    assert outcome(api, worker, other)["warnings"] == []
    send(api, patient, own[0].reading(START_S + 80))
    (warning,) = outcome(api, worker, other)["warnings"]
    assert "same person" in warning
    assert [outcome(api, worker, each)["warnings"] for each in rest] == [[], []]
    client.force_login(clinician)
    assert "same person" in client.get(f"/sessions/{other.json()['id']}").text


def test_one_upload_can_hold_several_recordings_under_one_name(api, patient, worker):
    files = [csv_file(simulation(START_S + 3600 * hour, 60)) for hour in (1, 0)]
    assert outcome(api, worker, api.post(url(patient, "sessions"), {"file": files}))["status"] == "done"
    assert [row["start"][11:13] for row in results(api, patient, "blood-pressure")] == ["17", "17", "18", "18"]


def test_a_wfdb_record_that_failed_for_its_name_can_be_sent_again(api, patient, worker, tmp_path):
    recording = simulation(seconds=60).recording
    signals = np.column_stack([recording.ecg.samples, recording.ppg.samples])
    wfdb.wrsamp("rec", 125, ["mV", "NU"], ["II", "PLETH"], p_signal=signals, fmt=["16"] * 2, write_dir=str(tmp_path))

    def attempt(name):
        files = [
            Upload("rec.hea", (tmp_path / "rec.hea").read_bytes()),
            Upload(name, (tmp_path / "rec.dat").read_bytes()),
        ]
        body = {"file": files, "start": "2025-01-01T09:00", "tz": "Asia/Tokyo"}
        return outcome(api, worker, api.post(url(patient, "sessions"), body))

    failed, done = attempt("rec (1).dat"), attempt("rec.dat")
    assert (failed["status"], done["status"], done["id"]) == ("failed", "done", failed["id"])
    assert done["start"] == "2025-01-01T01:00:00+01:00"


def flat():
    session = simulation()
    session.recording.ecg.samples[:] = session.recording.ppg.samples[:] = 0
    return csv_file(session).read()


def without_ppg():
    return b"\n".join(line.rpartition(b",")[0] for line in csv_file(simulation()).read().splitlines())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: bytes(range(256)) * 9, "bad.csv"),
        (lambda: b"MATLAB 5.0 MAT-file" + bytes(50), "bad.csv"),
        (without_ppg, "PPG"),
        (flat, "flat"),
    ],
)
def test_a_bad_recording_fails_with_a_reason_and_keeps_its_bytes(api, patient, worker, settings, content, words):
    failed = outcome(api, worker, api.post(url(patient, "sessions"), {"file": Upload("bad.csv", content())}))
    assert failed["status"] == "failed"
    assert words in failed["reason"]
    assert str(settings.DATA_DIR) not in failed["reason"]
    assert [path.read_bytes() for path in stored_files(settings)] == [content()]
    assert results(api, patient, "blood-pressure") == []


def test_a_files_name_is_never_its_path(api, patient, worker):
    response = api.post(url(patient, "sessions"), {"file": csv_file(simulation(), "é" * 240 + ".csv")})
    assert outcome(api, worker, response)["status"] == "done"
    original = Original.objects.get()
    assert original.content.name == f"originals/{patient.id}/{original.id}"


def test_a_bad_request_is_refused_and_leaves_nothing(api, patient, settings):
    def post(**body):
        return api.post(url(patient, "sessions"), body)

    def file():
        return Upload("a.csv", b"x")

    assert "no file" in refusal(post(tz="UTC"))
    assert "empty" in refusal(post(file=Upload("a.csv", b"")))
    assert "such as Europe/Rome" in refusal(post(file=file(), tz="Rome"))
    assert "start" in refusal(post(file=file(), start="noon"))
    assert "one file" in refusal(post(ecg=[file(), file()]))
    assert "several" in refusal(post(file=[file() for _ in range(settings.DATA_UPLOAD_MAX_NUMBER_FILES + 1)]), 413)
    assert "no such device" in refusal(post(file=file(), device=DeviceFactory().id), 404)
    assert "media type" in refusal(api.post(url(patient, "sessions"), {"file": "x"}, format="json"), 415)
    assert (Session.objects.count(), stored_files(settings)) == (0, [])


def test_an_upload_cut_off_after_its_first_file_is_not_taken_for_the_whole(api, patient):
    body = encode_multipart(BOUNDARY, {"file": [Upload(name, b"x" * 1000) for name in ("a.csv", "b.csv")]})
    dropped = {"wsgi.input": io.BytesIO(body[:-500])}
    assert "cut off" in refusal(api.generic("POST", url(patient, "sessions"), body, MULTIPART_CONTENT, **dropped))
    assert not Session.objects.exists()
