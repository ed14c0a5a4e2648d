"""Who read or changed which patient's data."""

import re
from datetime import timedelta

import pytest
from django.db import DatabaseError, OperationalError, connection, transaction
from django.http import JsonResponse, StreamingHttpResponse
from django.test.utils import CaptureQueriesContext
from django.urls import get_resolver, path
from django.utils import timezone
from rest_framework.test import APIClient

from cuffless.people.models import Role
from cuffless.privacy import middleware
from cuffless.privacy.models import Act, AuditEntry, CohortMember
from cuffless.privacy.trail import Access, record_access
from cuffless.recordings.models import CuffReading
from tests.api.calls import refusal, results, url
from tests.api.test_live import Phone
from tests.factories import PatientFactory, UserFactory

READING = {"readings": [{"time": "2025-06-16T08:00:00Z", "sbp": 130, "dbp": 80}]}

# Routes that know nothing of the audit trail.
urlpatterns = [
    path("count", lambda request: JsonResponse({"n": CuffReading.objects.count()})),
    path("stream", lambda request: StreamingHttpResponse(str(each.sbp) for each in CuffReading.objects.iterator())),
    path("wipe", lambda request: JsonResponse({"n": CuffReading.objects.update(pulse=61)})),
    path("nothing", lambda request: JsonResponse({})),
]


def trail(patient):
    cohorts = CohortMember.objects.filter(patient_id=patient.id).values("cohort")
    return AuditEntry.objects.filter(patient_id=patient.id) | AuditEntry.objects.filter(cohort__in=cohorts)


def seen(patient, user):
    return list(trail(patient).filter(actor_id=user.id).order_by("at").values_list("action", flat=True))


def routes(patterns=None, prefix="/"):
    for each in get_resolver().url_patterns if patterns is None else patterns:
        if hasattr(each, "url_patterns"):
            yield from routes(each.url_patterns, prefix + str(each.pattern))
        else:
            yield prefix + str(each.pattern)


def test_every_reply_that_names_a_patient_or_a_thing_of_theirs_is_recorded(
    whole_life, patient, session, clinic_admin, admin_api, browser_as
):
    things = {
        "patient_id": patient,
        "session_id": session,
        "reading_id": patient.readings.first(),
        "alert_id": patient.alerts.first(),
        "note_id": patient.notes.get(),
        "upload_id": patient.uploads.get(),
        "pairing_id": patient.pairings.get(),
        "run_id": patient.clinic.runs.get(),
        "user_id": patient.user,
    }
    marks = [patient.name, "serial-of-zoe", *(str(each.id) for name, each in things.items() if name != "run_id")]
    browser, shown = browser_as(clinic_admin), []
    for route in routes():
        address = re.sub(r"<uuid:(\w+)>", lambda name: str(getattr(things.get(name[1]), "id", "<")), route)
        if re.search("[<^]", address) or route.endswith(("schema", "readyz", "metrics", ".pdf")):
            continue
        response = (admin_api if route.startswith("/api/") else browser).get(address)
        if response.status_code != 200:
            continue
        if response.streaming or "<uuid:patient_id>" in route or any(mark in response.text for mark in marks):
            assert trail(patient).filter(actor_id=clinic_admin.id, route=route, method="GET").exists(), route
            shown.append(route)
    assert len(shown) > 55
    assert {"/", "/manage/devices", "/api/v1/alerts", "/api/v1/fhir/Patient"} <= set(shown)


@pytest.mark.urls(__name__)
@pytest.mark.parametrize(
    ("method", "address", "expected"),
    [("get", "/count", ["read"]), ("get", "/stream", ["read"]), ("post", "/wipe", ["change"]), ("get", "/nothing", [])],
)
def test_a_new_route_is_recorded_without_asking(browser_as, patient, clinician, method, address, expected):
    CuffReading.objects.create(patient=patient, time=timezone.now(), sbp=120, dbp=80)
    assert getattr(browser_as(clinician), method)(address).status_code == 200
    assert seen(patient, clinician) == expected


def test_reads_downloads_changes_and_refusals_are_told_apart(api_as, patient, clinician):
    api = api_as(clinician)
    api.get(url(patient))
    api.get(url(patient, "cuff-readings.csv"))
    api.post(url(patient, "cuff-readings"), READING, format="json")
    reading = patient.readings.get()
    api.delete(f"/api/v1/cuff-readings/{reading.id}")
    api.post(url(patient, "calibrations"), {"reason": "Drift"}, format="json")
    api.post(url(patient, "cuff-readings"), {"readings": "none"}, format="json")
    assert seen(patient, clinician) == ["read", "download", "change", "change", "refused", "read"]
    assert trail(patient).get(method="DELETE").subject_id == reading.id


def test_a_list_is_one_entry_for_just_those_whom_the_caller_may_see(api_as, patient, clinician):
    in_care, not_in_care = PatientFactory.create_batch(2, clinic=patient.clinic)
    in_care.clinicians.add(clinician)
    for route in "summaries", "alerts":
        api_as(clinician).get(f"/api/v1/{route}")
    assert [seen(each, clinician) for each in (patient, in_care, not_in_care)] == [["read"] * 2, ["read"] * 2, []]
    assert (AuditEntry.objects.count(), CohortMember.objects.count()) == (2, 2)
    in_care.clinicians.clear()
    listed = results(api_as(in_care.user), in_care, "audit", actor_name=clinician.username)
    assert [(row["patient_id"], row["route"]) for row in listed] == [
        (None, "/api/v1/alerts"),
        (None, "/api/v1/summaries"),
    ]


def test_a_fhir_search_and_a_new_patient_touch_nobody_else(admin_api, clinic_admin, patient):
    other = PatientFactory(clinic=patient.clinic)
    CuffReading.objects.create(patient=patient, time=timezone.now(), time_zone="UTC", sbp=120, dbp=80)
    admin_api.get("/api/v1/fhir/Observation", {"patient": patient.id})
    admin_api.get(f"/api/v1/fhir/Patient/{patient.id}")
    new_id = admin_api.post("/api/v1/patients", {"name": "New"}, format="json").json()["id"]
    assert (seen(patient, clinic_admin), seen(other, clinic_admin)) == (["read", "read"], [])
    assert AuditEntry.objects.get(patient_id=new_id).action == "change"


def test_the_django_admin_is_recorded_in_each_clinic(browser_as, api, patient, session):
    other, operator = PatientFactory(), UserFactory(role="", clinic=None, is_superuser=True, username="root")
    browser = browser_as(operator)
    for address in "people/patient/", "recordings/cuffreading/", f"recordings/session/{session.id}/change/":
        assert browser.get(f"/admin/{address}").status_code == 200
    body = {"clinic": other.clinic_id, "name": "Renamed", "time_zone": "UTC"}
    assert browser.post(f"/admin/people/patient/{other.id}/change/", body).status_code == 302
    assert (seen(patient, operator), seen(other, operator)) == (["read"] * 3, ["read", "change"])
    assert results(api, patient, "audit")[0]["actor"] == "root, the server's operator"


def test_a_stranger_is_recorded_but_not_named(api_as, api, patient, session):
    for stranger in UserFactory(role=Role.ADMIN), PatientFactory(clinic=patient.clinic).user:
        refusal(api_as(stranger).get(f"/api/v1/sessions/{session.id}"), 404)
        assert seen(patient, stranger) == ["refused"]
    shown = [(row["actor"], row["actor_name"]) for row in results(api, patient, "audit", action="refused")]
    assert shown == [("A patient or their phone", ""), ("Someone outside the clinic", "")]


def test_without_a_login_nothing_is_recorded(worker, patient):
    refusal(APIClient().get(url(patient)), 401)
    assert not AuditEntry.objects.exists()


def test_polling_and_live_batches_are_recorded_once_in_five_minutes(api, patient, monkeypatch):
    phone = Phone(api, patient)
    for number in range(3):
        phone.send([number])
        api.get(url(patient))
    assert seen(patient, patient.user) == ["change", "change", "read"]
    later = timezone.now() + timedelta(minutes=5)
    monkeypatch.setattr(timezone, "now", lambda: later)
    api.get(url(patient))
    assert seen(patient, patient.user)[3:] == ["read"]


@pytest.mark.django_db(transaction=True)
def test_an_entry_stands_for_repeats_only_once_it_is_committed_and_while_it_is_recent(patient, monkeypatch):
    def read():
        record_access(Access(patient.user), Act.READ, patient.clinic_id, [patient.id])
        return AuditEntry.objects.count()

    with transaction.atomic():
        assert [read(), read()] == [1, 1]
        transaction.set_rollback(True)
    assert [read(), read(), read()] == [1, 1, 1]
    later = timezone.now() + timedelta(minutes=5)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert read() == 2


def test_nothing_is_shown_or_changed_if_it_cannot_be_recorded(api, patient, monkeypatch):
    def fail(*arguments):
        raise OperationalError

    monkeypatch.setattr(middleware, "record_access", fail)
    api.raise_request_exception = False
    assert api.get(url(patient)).status_code == 503
    assert api.post(url(patient, "cuff-readings"), READING, format="json").status_code == 503
    assert not patient.readings.exists()


@pytest.mark.parametrize("table", [AuditEntry._meta.db_table, CohortMember._meta.db_table])
def test_the_database_refuses_to_change_the_trail(admin_api, patient, table):
    PatientFactory(clinic=patient.clinic)
    admin_api.get("/api/v1/patients")
    own = {"sqlite": f"REPLACE INTO {table} SELECT * FROM {table}", "postgresql": f"TRUNCATE {table}"}
    for statement in f"UPDATE {table} SET cohort = ''", f"DELETE FROM {table}", own[connection.vendor]:
        with pytest.raises(DatabaseError, match="append-only"), transaction.atomic():
            connection.cursor().execute(statement)


def test_only_the_patient_and_their_admin_read_it(api_as, api, admin_api, browser_as, patient, clinician, clinic_admin):
    refusal(api_as(clinician).get(url(patient, "audit")), 403)
    refusal(api.get("/api/v1/audit"), 403)
    foreign = api_as(UserFactory(role=Role.ADMIN))
    assert foreign.get("/api/v1/audit").json()["results"] == []
    refusal(foreign.get("/api/v1/audit", {"patient": patient.id}), 404)
    assert admin_api.get("/api/v1/audit", {"patient": patient.id}).json()["results"][0]["action"] == "refused"
    words, page = f"{clinician.username}, clinician", f"/patients/{patient.id}/privacy"
    assert words in browser_as(patient.user).get(page).text
    assert words in browser_as(clinic_admin).get("/manage/audit").text
    assert words not in browser_as(clinician).get(page).text


def test_the_page_goes_back_through_every_entry(browser_as, clinic_admin, patient):
    times = [timezone.now() - timedelta(days=n) for n in range(1, 61)]
    facts = {"clinic_id": patient.clinic_id, "patient_id": patient.id, "action": "download"}
    AuditEntry.objects.bulk_create(AuditEntry(at=at, **facts) for at in times)
    browser = browser_as(clinic_admin)
    first = browser.get("/manage/audit", {"action": "download"}).context
    second = browser.get("/manage/audit", {"action": "download", "from": first["older"][0].id}).context
    assert [row["entry"].at for row in first["rows"] + second["rows"]] == times
    assert browser.get("/manage/audit", {"from": "nonsense"}).status_code == 404


def test_a_list_costs_the_same_queries_however_many_it_holds(admin_api, patient):
    def queries_with(more):
        PatientFactory.create_batch(more, clinic=patient.clinic, user=None)
        with CaptureQueriesContext(connection) as queries:
            admin_api.get("/api/v1/patients")
        return sum("privacy_" in each["sql"] for each in queries)

    assert [queries_with(2), queries_with(30), queries_with(0)] == [4, 4, 1]
