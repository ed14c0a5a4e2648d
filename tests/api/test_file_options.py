"""Saying what a file does not, by every way of uploading, and learning which of its columns were used."""

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.api.calls import at, refusal, session_at, url
from tests.api.tus import calls as tus
from tests.factories import START_S, TWO_USERS, bare_table

TABLE = bare_table().encode()
TOLD = {"rate_hz": 125, "ecg_channel": "left", "ppg_channel": "3", "start": at(START_S)}


def meanings(use):
    return {each["heading"]: each["meaning"] for each in use["used"]}


def by_multipart(api, patient, **options):
    return api.post(url(patient, "sessions"), {"file": SimpleUploadedFile("session.csv", TABLE), **options})


def by_tus(api, patient, **options):
    tus.whole(api, patient, TABLE, **options)


def by_joining(api, patient, **options):
    tus.join(api, patient, file=[tus.whole(api, patient, TABLE, join="")["id"]], **options)


@pytest.mark.parametrize("send", [by_multipart, by_tus, by_joining])
def test_a_bare_table_is_read_as_the_upload_says(api, patient, worker, send):
    send(api, patient, **TOLD)
    worker.run()
    (session,) = api.get(url(patient, "sessions")).json()["results"]
    (use,) = session["columns"]
    assert session["status"] == "done"
    assert (use["file"], meanings(use), use["unused"]) == ("session.csv", {"left": "ecg", "right": "ppg"}, ["middle"])


def test_a_failed_session_is_settled_answer_by_answer_without_its_files(api, patient, worker):
    address, asked = session_at(by_multipart(api, patient)), {}
    answers = {
        "needs_channel": {"ecg_channel": 1, "ppg_channel": "right"},
        "needs_rate": {"rate_hz": 125},
        "needs_start": {"start": at(START_S)},
    }
    for _ in answers:
        worker.run()
        failed = api.get(address).json()
        asked[failed["code"]] = failed["choices"]
        assert api.patch(address, answers[failed["code"]], format="json").status_code == 202
    worker.run()
    assert asked == {"needs_channel": ["left", "middle", "right"], "needs_rate": [], "needs_start": []}
    assert (api.get(address).json()["status"], api.get(address).json()["choices"]) == ("done", [])
    assert api.patch(address, {"rate_hz": 125}, format="json").status_code == 200
    api.patch(address, {"rate_hz": None}, format="json")
    worker.run()
    assert "`rate_hz`" in api.get(address).json()["reason"]


@pytest.mark.parametrize("wrong", [{"rate_hz": 0}, {"rate_hz": "nan"}, {"rate_hz": 1e9}, {"ecg_channel": "x" * 201}])
def test_an_option_that_cannot_be_is_refused_by_name(api, patient, wrong):
    assert next(iter(wrong)) in refusal(by_multipart(api, patient, **wrong))
    assert not patient.setups.exists()


def send_export(api, patient, content=TWO_USERS, name="cuff.csv", **options):
    return api.post(url(patient, "cuff-readings"), {"file": SimpleUploadedFile(name, content.encode()), **options})


def test_an_export_of_two_people_needs_its_user(api, patient):
    refused = send_export(api, patient).json()
    assert (refused["code"], refused["choices"]) == ("needs_cuff_user", ["Ann", "Ben"])
    assert "`cuff_user`" in refused["detail"]
    (use,) = send_export(api, patient, cuff_user="Ann").json()["columns"]
    assert (meanings(use)["user"], use["unused"], patient.readings.get().sbp) == ("user", ["mood"], 128)
    api.delete(f"/api/v1/cuff-readings/{patient.readings.get().id}")
    again = send_export(api, patient, cuff_user="Ann").json()
    assert (again["created"], again["duplicates"], again["retired"]) == (0, 1, 1)


def test_apple_healths_export_may_be_as_large_as_a_recording(api, patient):
    when = 'startDate="2025-05-13 07:05:00 +0200" endDate="2025-05-13 07:05:00 +0200"'
    record = f'<Record type="HKQuantityTypeIdentifier{{}}" sourceName="{{}}" unit="{{}}" {when} value="{{}}"/>\n'.format
    steps = record("StepCount", "A phone" * 100, "count", 9) * 80_000
    pressures = (
        record("BloodPressureSystolic", "Cuff", "mmHg", 121),
        record("BloodPressureDiastolic", "Cuff", "mmHg", 78),
    )
    export = f'<?xml version="1.0"?>\n<HealthData locale="en_GB">\n{steps}{"".join(pressures)}</HealthData>'
    assert len(export) > 64 * 2**20
    assert send_export(api, patient, export, "export.xml").json()["created"] == 1
