import re
from datetime import timedelta

import pytest
from django.utils import timezone
from rest_framework.test import APIClient

from api.urls import urlpatterns
from cuffless.monitoring.checks import check_patient
from cuffless.people.models import Role, Token
from cuffless.resumable.models import Upload
from estimator import CuffReading
from tests.api.calls import refusal, send, upload, url
from tests.factories import PASSWORD, START_S, PatientFactory, UserFactory, simulation


def test_strangers_see_nothing_of_a_patient_on_any_route(api, api_as, patient, clinician, clinic_admin, worker):
    session = simulation()
    session_id = upload(api, patient, session).json()["id"]
    send(api, patient, session.reading(START_S + 70), session.reading(START_S + 170))
    send(api, patient, CuffReading(timezone.now().timestamp() - 60, 200, 110))
    worker.run()
    check_patient(patient.id)
    moved_away = UserFactory()
    patient.clinicians.add(moved_away)
    strangers = [
        PatientFactory(clinic=patient.clinic).user,
        UserFactory(clinic=patient.clinic),
        UserFactory(role=Role.ADMIN),
        UserFactory(role="", clinic=None),
        UserFactory(clinic=patient.clinic, role=Role.DEVICE, acts_for=PatientFactory(clinic=patient.clinic)),
        moved_away,
    ]
    ids = {
        "patient_id": patient.id,
        "session_id": session_id,
        "reading_id": patient.readings.first().id,
        "alert_id": patient.alerts.first().id,
        "pairing_id": api.post(url(patient, "pairing-codes")).json()["id"],
        "upload_id": Upload.objects.create(patient=patient, length=1, expires_at=timezone.now() + timedelta(days=1)).id,
    }
    routes = [each for each in urlpatterns if each.pattern.converters.keys() & ids.keys()]
    assert len(routes) >= 12
    for route in routes:
        path = "/api/v1/" + re.sub(
            r"<(\w+):(\w+)>", lambda m: "1" if m[1] == "int" else str(ids[m[2]]), str(route.pattern)
        )
        methods = set(route.callback.cls().allowed_methods) - {"OPTIONS"}
        if "GET" in methods and not path.endswith("batches"):
            assert [api_as(user).get(path).status_code for user in (patient.user, clinician, clinic_admin)] == [200] * 3
        for method in methods:
            refusal(APIClient().generic(method, path, headers={"Tus-Resumable": "1.0.0"}), 401)
            for user in strangers:
                refusal(api_as(user).generic(method, path, headers={"Tus-Resumable": "1.0.0"}), 404)
    for user in clinician, *strangers:
        client, allowed = api_as(user), user == clinician
        assert (str(patient.id) in client.get("/api/v1/patients").text) == allowed
        assert client.get("/api/v1/accuracy").json()["sbp"]["n"] == allowed


def test_a_token_is_had_by_logging_in_kept_hashed_and_can_be_revoked(patient):
    login = {"username": patient.user.username, "password": PASSWORD}
    stale = APIClient(headers={"Authorization": "Bearer expired"})
    assert "wrong" in refusal(stale.post("/api/v1/auth/token", login | {"password": "x"}, format="json"), 401)
    secret = stale.post("/api/v1/auth/token", login, format="json").json()["token"]
    assert secret not in str(Token.objects.values().get())
    client = APIClient(headers={"Authorization": f"Bearer {secret}"})
    assert client.get("/api/v1/me").json()["patient_id"] == str(patient.id)
    assert client.delete("/api/v1/auth/token").status_code == 204
    assert "revoked" in refusal(client.get("/api/v1/me"), 401)


def test_a_token_stops_working_when_it_expires_or_its_user_is_shut_out(api, api_as, clinician):
    assert api_as(clinician).get("/api/v1/me").json()["patient_id"] is None
    Token.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    assert api.get("/api/v1/me")["WWW-Authenticate"] == "Bearer"
    client = api_as(clinician)
    clinician.is_active = False
    clinician.save()
    refusal(client.get("/api/v1/me"), 401)


def test_staff_add_patients_and_only_admins_assign_care(api, api_as, patient, clinician, clinic_admin):
    body = {"name": "New", "time_zone": "Asia/Tokyo"}
    refusal(api.post("/api/v1/patients", body, format="json"), 403)
    assert "IANA" in refusal(api_as(clinician).post("/api/v1/patients", body | {"time_zone": "Mars"}, format="json"))
    added = api_as(clinician).post("/api/v1/patients", body, format="json").json()
    assert (added["clinicians"], added["time_zone"]) == ([str(clinician.id)], "Asia/Tokyo")

    def assign(by, user):
        return api_as(by).patch(url(patient), {"clinicians": [user.id]}, format="json")

    colleague = UserFactory(clinic=patient.clinic)
    refusal(assign(clinician, colleague), 403)
    refusal(assign(clinic_admin, UserFactory()), 404)
    assert assign(clinic_admin, colleague).json()["clinicians"] == [str(colleague.id)]
    refusal(api_as(clinician).get(url(patient)), 404)


def test_a_device_is_registered_once(api, patient):
    first, again = (api.post(url(patient, "devices"), {"kind": "patch", "serial": "7"}, format="json") for _ in "12")
    assert (first.status_code, again.status_code) == (201, 200)
    assert api.get(url(patient, "devices")).json() == {"results": [first.json()], "next": None}


@pytest.mark.parametrize("path", ["nothing", "patients/", "patients/7/sessions"])
def test_an_unknown_route_is_a_problem_too(api, path):
    assert "no such route" in refusal(api.post(f"/api/v1/{path}"), 404)
