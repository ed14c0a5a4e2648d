"""Consent, by version."""

import pytest

from tests.api.calls import refusal, url
from tests.pages import Form, words


@pytest.fixture
def publish(admin_api):
    return lambda text: admin_api.post("/api/v1/consent-texts", {"text": text}, format="json")


def state(api, patient):
    return api.get(url(patient, "consent")).json()["state"]


def agree(api, patient, version):
    return api.put(url(patient, "consent"), {"version": version}, format="json")


def test_consent_follows_the_versions_and_keeps_its_history(api, patient, publish):
    assert state(api, patient) == "not_asked"
    assert "no consent text" in refusal(agree(api, patient, 1), 409)
    assert [publish("First").status_code, publish("First").status_code, state(api, patient)] == [201, 200, "pending"]
    assert [agree(api, patient, 1).json()["state"] for _ in range(2)] == ["given", "given"]
    assert (publish("Second").json()["version"], state(api, patient)) == (2, "outdated")
    assert "version 2" in refusal(agree(api, patient, 1), 409)
    agree(api, patient, 2)
    assert [api.delete(url(patient, "consent")).status_code for _ in range(2)] == [204, 204]
    publish("Third")
    found = api.get(url(patient, "consent")).json()
    assert found["state"] == "withdrawn"
    assert [(row["version"], row["given"]) for row in found["history"]] == [(2, False), (2, True), (1, True)]
    assert [row["text"] for row in api.get("/api/v1/consent-texts").json()["results"]] == ["Third", "Second", "First"]


def test_a_text_is_its_clinics_own_and_only_an_admin_writes_it(api, publish, twin):
    publish("First")
    refusal(api.post("/api/v1/consent-texts", {"text": "Mine"}, format="json"), 403)
    refusal(publish("  "))
    other_api, other = twin()
    assert (state(other_api, other), other_api.get("/api/v1/consent-texts").json()["results"]) == ("not_asked", [])


def test_a_phone_decides_as_the_patients_phone_but_cannot_export(whole_life, patient, browser_as):
    assert whole_life.delete(url(patient, "consent")).status_code == 204
    assert agree(whole_life, patient, 1).json()["state"] == "given"
    page = browser_as(patient.user).get(f"/patients/{patient.id}/privacy").text
    assert "agreed to version 1, on the patient" in page
    refusal(whole_life.get(url(patient, "archive.zip")), 403)


def test_a_patient_stops_and_starts_collection_where_there_is_no_text(browser_as, api, patient, publish):
    def enter():
        return api.post(url(patient, "cuff-readings"), {"time": "2025-06-30T08:15Z", "sbp": 128, "dbp": 82}, "json")

    page = Form(browser_as(patient.user).get(f"/patients/{patient.id}/privacy"), "Stop taking in data").send()
    refusal(enter(), 409)
    start = Form(page, "Start sharing again")
    assert "sharing started again" in words(start.send())
    assert enter().status_code == 201
    publish("First")
    assert "Read that one" in words(start.send())
    assert state(api, patient) == "pending"


def test_the_pages_ask_record_and_count(browser_as, api, patient, clinician, clinic_admin):
    admin, own, target = browser_as(clinic_admin), browser_as(patient.user), f"/patients/{patient.id}/consent"
    assert "Read it and answer" not in own.get("/me").text
    page = admin.post("/manage/privacy", {"do": "publish", "text": "<b>Terms</b>"}, follow=True)
    assert (page.context["counts"], patient.name in page.text) == ([("Not yet answered", 1)], True)
    assert "Read it and answer" in own.get("/me").text
    page = browser_as(clinician).post(target, {"version": 1}, follow=True)
    assert "&lt;b&gt;Terms" in page.text
    assert f"recorded by {clinician.username}" in page.text
    assert admin.get("/manage/privacy").context["counts"] == [("Given", 1)]
    own.post(target, {"withdraw": ""}, follow=True)
    assert "Consent is withdrawn" in own.get("/me").text
    own.post(target, {"version": "x"})
    assert state(api, patient) == "withdrawn"
