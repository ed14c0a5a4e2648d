"""Renaming, correcting, retiring and merging devices, and a serial that two patients have."""

import uuid

import pytest

from cuffless.recordings import analysis
from cuffless.recordings.models import Original
from tests.api.calls import outcome, refusal, results, send, session_at, upload, url
from tests.api.test_live import READINGS, Phone
from tests.api.tus import calls as tus
from tests.factories import START_S, PatientFactory, csv_file, simulation

DAYS = [simulation(START_S + 86_400 * day, 65, sbp=sbp) for day, sbp in enumerate((118, 131, 124))]


@pytest.fixture
def admin_api(api_as, clinic_admin):
    return api_as(clinic_admin)


def register(api, patient, serial, kind="patch", **details):
    return api.post(url(patient, "devices"), {"kind": kind, "serial": serial, **details}, format="json").json()


@pytest.fixture
def old(api, patient):
    return register(api, patient, "A-1")["id"]


@pytest.fixture
def kept(api, patient):
    return register(api, patient, "A1")["id"]


@pytest.fixture
def change(admin_api):
    return lambda device, **body: admin_api.patch(f"/api/v1/devices/{device}", body, format="json")


@pytest.fixture
def merge(admin_api):
    def merge(source, kept, **more):
        return admin_api.post(f"/api/v1/devices/{kept}/merge", {"device": source, **more}, format="json")

    return merge


def record(api, patient, worker, *devices):
    """A day with a cuff reading for each of these devices."""
    for day, device in zip(DAYS, devices, strict=False):
        send(api, patient, day.reading(day.recording.start_s + 61))
        upload(api, patient, day, **({"device": device} if device else {}))
    worker.run()


def listed(api, patient):
    return [each["id"] for each in results(api, patient, "devices")]


@pytest.mark.parametrize("named", [True, False])
def test_a_merge_gives_the_series_of_one_device(api, admin_api, patient, twin, worker, old, kept, merge, named):
    source = old if named else None
    record(api, patient, worker, source, kept, source)
    if named:
        order = {"reason": "Why", "method": "hold", "device": old}
        assert admin_api.post(url(patient, "calibrations"), order, format="json").status_code == 202
        worker.run()
    Original.objects.filter(session=patient.sessions.earliest("start")).update(content="")
    other_api, other = twin()
    record(other_api, other, worker, *[register(other_api, other, "A1")["id"]] * 3)
    before = outcome(api, patient)
    assert before["windows"] != outcome(other_api, other)["windows"]

    preview = merge(source, kept, preview=True).json()
    assert (preview["sessions"], preview["warnings"], outcome(api, patient)) == (2, [], before)
    assert merge(source, kept).json() == preview
    worker.run()

    assert outcome(api, patient) == outcome(other_api, other)
    days = [results(*whose, "blood-pressure", resolution="day") for whose in ((api, patient), (other_api, other))]
    assert days[0] == days[1]
    assert {each["device"] for each in results(api, patient, "sessions")} == {kept}
    assert listed(api, patient) == ([kept] if named else [old, kept])
    assert api.get(url(patient, "calibration-state")).json()["device"] == kept
    assert merge(source, kept).json()["sessions"] == 0
    assert (
        admin_api.post(url(patient, "calibrations"), {"reason": "Why", "method": "hold"}, format="json").status_code
        == 202
    )
    worker.run()
    current = [each for each in results(api, patient, "calibrations") if not each["superseded_at"]]
    assert {each["device"] for each in current} == {kept}
    assert "hold" in {each["method"] for each in current}


def test_a_phone_that_knows_the_old_device_loses_and_repeats_nothing(api, patient, worker, old, kept, merge):
    sent = [upload(api, patient, DAYS[0], device=old), upload(api, patient, DAYS[1])]
    worker.run()
    data = csv_file(DAYS[2]).read()
    resumable = tus.create(api, patient, len(data), device=old)["Location"]
    last = register(api, patient, "third")["id"]
    for source, heir in (old, kept), (None, kept), (kept, last):
        assert merge(source, heir).status_code == 200
        worker.run()

    again = [upload(api, patient, DAYS[0], device=old), upload(api, patient, DAYS[1])]
    assert [(each.status_code, session_at(each)) for each in again] == [(200, session_at(each)) for each in sent]
    assert tus.patch(api, resumable, 0, data).status_code == 204
    worker.run()
    assert [(each["device"], each["status"]) for each in results(api, patient, "sessions")] == [(last, "done")] * 3
    assert register(api, patient, "A-1")["id"] == api.get(f"/api/v1/devices/{old}").json()["id"] == last
    assert listed(api, patient) == [last]
    feed = {each["id"]: each["deleted"] for each in results(api, patient, "changes") if each["kind"] == "device"}
    assert feed == {old: True, kept: True, last: False}


@pytest.mark.parametrize("named", [True, False])
def test_a_live_session_goes_on_through_a_merge(api, patient, worker, old, kept, merge, named):
    opening = {"key": str(uuid.uuid4())} | ({"device": old} if named else {})
    send(api, patient, *READINGS)
    Phone(api, patient, **opening).send(range(7))
    worker.run()
    merge(old if named else None, kept)
    phone = Phone(api, patient, **opening)
    assert phone.opened.status_code == 200
    phone.send(range(7, 13))
    worker.run()
    assert [row["sbp"] is not None for row in results(api, patient, "blood-pressure")] == [True] * 4
    phone.close()
    worker.run()
    assert (phone.session["status"], phone.session["device"]) == ("done", kept)


def test_a_worker_that_is_analysing_during_a_merge_starts_again(api, patient, worker, old, kept, merge, monkeypatch):
    analyse = analysis.analyse_session

    def overtaken(session):
        analysed = analyse(session)
        merge(old, kept)
        return analysed

    monkeypatch.setattr(analysis, "analyse_session", overtaken)
    record(api, patient, worker, old)
    assert [row["sbp"] is not None for row in results(api, patient, "blood-pressure")] == [True] * 2
    assert {each["device"] for each in results(api, patient, "calibrations")} == {kept}


def test_merges_that_make_no_sense_are_refused(api, api_as, patient, clinician, old, kept, merge, change):
    neighbour = PatientFactory(clinic=patient.clinic)
    theirs, third = register(api_as(neighbour.user), neighbour, "B")["id"], register(api, patient, "C")["id"]
    refusal(merge(theirs, kept), 404)
    assert "itself" in refusal(merge(kept, kept), 409)
    refusal(api_as(clinician).post(f"/api/v1/devices/{kept}/merge", {"device": old}, format="json"), 403)
    refusal(api.patch(f"/api/v1/devices/{kept}", {"retired": True}, format="json"), 403)
    change(third, retired=True)
    assert "retired" in refusal(merge(old, third), 409)
    change(third, retired=False)
    assert merge(old, kept).status_code == merge(kept, old).status_code == 200
    assert "already been merged" in refusal(merge(old, third), 409)
    assert "merged into" in refusal(change(old, retired=True), 409)
    assert listed(api, patient) == [kept, third]


def test_a_preview_doubts_devices_that_were_worn_together(api, patient, worker, old, merge):
    ring = register(api, patient, "R", kind="ring")["id"]
    for device in old, ring:
        upload(api, patient, DAYS[0], device=device)
    worker.run()
    kinds, overlap = merge(old, ring, preview=True).json()["warnings"]
    assert "different kinds" in kinds
    assert "overlap" in overlap


def test_a_corrected_device_keeps_its_series_and_answers_to_both_names(api, patient, worker, old, kept, change):
    record(api, patient, worker, old)
    before = results(api, patient, "blood-pressure")
    assert change(old, name="Left wrist", kind="ring", serial="Z9").json()["name"] == "Left wrist"
    worker.run()
    assert results(api, patient, "blood-pressure") == before
    again = register(api, patient, "A-1", battery_percent=40)
    assert (again["id"], again["serial"], again["name"], again["battery_percent"]) == (old, "Z9", "Left wrist", 40)
    assert "merge them" in refusal(change(kept, serial="A-1"), 409)
    assert "tells them apart" in refusal(change(kept, name="left WRIST"), 409)
    assert change(old, kind="patch", serial="A-1").status_code == 200
    assert register(api, patient, "Z9", kind="ring")["serial"] == "A-1"
    assert listed(api, patient) == [old, kept]


def test_a_retired_device_still_takes_what_was_queued(api, patient, worker, old, change):
    retired_at = change(old, retired=True).json()["retired_at"]
    assert change(old, retired=True).json()["retired_at"] == register(api, patient, "A-1")["retired_at"] == retired_at
    record(api, patient, worker, old)
    assert all(row["sbp"] for row in results(api, patient, "blood-pressure"))
    assert (bool(retired_at), change(old, retired=False).json()["retired_at"]) == (True, None)


@pytest.mark.parametrize(
    ("kind", "serial", "warned"),
    [
        ("patch", "ab 12:é", True),
        ("ring", "AB-12-E", True),
        ("h10+ring", "X+ab12e", True),
        ("patch", "AB-12-F", False),
        ("simulated-patch", "AB-12-E", False),
    ],
)
def test_a_serial_on_two_patients_is_warned_of_and_names_nobody(api, api_as, patient, change, kind, serial, warned):
    stranger, neighbour = PatientFactory(), PatientFactory(clinic=patient.clinic, name="Ottoline")
    register(api_as(stranger.user), stranger, serial)
    theirs = register(api_as(neighbour.user), neighbour, "AB-12-E")
    assert theirs["warnings"] == register(api_as(neighbour.user), neighbour, "AB-12-E", "twin")["warnings"] == []
    mine = register(api, patient, serial, kind)
    assert len(mine["warnings"]) == warned
    assert not any(each in str(mine) for each in ("Ottoline", str(neighbour.id), theirs["id"]))
    for device in neighbour.devices.all():
        assert change(device.id, retired=True).json()["warnings"] == []
    assert register(api, patient, serial, kind)["warnings"] == []
