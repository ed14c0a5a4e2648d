"""After a mistake is mended, all is as if it had never been made."""

from dataclasses import replace
from unittest.mock import ANY
from uuid import UUID

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.recordings import analysis
from cuffless.recordings.models import Session
from estimator import Flag
from tests.api.calls import at, outcome, refusal, results, send, session_at, upload, url
from tests.factories import START_S, csv_file, simulation

SESSION = simulation()
READINGS = [SESSION.reading(START_S + after_s) for after_s in (50, 110, 170)]
EXPORT = b"time,sbp,dbp,movement\n2025-06-15 17:08,120,80,\n2025-06-15 17:09,125,82,\n"


@pytest.fixture
def done_right(twin, worker):
    def done_right(sessions, readings):
        api, patient = twin()
        for each in sessions:
            upload(api, patient, each)
        send(api, patient, *readings)
        worker.run()
        return outcome(api, patient)

    return done_right


def reading_at(api, patient, index):
    return f"/api/v1/cuff-readings/{results(api, patient, 'cuff-readings')[index]['id']}"


def send_export(api, patient, **options):
    return api.post(url(patient, "cuff-readings"), {"file": SimpleUploadedFile("cuff.csv", EXPORT), **options}).json()


@pytest.mark.parametrize("gone", [[0], [2], [2, 1, 0]])
def test_deleted_readings_leave_nothing_behind(api, patient, worker, done_right, gone):
    upload(api, patient, SESSION)
    send(api, patient, *READINGS)
    worker.run()
    for index in gone:
        path = reading_at(api, patient, index)
        assert [api.delete(path).status_code for _ in range(2)] == [204, 204]
    worker.run()
    refusal(api.get(path), 404)
    assert outcome(api, patient) == done_right([SESSION], [each for n, each in enumerate(READINGS) if n not in gone])


@pytest.mark.parametrize(
    ("mistake", "correction"),
    [
        ({"sbp": 190}, {"sbp": READINGS[1].sbp}),
        ({"time_s": START_S + 20}, {"time": at(READINGS[1].time_s)}),
        ({"time_s": START_S + 9000}, {"time": at(READINGS[1].time_s)}),
        ({"flags": frozenset([Flag.MOVEMENT])}, {"flags": []}),
    ],
)
def test_a_corrected_reading_counts_as_the_right_one(api, patient, worker, done_right, mistake, correction):
    upload(api, patient, SESSION)
    send(api, patient, wrong := replace(READINGS[1], **mistake))
    path = reading_at(api, patient, 0)
    send(api, patient, READINGS[0], READINGS[2])
    worker.run()
    assert [api.patch(path, correction, format="json").status_code for _ in range(2)] == [200, 200]
    assert send(api, patient, wrong).json()["created"] == 0
    worker.run()
    assert outcome(api, patient) == done_right([SESSION], READINGS)


def test_an_export_does_not_bring_back_what_was_mended_unless_asked(api, patient):
    send_export(api, patient)
    first, second = reading_at(api, patient, 0), reading_at(api, patient, 1)
    api.delete(first)
    for _ in range(2):
        assert api.patch(second, {"tz": "Europe/London"}, format="json").json()["time"] == "2025-06-15T18:09:00+02:00"
    assert send_export(api, patient) == {"created": 0, "duplicates": 2, "retired": 2, "skipped": [], "columns": ANY}
    assert send_export(api, patient, restore=True)["created"] == 2


def test_a_correction_that_cannot_be_is_refused_whole(api, patient):
    send_export(api, patient)
    before, path = results(api, patient, "cuff-readings"), reading_at(api, patient, 0)
    assert "swapped" in refusal(api.patch(path, {"sbp": 70}, format="json"))
    assert "nothing else" in refusal(api.patch(path, {"sbp": 130, "diastolic": 70}, format="json"))
    refusal(api.patch(path, [1], format="json"))
    clash = {name: before[1][name] for name in ("time", "sbp", "dbp")}
    assert "Delete one" in refusal(api.patch(path, clash, format="json"), 409)
    assert results(api, patient, "cuff-readings") == before


def test_a_re_timed_session_keeps_its_bytes_and_can_be_moved_back(api, patient, worker, done_right):
    path = session_at(first := upload(api, patient, SESSION))
    send(api, patient, *(later := [replace(each, time_s=each.time_s + 3600) for each in READINGS]))
    worker.run()
    before = outcome(api, patient)
    assert [api.patch(path, {"start": at(START_S + 3600)}, format="json").status_code for _ in range(2)] == [202, 200]
    worker.run()
    moved, right = outcome(api, patient), done_right([simulation(START_S + 3600)], later)
    assert [row["start"] for row in moved["windows"]] == [row["start"] for row in right["windows"]]
    assert [row["sbp"] for row in moved["windows"]] == pytest.approx([row["sbp"] for row in right["windows"]], abs=0.1)
    assert moved["accuracy"]["sbp"]["n"] == 2
    again = upload(api, patient, SESSION)
    assert (again.status_code, again.json()["files"]) == (200, first.json()["files"])
    assert len(results(api, patient, "sessions", **{"from": at(START_S + 3000)})) == 1
    api.patch(path, {"start": None}, format="json")
    worker.run()
    assert outcome(api, patient) == before
    assert not results(api, patient, "sessions", **{"from": at(START_S + 3000)})


def test_a_file_without_a_date_is_rescued_by_re_timing(api, patient, worker):
    recording = SESSION.recording
    rows = (
        f"{n / 125},{e},{p}\n"
        for n, (e, p) in enumerate(zip(recording.ecg.samples, recording.ppg.samples, strict=True))
    )
    file = SimpleUploadedFile("undated.csv", ("time,ecg,ppg\n" + "".join(rows)).encode())
    path = session_at(api.post(url(patient, "sessions"), {"file": file}))
    worker.run()
    assert api.get(path).json()["status"] == "failed"
    api.patch(path, {"start": "2025-06-15T10:00:00"}, format="json")
    worker.run()
    assert results(api, patient, "blood-pressure")[0]["start"] == "2025-06-15T10:00:00+02:00"


def test_a_deleted_session_takes_its_files_and_its_part_in_the_calibration(api, patient, worker, done_right, settings):
    later = simulation(START_S + 600, 90)
    readings = [*READINGS, later.reading(START_S + 670)]
    path = session_at(upload(api, patient, SESSION))
    upload(api, patient, later)
    send(api, patient, *readings)
    worker.run()
    assert [api.delete(path).status_code for _ in range(2)] == [204, 204]
    worker.run()
    assert [each.stat().st_size for each in settings.MEDIA_ROOT.rglob("*") if each.is_file()] == [csv_file(later).size]
    assert outcome(api, patient) == done_right([later], readings)


def test_a_worker_that_was_overtaken_by_a_re_timing_stores_nothing(api, patient, worker):
    sent = upload(api, patient, SESSION)
    overtaken = analysis.claim_session(session_id=UUID(sent.json()["id"]))
    api.patch(session_at(sent), {"start": at(START_S + 3600)}, format="json")
    analysis.claim_session(session_id=overtaken.id)
    analysis.finish_session(session=overtaken, analysed=analysis.analyse_session(overtaken))
    assert (Session.objects.get().status, Session.objects.get().start) == ("processing", None)
