"""The de-identified study, and the server's report."""

import csv
import io
import json
import re
import zipfile
from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

import devices
from cuffless.cli import main
from cuffless.privacy.consent import give_consent, publish_text, withdraw_consent
from cuffless.privacy.erasure_requests import request_erasure
from cuffless.privacy.models import Act
from cuffless.privacy.research import study
from cuffless.privacy.research.pseudonyms import pseudonym
from cuffless.privacy.research.report import study_report
from cuffless.privacy.research.signals import write_recording
from cuffless.privacy.trail import patient_trail
from cuffless.recordings.models import Original
from cuffless.trends.selection import Selection
from devices.ble import encode_bluest
from estimator import CuffReading, Flag
from tests.api.calls import at, refusal, send, session_at, upload, url
from tests.api.test_live import Phone
from tests.devices.ble.radio import in_batches
from tests.factories import START_S, DeviceFactory, PatientFactory, csv_file, simulation
from tests.features import daily
from tests.platform.privacy.expiry import keep_for, sweep_after

DAY_S = 86_400


def fetched(api, route, **query):
    response = api.get(f"/api/v1/{route}", query)
    assert response.status_code == 200, response.content
    return b"".join(response.streaming_content)


def exported(api, **query):
    return zipfile.ZipFile(io.BytesIO(fetched(api, "study.zip", **query)))


def rows(archive, name="study.csv"):
    return list(csv.DictReader(io.StringIO(archive.read(name).decode())))


def one_signal(simulated, name):
    signal = getattr(simulated.recording, name)
    lines = (f"{signal.start_s + n / signal.rate_hz:.6f},{value:.4f}\n" for n, value in enumerate(signal.samples))
    return SimpleUploadedFile(f"{name}-of-zoe.csv", f"time,{name}\n{''.join(lines)}".encode())


@pytest.fixture
def enrol(admin_api, patient, worker):
    """Makes a patient with a minute and a bit of signal, and two readings."""

    def enrol(start_s=START_S, **details):
        person, simulated = PatientFactory(clinic=patient.clinic, **details), simulation(start_s, 65)
        upload(admin_api, person, simulated)
        send(admin_api, person, simulated.reading(start_s + 30), simulated.reading(start_s + 60))
        worker.run()
        return person

    return enrol


@pytest.fixture
def cohort(admin_api, patient, worker):
    """Five people, each of whose recordings came in another way. Each has a calibration reading and then references."""
    born = date(1930, 3, 4), date(1961, 7, 8), None, date(1975, 1, 2), date(1988, 11, 12)
    known = {"clinic": patient.clinic, "time_zone": "Europe/Rome", "tags": ["wheelwright"], "simulated": True}
    people = [
        PatientFactory(name=f"Zoë Quagliarella {n}", record_number=f"MRN-739{n}", birth_date=day, sex="female", **known)
        for n, day in enumerate(born)
    ]
    poor, two_devices, overlapping, apart, live = people

    def wear(person, start_s, seconds=150, **options):
        simulated = simulation(start_s, seconds, seed=people.index(person), **options)
        noise = np.random.default_rng(round(start_s)).integers(-4, 5, 3).tolist()
        first, *later = (simulated.reading(start_s + after_s) for after_s in (seconds - 100, seconds - 50, seconds - 2))
        labels = {"role": "reference", "posture": "sitting", "arm": "left", "test": "static", "pulse": 70}
        send(
            admin_api,
            person,
            first,
            *(replace(it, sbp=it.sbp + off, **labels) for it, off in zip(later, noise[1:], strict=True)),
        )
        return simulated

    slipped = wear(poor, START_S, 210)
    slipped.recording.ppg.samples[120 * 125 + 1 :] = np.random.default_rng(0).normal(0, 0.3, 90 * 125 - 1)
    admin_api.post(url(poor, "sessions"), {"file": csv_file(slipped, "visit-of-zoe.csv")})
    send(admin_api, poor, slipped.reading(START_S + 40), CuffReading(START_S + 80, 190, 99, role="reference"))
    send(admin_api, poor, replace(slipped.reading(START_S + 90), flags=frozenset({Flag.MOVEMENT}), role="reference"))
    send(admin_api, poor, replace(slipped.reading(START_S + 115), role="reference"))
    wrong = poor.readings.get(sbp=190)
    assert (
        admin_api.post(
            f"/api/v1/cuff-readings/{wrong.id}/exclusion", {"reason": "Was talking"}, format="json"
        ).status_code
        < 300
    )
    admin_api.post(url(poor, "notes"), {"date": "2025-06-15", "text": "Started amlodipine"}, format="json")

    for day, delay_ms in (1, 0), (2, 80):
        device = DeviceFactory(patient=two_devices, kind=f"zoes-patch-{day}", serial=f"serial-of-zoe-{day}")
        upload(admin_api, two_devices, wear(two_devices, START_S + day * DAY_S, delay_ms=delay_ms), device=device.id)

    # The second begins inside the first, and so loses its beginning.
    whole_s = START_S + 3 * DAY_S
    upload(admin_api, overlapping, wear(overlapping, whole_s, 160))
    upload(
        admin_api, overlapping, wear(overlapping, whole_s + 95, 210, sbp=lambda time_s: 110 + (time_s - whole_s) / 12)
    )

    halves = wear(apart, START_S + 4 * DAY_S, ecg_rate_hz=250, ppg_rate_hz=64)
    for name in "ecg", "ppg":
        admin_api.post(url(apart, "sessions"), {"file": one_signal(halves, name)})
    wear(apart, START_S + 5 * DAY_S)
    mistimed = upload(admin_api, apart, simulation(START_S + 9 * DAY_S, 150))
    worker.run()
    assert admin_api.patch(session_at(mistimed), {"start": at(START_S + 5 * DAY_S)}, format="json").status_code < 300

    phone, batches = Phone(admin_api, live), in_batches(encode_bluest(wear(live, START_S + 6 * DAY_S).recording), 50)
    for number, batch in enumerate(batches):
        phone.put(number, batch)
    phone.close(batches=len(batches))
    worker.run()
    assert {each.status for person in people for each in person.sessions.all()} == {"done"}
    return people


def leaves(value, path=""):
    if isinstance(value, dict | list) and value:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, f"{path}/{key}")
    else:
        yield path, value


def test_the_servers_report_equals_the_commands_on_one_cohort(admin_api, cohort, tmp_path):
    exported(admin_api, tag="wheelwright").extractall(tmp_path / "study")
    for query, options in ({"role": "reference"}, []), ({}, ["--score", "all"]):
        served = json.loads(fetched(admin_api, "accuracy/summary.json", tag="wheelwright", **query))
        study_csv, out, cache = (str(tmp_path / name) for name in ("study/study.csv", "out", "cache"))
        assert not main(["validate", study_csv, "--out", out, "--cache", cache, "--jobs", "1", *options])
        made = json.loads((tmp_path / "out" / "summary.json").read_text())
        assert (served["people"], served["about"]["readings excluded by staff"]) == (5, "1")
        assert {"The signal was poor", "The cuff reported movement"} <= set(served["readings"]["unscored"])
        assert served["cautions"].pop(0).startswith("Simulated patients: 5 of 5")
        assert made["cautions"].pop(0).startswith("Simulated people: 5 of 5")
        ours, theirs = (dict(leaves(each | {"about": None})) for each in (served, made))
        assert ours.keys() == theirs.keys()
        both = {path: (ours[path], theirs[path]) for path in ours}
        assert {path: pair for path, pair in both.items() if pair[0] != pytest.approx(pair[1], abs=0.02)} == {}


def members(archive):
    for each in archive.infolist():
        yield each, archive.read(each)
        if each.filename.endswith(".zip"):
            yield from members(zipfile.ZipFile(io.BytesIO(archive.read(each))))


def test_no_byte_of_a_study_or_its_report_names_a_person_a_file_or_a_true_date(admin_api, cohort, clinic_admin):
    raw = fetched(admin_api, "study.zip")
    unpacked = list(members(zipfile.ZipFile(io.BytesIO(raw))))
    assert {each.date_time for each, _ in unpacked} == {(1980, 1, 1, 0, 0, 0)}
    assert any(each.filename.endswith("_ppg.hea") for each, _ in unpacked)
    secrets = ["Quagliarella", "of-zoe", "zoes-patch", "MRN-739", "amlodipine", "Was talking", "wheelwright", "Europe"]
    secrets += ["+02:00", clinic_admin.clinic.name, *(each.name for each in Original.objects.all())]
    days = [date(2025, 6, 15) + timedelta(days) for days in range(10)] + [
        it.birth_date for it in cohort if it.birth_date
    ]
    secrets += [f"{day:{layout}}" for day in days for layout in ("%Y-%m-%d", "%d/%m/%Y", "%d.%m.%y", "%Y%m%d")]
    for person in cohort:
        things = person, person.clinic, *person.sessions.all(), *person.readings.all(), *person.devices.all()
        secrets += [each.id.hex[:8] for each in things] + [
            str(int(it.time.timestamp())) for it in person.readings.all()
        ]
    reports = (fetched(admin_api, f"accuracy/{name}") for name in ("report.html", "summary.json"))
    # A picture in base 64 spells anything, given enough of it.
    reports = [re.sub(rb"base64,[^\"']+", b"", each) for each in reports]
    everything = b"\n".join([raw, *(each.filename.encode() + content for each, content in unpacked), *reports]).lower()
    assert [each for each in secrets if each.lower().encode() in everything] == []
    assert all(pseudonym(each).encode() in reports[0] for each in cohort)
    table = rows(zipfile.ZipFile(io.BytesIO(raw)))
    assert [row["person"] for row in table] == sorted(row["person"] for row in table)
    assert {row["person"]: row["age"] for row in table} == dict(
        zip(map(pseudonym, cohort), ["90+", "63", "", "50", "36"], strict=True)
    )


def test_dates_move_by_a_secret_of_each_persons_own_and_keep_intervals_and_time_of_day(admin_api, enrol, settings):
    people = [enrol(time_zone="Europe/Rome") for _ in range(3)]
    winter = CuffReading(START_S - 150 * DAY_S, 120, 80)
    send(admin_api, people[0], winter)

    def times(archive, person):
        return [datetime.fromisoformat(row["time"]) for row in rows(archive, f"{pseudonym(person)}/cuff.csv")]

    archive = exported(admin_api)
    first, *summer = times(archive, people[0])
    assert [f"{each:%H:%M:%S %z}" for each in summer] == ["17:07:10 +0000", "17:07:40 +0000"]
    assert (summer[0] - first, first.utcoffset()) == (timedelta(days=150, seconds=30), timedelta())
    moved = [(date(2025, 6, 15) - times(archive, each)[-1].date()).days for each in people]
    assert (min(moved) > 365, len(set(moved)) > 1) == (True, True)
    again = exported(admin_api, patient=people[0].id, **{"from": at(START_S)})
    assert (times(again, people[0]), len(rows(again))) == (summer, 1)
    known, settings.SECRET_KEY = pseudonym(people[0]), "another key"
    assert pseudonym(people[0]) != known


def test_only_those_who_agreed_take_part_and_only_their_trails_say_so(admin_api, browser_as, clinic_admin, enrol):
    given, withdrawn, outdated, pending, leaving = people = [enrol() for _ in range(5)]
    withdraw_consent(by=clinic_admin, patient=withdrawn)
    before = exported(admin_api)
    assert (len(rows(before)), b"no consent text" in before.read("README.txt")) == (4, True)
    for version, agreeing in (1, [outdated]), (2, [given, leaving]):
        publish_text(by=clinic_admin, text=f"Version {version}")
        for each in agreeing:
            give_consent(by=clinic_admin, patient=each, version=version)
    request_erasure(by=clinic_admin, patient=leaving)
    since, browser = timezone.now(), browser_as(clinic_admin)

    archive, summary = exported(admin_api), json.loads(fetched(admin_api, "accuracy/summary.json"))
    assert {name.partition("/")[0] for name in archive.namelist()} == {pseudonym(given), "README.txt", "study.csv"}
    assert (summary["people"], summary["left_out"]) == (1, {})
    page = browser.get("/manage/study").text
    for reason in "consent withdrawn", "consent not yet given", "only to an earlier text", "asked for erasure":
        assert f"{reason}: 1" in archive.read("README.txt").decode()
        assert f"{reason}, 1" in summary["about"]["patients not counted below"]
        assert reason in page
    for path in "study.zip", "accuracy/summary.json":
        assert browser.get(f"/manage/{path}")["Content-Disposition"].startswith("attachment")
    trails = [patient_trail(by=clinic_admin, patient=each).filter(at__gt=since, action=Act.DOWNLOAD) for each in people]
    assert [each.count() for each in trails] == [4, 0, 0, 0, 0]
    assert "Research, under a pseudonym" in browser_as(given.user).get(f"/patients/{given.id}/privacy").text
    assert pseudonym(withdrawn) in browser.get(f"/patients/{withdrawn.id}/privacy").text
    for route in "study.zip", "accuracy/report.html":
        assert "not yet given" in refusal(admin_api.get(f"/api/v1/{route}", {"patient": pending.id}), 409)
        assert "not yet given" in browser.get(f"/manage/{route}", {"patient": pending.id}, follow=True).text


def test_a_period_takes_only_its_own_recordings_of_a_session(admin_api, patient, clinic_admin, worker):
    days = [simulation(START_S + day * DAY_S, 60) for day in (0, 2)]
    admin_api.post(url(patient, "sessions"), {"file": [csv_file(each, f"{n}.csv") for n, each in enumerate(days)]})
    send(admin_api, patient, *(CuffReading(START_S + day * DAY_S + 50, 120, 80) for day in range(3)))
    worker.run()
    archive = exported(admin_api, **{"from": at(START_S + DAY_S)})
    assert [len(rows(archive, name)) for name in ("study.csv", f"{pseudonym(patient)}/cuff.csv")] == [1, 2]
    assert study.plan_study(by=clinic_admin, selection=Selection()).recorded_s == pytest.approx(120, abs=0.1)
    between = {"from": at(START_S + DAY_S), "to": at(START_S + 2 * DAY_S)}
    assert "no analysed recording" in refusal(admin_api.get("/api/v1/study.zip", between), 409)


def test_a_withdrawal_during_the_download_is_respected(admin_api, clinic_admin, enrol):
    kept, leaving = enrol(), enrol()
    response = admin_api.get("/api/v1/study.zip")
    withdraw_consent(by=clinic_admin, patient=leaving)
    archive = zipfile.ZipFile(io.BytesIO(b"".join(response.streaming_content)))
    assert [row["person"] for row in rows(archive)] == [pseudonym(kept)]
    assert b"during the download: 1" in archive.read("README.txt")


def test_expired_and_failed_sessions_are_counted_and_the_report_does_without_files(admin_api, enrol, worker):
    gone, partly = enrol(), enrol()
    keep_for(admin_api, 7)
    sweep_after(8)
    upload(admin_api, partly, simulation(START_S + DAY_S, 65))
    admin_api.post(url(partly, "sessions"), {"file": SimpleUploadedFile("a.csv", b"nothing")})
    worker.run()
    archive = exported(admin_api)
    notes = archive.read("README.txt").decode()
    assert [row["person"] for row in rows(archive)] == [pseudonym(partly)]
    assert (notes.count("retention: 1"), notes.count("without any good signal: 1")) == (2, 1)
    assert "retention" in refusal(admin_api.get("/api/v1/study.zip", {"patient": gone.id}), 409)
    assert json.loads(fetched(admin_api, "accuracy/summary.json"))["people"] == 2


def test_a_failure_does_not_look_like_a_whole_study(admin_api, enrol, monkeypatch, settings):
    lost, _ = enrol(), enrol()
    original = Original.objects.get(session__patient=lost).content
    original.storage.delete(original.name)
    archive = exported(admin_api)
    assert ("study.csv" in archive.namelist(), len(rows(archive, "study-incomplete.csv"))) == (False, 1)
    assert b"INCOMPLETE" in archive.read("README.txt")

    def fill_the_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(study, "_as_csv", fill_the_disk)
    monkeypatch.setattr("cuffless.privacy.zip_stream.PIECE_BYTES", 1)
    sent = bytearray()
    with pytest.raises(OSError, match="No space"):
        [sent.extend(piece) for piece in admin_api.get("/api/v1/study.zip").streaming_content]
    assert (len(sent) > 1000, zipfile.is_zipfile(io.BytesIO(sent))) == (True, False)


def test_signals_with_two_clocks_keep_their_samples_times_and_doubt(tmp_path):
    made = simulation(seconds=10, ecg_rate_hz=130.02, ppg_rate_hz=54.9).recording
    made = replace(made, ppg=replace(made.ppg, start_s=START_S + 0.0137, timing_s=0.012))
    (read,) = devices.read_recordings([tmp_path / write_recording(tmp_path, "a", made, -DAY_S)], tz="UTC")
    for one, other in (made.ecg, read.ecg), (made.ppg, read.ppg):
        assert (other.rate_hz, other.timing_s) == (one.rate_hz, one.timing_s)
        assert other.start_s - one.start_s == pytest.approx(-DAY_S, abs=1e-6)
        assert other.samples == pytest.approx(one.samples, abs=1e-8)


def test_a_report_has_the_figures_of_its_selection_in_a_fixed_number_of_queries(
    api_as, admin_api, patient, clinician, clinic_admin, worker, monkeypatch
):
    def queries():
        with CaptureQueriesContext(connection) as made:
            study_report(by=clinic_admin, selection=Selection(), file="summary.json")
        return len(made)

    daily(patient, range(3))
    worker.run()
    for_one = queries()
    for other in PatientFactory.create_batch(3, clinic=patient.clinic):
        daily(other, range(4), offset_mmhg=4)
    worker.run()
    assert queries() == for_one
    admin_api.post(url(patient, "calibrations"), {"reason": "Compare", "method": "hold"}, format="json")
    worker.run()
    for api, query in (
        (admin_api, {}),
        (api_as(clinician), {}),
        (admin_api, {"method": "adaptive", "role": "calibration"}),
    ):
        (figures,) = json.loads(fetched(api, "accuracy/summary.json", **query))["methods"].values()
        served = api.get("/api/v1/accuracy", query).json()
        assert figures["people"] == served["people"]
        for name in "n", "bias", "mae", "hold_mae", "newest_mae", "inside_interval":
            assert figures["dbp"][name] == pytest.approx(served["dbp"][name], abs=0.001)
    assert "has a score" in refusal(admin_api.get("/api/v1/accuracy/report.html", {"role": "reference"}), 409)
    monkeypatch.setattr("cuffless.privacy.research.report._MOST_READINGS", 14)
    assert "these are 15" in refusal(admin_api.get("/api/v1/accuracy/summary.json"), 409)
