"""Following a whole clinic by `_lastUpdated`."""

import pytest
from django.utils import timezone

from cuffless.changes.feed import estimates_changed
from cuffless.changes.models import Change
from cuffless.exports.fhir.parameters import PARAMETERS
from cuffless.people.programs import add_program
from cuffless.privacy.trail import patient_trail
from cuffless.recordings.corrections import exclude_reading
from cuffless.trends.models import Quarter
from cuffless.trends.rollups import refresh_rollups
from estimator import CuffReading
from tests.api.calls import at, send, url
from tests.api.fhir.test_search import BASE, issue, posted, walk
from tests.factories import START_S, DeviceFactory, PatientFactory
from tests.platform.trends.wear import wear

ALL = f"{BASE}/Observation?resolution=window,hour"


@pytest.fixture
def admin_api(api_as, clinic_admin):
    return api_as(clinic_admin)


class Poller:
    """Keeps a copy of a clinic's Observations by asking for what changed since its last poll began."""

    def __init__(self, api):
        self.api, self.since, self.copy = api, "2000", {}

    def poll(self):
        address, pages = f"{ALL}&_lastUpdated=ge{self.since}&_count=4", []
        while address:
            pages.append(self.api.get(address).json())
            address = {link["relation"]: link["url"] for link in pages[-1]["link"]}.get("next")
        news = [each["resource"] for page in pages for each in page.get("entry", [])]
        times = [each["meta"]["lastUpdated"] for each in news]
        assert times == sorted(times)
        self.since = pages[0]["timestamp"]
        self.copy |= {each["id"]: each for each in news}
        whole = self.api.get(f"{ALL}&_sort=date").json()["entry"]
        assert self.copy.items() >= {each["resource"]["id"]: each["resource"] for each in whole}.items()
        return news


def test_a_poller_sees_late_readings_corrections_exclusions_and_recalibrations(
    admin_api, clinic_admin, patient, device, worker
):
    other, poller = PatientFactory(clinic=patient.clinic), Poller(admin_api)
    assert (len(poller.poll()), poller.poll()) == (9, [])
    send(admin_api, other, CuffReading(START_S - 86_400 * 90, 120, 80))
    (late,) = poller.poll()
    admin_api.patch(f"/api/v1/cuff-readings/{late['id']}", {"sbp": 150}, format="json")
    assert [each["component"][0]["valueQuantity"]["value"] for each in poller.poll()] == [150]
    exclude_reading(by=clinic_admin, reading=other.readings.get(), reason="Not theirs")
    assert [each["status"] for each in poller.poll()] == ["entered-in-error"]
    assert walk(admin_api, f"{ALL}&status=entered-in-error") == [late["id"]]
    before = dict(poller.copy)
    order = {"method": "hold", "reason": "A check.", "in_force_from": at(START_S - 60)}
    assert admin_api.post(url(patient, "calibrations"), order, format="json").status_code < 300
    worker.run()
    changed = [each["id"] for each in poller.poll() if each["component"] != before[each["id"]]["component"]]
    assert {each.partition("-")[0] for each in changed} == {"window", "hour"}
    admin_api.delete(f"/api/v1/cuff-readings/{late['id']}")
    assert issue(admin_api.get(f"{BASE}/Observation/{late['id']}"), 410)["code"] == "deleted"


def test_an_hour_that_loses_a_quarter_has_changed(admin_api, patient):
    wear(patient, "2025-06-15T08:00", [(120, 80)])
    lost = wear(patient, "2025-06-15T08:45", [(140, 80)]).estimates.get()
    (poller := Poller(admin_api)).poll()
    lost.delete()
    estimates_changed(patient_id=patient.id, start=lost.start, end=lost.end)
    refresh_rollups(patient.id)
    assert [each["component"][0]["valueQuantity"]["value"] for each in poller.poll() if "hour" in each["id"]] == [120]


@pytest.mark.parametrize("tied", [False, True])
def test_a_clinics_pages_miss_and_repeat_nothing_in_any_order(admin_api, patient, tied):
    for each in patient, PatientFactory(clinic=patient.clinic), PatientFactory():
        wear(each, "2025-06-15T08:00", [(120, 80), (125, 80), "no_signal", (130, 80)] * 3, every_s=450)
        send(admin_api, each, CuffReading(each.estimates.earliest("start").start.timestamp(), 120, 80))
    if tied:  # As after an upgrade.
        Quarter.objects.update(updated_at=(now := timezone.now()))
        Change.objects.update(changed_at=now)
    for sort in "_lastUpdated", "date":
        whole = walk(admin_api, f"{ALL}&_sort={sort}")
        assert len(set(whole)) == len(whole) == 2 * (9 + 2 + 1)
        assert walk(admin_api, f"{ALL}&_sort={sort}&_count=3") == whole
        assert walk(admin_api, f"{ALL}&_sort=-{sort}&_count=5") == whole[::-1]
    assert "total" not in admin_api.get(f"{ALL}&_count=1").json()
    assert admin_api.get(f"{ALL}&_count=1&_total=accurate&_lastUpdated=gt2020").json()["total"] == 24


def test_what_changes_between_pages_comes_again_and_shifts_nothing(admin_api, patient):
    for day in range(4):
        send(admin_api, patient, CuffReading(START_S + 86_400 * day, 120, 80))
    ids, first = walk(admin_api, ALL), admin_api.get(f"{ALL}&_count=2").json()
    admin_api.patch(f"/api/v1/cuff-readings/{ids[0]}", {"sbp": 150}, format="json")
    admin_api.delete(f"/api/v1/cuff-readings/{ids[1]}")
    assert walk(admin_api, first["link"][1]["url"]) == [ids[2], ids[3], ids[0]]


def test_a_date_is_each_patients_own(admin_api, patient):
    in_tokyo = PatientFactory(clinic=patient.clinic, time_zone="Asia/Tokyo")
    for each in patient, in_tokyo:
        send(admin_api, each, CuffReading(START_S, 120, 80))
    for day, whose in (15, patient), (16, in_tokyo):
        assert walk(admin_api, f"{ALL}&date=2025-06-{day}") == [str(whose.readings.get().id)]


def test_patients_and_devices_are_polled_too(admin_api, patient):
    other, _ = PatientFactory(clinic=patient.clinic), DeviceFactory(patient=patient)
    since = admin_api.get(f"{BASE}/Patient").json()["timestamp"]
    admin_api.patch(url(patient), {"name": "Ada"}, format="json")
    new = admin_api.post(url(other, "devices"), {"kind": "patch", "serial": "new"}, format="json").json()["id"]
    assert walk(admin_api, f"{BASE}/Patient?_lastUpdated=ge{since}") == [str(patient.id)]
    assert walk(admin_api, f"{BASE}/Patient?_sort=_lastUpdated&_count=1") == [str(other.id), str(patient.id)]
    assert walk(admin_api, f"{BASE}/Device?_lastUpdated=ge{since}") == [new]
    admin_api.patch(f"/api/v1/devices/{new}", {"name": "Spare", "retired": True}, format="json")
    assert walk(admin_api, f"{BASE}/Device?status=inactive") == [new]
    found = admin_api.get(f"{BASE}/Device/{new}")
    assert (found.json()["status"], found.json()["deviceName"][1]["name"]) == ("inactive", "Spare")
    assert found["Last-Modified"].endswith("GMT")


def test_a_program_follows_the_clinic_both_ways_and_only_what_it_got_is_recorded(api_as, api, clinic_admin, patient):
    other = PatientFactory(clinic=patient.clinic)
    for each in patient, other:
        send(api_as(each.user), each, CuffReading(START_S, 120, 80))
    program = api_as(add_program(by=clinic_admin, name="EHR", scopes=["read", "fhir"])[0].user)
    assert "entry" not in program.get(f"{ALL}&_lastUpdated=gt2200").json()
    (found,) = posted(program, "Observation", "_lastUpdated=gt2020&_count=1").json()["entry"]
    reads = [patient_trail(by=clinic_admin, patient=each).filter(action="read").count() for each in (patient, other)]
    assert reads == [1, 0]
    changes = program.get("/api/v1/changes").json()["results"]
    assert [each["id"] for each in changes if each["kind"] == "reading"] == walk(program, ALL)
    assert found["resource"]["id"] == str(patient.readings.get().id)


def test_every_parameter_in_the_capability_statement_filters(admin_api, patient):
    DeviceFactory(patient=patient)
    send(admin_api, patient, CuffReading(START_S, 120, 80))
    stated = admin_api.get(f"{BASE}/metadata").json()["rest"][0]["resource"]
    assert [each["type"] for each in stated] == list(PARAMETERS)
    for kind in stated:
        assert posted(admin_api, kind["type"], "").json()["total"] == 1
        for name in {each["name"] for each in kind["searchParam"]} - {"resolution"}:
            assert posted(admin_api, kind["type"], f"{name}=1999,1998").json()["total"] == 0, name
