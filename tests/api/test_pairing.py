from datetime import datetime, timedelta
from uuid import uuid4

import pytest
from django.utils import timezone
from rest_framework.test import APIClient

from cuffless.people.models import Token
from cuffless.recordings.models import Pairing
from tests.api.calls import refusal, results, url
from tests.factories import PatientFactory
from tests.pages import words

PATCH = {"kind": "patch", "serial": "A1", "ecg_rate_hz": 128, "battery_percent": 80}
READING = {"time": "2025-06-30T08:15:00+02:00", "sbp": 128, "dbp": 82}


def redeem(code, device=PATCH):
    return APIClient().post("/api/v1/auth/pair", {"code": code, "device": device}, format="json")


def phone_of(paired):
    return APIClient(headers={"Authorization": f"Bearer {paired.json()['token']}"})


@pytest.fixture
def made(api_as, clinic_admin, patient):
    return api_as(clinic_admin).post(url(patient, "pairing-codes")).json()


def test_a_phone_acts_for_one_patient_and_has_none_of_its_makers_rights(patient, made):
    patient.user.delete()
    phone = phone_of(redeem(made["code"].lower().replace("-", " ")))
    assert phone.get("/api/v1/me").json()["patient_id"] == str(patient.id)
    assert phone.post(url(patient, "cuff-readings"), READING, format="json").status_code == 201
    (device,) = results(phone, patient, "devices")
    assert device.items() >= PATCH.items()
    assert device["last_seen_at"]
    refusal(phone.get(url(PatientFactory(clinic=patient.clinic))), 404)
    for route in "pairing-codes", "calibrations":
        refusal(phone.post(url(patient, route)), 403)
    refusal(phone.get(url(patient, "pairings")), 403)
    refusal(phone.patch(url(patient), {"name": "x"}, format="json"), 403)
    refusal(phone.post("/api/v1/patients", {"name": "x"}, format="json"), 403)


def test_a_lost_reply_can_be_asked_for_again_until_the_token_is_used(patient, made):
    first = redeem(made["code"])
    assert redeem(made["code"]).json() == first.json()
    refusal(redeem(made["code"], PATCH | {"serial": "B2"}))
    assert len(results(phone_of(first), patient, "devices")) == 1
    late = redeem(made["code"])
    assert "already used" in refusal(late)
    assert late.json()["retry"] is False


def test_neither_code_nor_token_is_stored(made):
    token = redeem(made["code"]).json()["token"]
    stored = str([*Pairing.objects.values(), *Token.objects.values()])
    assert len(made["code"].replace("-", "")) == 16
    assert not [secret for secret in (made["code"], made["code"].replace("-", ""), token[4:]) if secret in stored]


def test_a_code_expires_after_ten_minutes(made, monkeypatch):
    later = timezone.now() + timedelta(minutes=10)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert "expired" in refusal(redeem(made["code"]))


def test_a_faulty_request_does_not_use_up_the_code(made):
    assert "battery_percent" in refusal(redeem(made["code"], PATCH | {"battery_percent": 101}))
    assert redeem(made["code"]).status_code == 200


@pytest.mark.parametrize("redeemed", [False, True])
def test_revoking_ends_the_code_and_the_token(api, patient, made, redeemed):
    phone = phone_of(redeem(made["code"])) if redeemed else None
    assert [api.delete(f"/api/v1/pairings/{made['id']}").status_code for _ in range(2)] == [204, 204]
    (listed,) = results(api, patient, "pairings")
    assert (bool(listed["revoked_at"]), bool(listed["paired_at"])) == (True, redeemed)
    refusal(redeem(made["code"]))
    if phone:
        refusal(phone.get(url(patient)), 401)


def test_registering_again_updates_only_what_is_given(api, patient):
    api.post(url(patient, "devices"), PATCH, format="json")
    again = api.post(url(patient, "devices"), {"kind": "patch", "serial": "A1", "battery_percent": 0}, format="json")
    assert (again.status_code, again.json()["ecg_rate_hz"], again.json()["battery_percent"]) == (200, 128, 0)


def test_a_phone_without_a_device_retries_by_its_key(api, patient, made):
    def pair(**given):
        return APIClient().post("/api/v1/auth/pair", {"code": made["code"], **given}, format="json")

    key = str(uuid4())
    first = pair(key=key, name="Android phone")
    assert first.json()["device_id"] is None
    assert pair(key=key).json() == first.json()
    for other in {}, {"key": str(uuid4())}, {"device": PATCH}:
        assert "already used" in refusal(pair(**other))
    assert not phone_of(first).get(url(patient, "today")).json()["has_sensors"]
    refusal(pair(key=key))


def test_a_phone_is_listed_by_name_until_it_unpairs_itself(api, client, patient, made, monkeypatch):
    paired = APIClient().post("/api/v1/auth/pair", {"code": made["code"], "name": "Android phone"}, format="json")
    refusal(APIClient().post("/api/v1/auth/pair", {"code": made["code"]}, format="json"))
    later = timezone.now() + timedelta(minutes=6)
    monkeypatch.setattr(timezone, "now", lambda: later)
    phone_of(paired).get("/api/v1/me")
    (listed,) = results(api, patient, "pairings")
    assert (listed["name"], datetime.fromisoformat(listed["last_seen_at"])) == ("Android phone", later)
    client.force_login(patient.user)
    assert "Android phone Last seen" in words(client.get("/me"))
    assert phone_of(paired).delete("/api/v1/auth/token").status_code == 204
    assert "No phone is paired" in words(client.get("/me"))
    assert results(api, patient, "pairings")[0]["revoked_at"]
