"""What a phone needs of any write: limits, retries, and the options that settle a file."""

import io
import zipfile
from dataclasses import replace
from uuid import uuid4

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

import devices
from api.base import MAX_JSON_BYTES
from estimator import Flag
from tests.api.calls import refusal, results, send, session_at, upload, url
from tests.factories import START_S, csv_file, simulation


class Unreadable:
    def read(self, *_):
        raise AssertionError("The body was read.")

    readline = read


@pytest.mark.parametrize(
    ("route", "media_type", "size"),
    [
        ("sessions", "multipart/form-data; boundary=x", devices.LIMITS.upload_bytes + 10**6),
        ("cuff-readings", "multipart/form-data; boundary=x", devices.LIMITS.upload_bytes + 10**6),
        ("/api/v1/auth/token", "application/x-www-form-urlencoded", MAX_JSON_BYTES + 1),
        ("cuff-readings", "application/json", MAX_JSON_BYTES + 1),
    ],
)
def test_a_body_over_the_limit_is_refused_unread(api, patient, route, media_type, size):
    declared = {"CONTENT_LENGTH": str(size), "wsgi.input": Unreadable()}
    response = api.generic("POST", route if "/" in route else url(patient, route), b"x", media_type, **declared)
    assert "over the limit" in refusal(response, 413)
    assert response.json()["retry"] is False


def test_too_many_readings_are_refused_before_any_is_looked_at(api, patient):
    response = api.post(url(patient, "cuff-readings"), [{}] * (devices.LIMITS.readings + 1), format="json")
    assert f"no more than {devices.LIMITS.readings}" in refusal(response)


def test_a_refusal_says_whether_a_retry_can_succeed(api, api_as, clinic_admin, patient):
    too_early = api_as(clinic_admin).post(url(patient, "calibrations"), {"reason": "x"}, format="json")
    hopeless = api.post(url(patient, "cuff-readings"), {"sbp": 120}, format="json")
    assert [(each.status_code, each.json()["retry"]) for each in (too_early, hopeless)] == [(409, True), (400, False)]


def test_a_key_makes_adding_a_patient_and_recalibrating_safe_to_repeat(api, api_as, clinic_admin, patient, worker):
    admin, key, session = api_as(clinic_admin), uuid4(), simulation(seconds=90)
    upload(api, patient, session)
    send(api, patient, session.reading(START_S + 70))
    worker.run()
    for path, body in ("/api/v1/patients", {"name": "A"}), (url(patient, "calibrations"), {"reason": "A"}):
        first, again, other = (admin.post(path, body | {"key": each}, format="json") for each in (key, key, uuid4()))
        assert first.json() == again.json() != other.json()
    worker.run()
    assert len(results(api, patient, "calibrations")) == 3


def test_a_typed_reading_keeps_its_flags(api, patient):
    typed = {"time": "2025-06-30T08:15", "sbp": 128, "dbp": 82, "pulse": 61, "flags": ["irregular_pulse"]}
    assert api.post(url(patient, "cuff-readings"), typed, format="json").status_code == 201
    assert results(api, patient, "cuff-readings")[0].items() >= (typed | {"time": "2025-06-30T08:15:00+02:00"}).items()


def test_an_irregular_pulse_counts_less_and_movement_not_at_all(twin, worker):
    session, last_sbp, calibrates = simulation(), [], []
    first, second = (session.reading(START_S + after_s) for after_s in (60, 140))
    for flags in [Flag.MOVEMENT], [Flag.IRREGULAR_PULSE], []:
        api, patient = twin()
        upload(api, patient, session)
        send(api, patient, first, replace(second, sbp=second.sbp + 15, flags=frozenset(flags)))
        worker.run()
        last_sbp.append(results(api, patient, "blood-pressure")[-1]["sbp"])
        calibrates.append(results(api, patient, "cuff-readings")[1]["calibrates"])
    assert last_sbp[0] < last_sbp[1] < last_sbp[2]
    assert calibrates == [False, True, True]


@pytest.mark.parametrize(
    ("written", "options", "meant"),
    [
        ("04/05/2025 08:00", {"day_first": "true"}, "2025-05-04T08:00:00+02:00"),
        ("04/05/2025 08:00", {"day_first": "false"}, "2025-04-05T08:00:00+02:00"),
        ("2025-10-26 02:30", {"repeated_hour": "second"}, "2025-10-26T02:30:00+01:00"),
    ],
)
def test_an_option_settles_an_ambiguous_export(api, patient, written, options, meant):
    def post(**options):
        file = SimpleUploadedFile("cuff.csv", f"time,sbp,dbp\n{written},120,80\n".encode())
        return api.post(url(patient, "cuff-readings"), {"file": file, **options})

    assert next(iter(options)) in refusal(post())
    post(**options)
    assert [row["time"] for row in results(api, patient, "cuff-readings")] == [meant]


def test_an_option_settles_an_ambiguous_recording_at_upload_or_later(api, patient, worker):
    recording = simulation(seconds=40).recording
    pairs = enumerate(zip(recording.ecg.samples, recording.ppg.samples, strict=True))
    text = "time,ecg,ppg\n" + "".join(f"2025-10-26 02:30:{n / 125:06.3f},{ecg},{ppg}\n" for n, (ecg, ppg) in pairs)
    plain, first = (
        session_at(api.post(url(patient, "sessions"), {"file": SimpleUploadedFile("a.csv", text.encode()), **options}))
        for options in ({}, {"repeated_hour": "first"})
    )
    worker.run()
    assert "repeated_hour" in api.get(plain).json()["reason"]
    api.patch(plain, {"repeated_hour": "second"}, format="json")
    worker.run()
    assert [api.get(each).json()["start"][11:] for each in (first, plain)] == ["02:30:00+02:00", "02:30:00+01:00"]


def test_a_zip_of_recordings_is_one_session(api, patient, worker):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for day in range(2):
            archive.writestr(f"day {day}/session.csv", csv_file(simulation(START_S + 86_400 * day, 60)).read())
    path = session_at(api.post(url(patient, "sessions"), {"file": SimpleUploadedFile("days.zip", packed.getvalue())}))
    worker.run()
    assert (api.get(path).json()["reason"], len(results(api, patient, "blood-pressure"))) == ("", 4)
