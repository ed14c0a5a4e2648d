"""Telling patients apart: their details in the API, searches, the pages, the report, the archive and FHIR."""

import io
import json
import re
import uuid
import zipfile

import pytest
from django.test import Client
from fhir.resources.R4B.patient import Patient as FhirPatient

from cuffless.people.models import Patient
from tests.api.calls import refusal, url
from tests.factories import PASSWORD, PatientFactory, UserFactory
from tests.pages import Form, link, words
from tests.platform.exports.test_report import pages

DETAILS = {
    "name": "Maria Rossi",
    "record_number": "AB-1042",
    "birth_date": "1958-03-21",
    "sex": "female",
    "phone": "+39 011 555 0100",
    "tags": ["Diabetes", "ward <b>"],
    "discharged": False,
}


@pytest.fixture
def staff(api_as, clinician):
    return api_as(clinician)


@pytest.fixture
def maria(staff):
    """She has a namesake."""
    staff.post(
        "/api/v1/patients", {"name": "Maria Rossi", "record_number": "AB-77", "birth_date": "1990-01-02"}, format="json"
    )
    return Patient.objects.get(id=staff.post("/api/v1/patients", DETAILS, format="json").json()["id"])


def test_details_are_optional_kept_tidied_and_cleared(staff, maria):
    assert staff.get(url(maria)).json().items() >= DETAILS.items()
    tidied = staff.patch(url(maria), {"tags": ["b", " A  z ", "a z"], "discharged": True}, format="json").json()
    assert (tidied["tags"], tidied["record_number"]) == (["A z", "b"], "AB-1042")
    assert staff.patch(url(maria), {"name": "Maria Bianchi"}, format="json").json()["discharged"]
    cleared = staff.patch(url(maria), dict.fromkeys(["record_number", "birth_date", "sex", "phone"]), format="json")
    assert [cleared.json()[name] for name in ("record_number", "birth_date", "sex", "phone")] == ["", None, "", ""]


@pytest.mark.parametrize(
    "body", [{"birth_date": "2158-03-21"}, {"sex": "f"}, {"phone": "=1+1"}, {"tags": ["a,b"]}, {"tags": ["x" * 41]}]
)
def test_a_detail_that_cannot_be_is_named(staff, patient, body):
    assert refusal(staff.patch(url(patient), body, format="json")).startswith(*body)


def test_a_record_number_is_unique_in_its_clinic_and_names_nobody(api_as, maria, patient):
    colleague, again = api_as(UserFactory(clinic=patient.clinic)), {"name": "Ada", "record_number": " ab-1042"}
    assert "Maria" not in refusal(colleague.post("/api/v1/patients", again, format="json"), 409)
    elsewhere, retried = api_as(UserFactory()), again | {"key": uuid.uuid4()}
    assert len({elsewhere.post("/api/v1/patients", retried, format="json").json()["id"] for _ in range(2)}) == 1


@pytest.mark.parametrize("search", ["ab-1042", "rossi 1958", "21/03/1958", "21 mar 1958", "011 5550100", "diabetes"])
def test_every_search_finds_the_right_namesake(staff, client, clinic_admin, maria, search):
    client.force_login(clinic_admin)
    assert [each["id"] for each in staff.get("/api/v1/patients", {"q": search}).json()["results"]] == [str(maria.id)]
    assert [row["patient"] for row in client.get("/", {"q": search}).context["rows"]] == [maria]
    assert list(client.get("/manage/patients", {"q": search}).context["rows"]) == [maria]


def test_the_api_filters_by_number_tag_and_discharge(staff, maria):
    staff.patch(url(maria), {"discharged": True}, format="json")
    queries = {}, {"record_number": "ab-1042"}, {"record_number": "AB"}, {"tag": "diabetes"}, {"discharged": "false"}
    assert [len(staff.get("/api/v1/patients", query).json()["results"]) for query in queries] == [3, 1, 0, 1, 2]


def test_the_details_are_wherever_the_patient_is_named(api_as, client, clinic_admin, maria):
    client.force_login(admin := clinic_admin)
    paths = "/", f"/patients/{maria.id}", "/manage/patients", f"/manage/patients/{maria.id}/erase"
    for shown in *(words(client.get(path)) for path in paths), pages(api_as(admin), maria)[0]:
        assert "AB-1042 · born 21 Mar 1958 · female" in shown
    assert [row["patient"] for row in client.get(link(client.get("/"), "ward <b>")).context["rows"]] == [maria]
    with zipfile.ZipFile(io.BytesIO(api_as(admin).get(url(maria, "archive.zip")).getvalue())) as archive:
        assert json.loads(archive.read("records/people.patient.jsonl")).items() >= DETAILS.items()


def test_fhir_has_the_details_and_searches_by_identifier(staff, maria):
    PatientFactory(record_number="AB-1042")
    found = staff.get(f"/api/v1/fhir/Patient/{maria.id}").json()
    FhirPatient.model_validate(found)
    assert (found["birthDate"], found["gender"], found["active"]) == ("1958-03-21", "female", True)
    assert (found["telecom"][0]["value"], found["meta"]["tag"][0]["code"]) == (DETAILS["phone"], "Diabetes")
    own, number = (f"{each['system']}|{each['value']}" for each in found["identifier"])
    searches = {
        "AB-1042": 1,
        number: 1,
        own: 1,
        "AB-1042,AB-77": 2,
        "AB": 0,
        "urn:other|AB-1042": 0,
        "|AB-1042": 0,
        ",": 0,
    }
    assert {
        each: staff.get("/api/v1/fhir/Patient", {"identifier": each}).json()["total"] for each in searches
    } == searches


@pytest.mark.parametrize("still_in_care", [True, False])
def test_a_clinician_adds_and_invites_their_own_patient(client, clinician, still_in_care):
    client.force_login(clinician)
    form = Form(client.get(link(client.get("/"), "Add a patient")), "Add the patient")
    for _ in range(2):
        page = form.send(name="Ada", record_number="7", tags="new, diabetes")
    ada = clinician.patients_in_care.get(name="Ada")
    assert (ada.tags, ada.time_zone) == (["diabetes", "new"], "Europe/Rome")
    assert "has the record number 7" in words(
        Form(client.get("/patients/new"), "Add the").send(name="Bo", record_number="7")
    )
    (address,) = re.findall(r"/join/[\w-]+", Form(page, "Invite the patient").send().text)
    if not still_in_care:
        ada.clinicians.clear()
    Client().post(address, {"username": "ada", "password": PASSWORD, "again": PASSWORD})
    ada.refresh_from_db()
    assert (ada.user is not None) == still_in_care
