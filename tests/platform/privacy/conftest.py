import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.utils import timezone
from rest_framework.test import APIClient

from tests.api.calls import send, upload, url
from tests.api.test_live import Phone
from tests.api.tus import calls as tus
from tests.factories import START_S, simulation


@pytest.fixture(autouse=True)
def _own_data_folder(settings, tmp_path):
    settings.DATA_DIR = tmp_path


@pytest.fixture
def browser_as(worker):
    def browser_as(user):
        client = Client()
        client.force_login(user)
        return client

    return browser_as


@pytest.fixture
def admin_api(api_as, clinic_admin):
    return api_as(clinic_admin)


@pytest.fixture
def session(api, patient, worker):
    simulated = simulation()
    send(api, patient, *(simulated.reading(START_S + after_s) for after_s in (55, 115, 175)))
    upload(api, patient, simulated)
    worker.run()
    return patient.sessions.get()


@pytest.fixture
def whole_life(api, admin_api, browser_as, patient, clinician, session, worker):
    """The patient with data of every kind. Returns their phone's client."""
    patient.name, patient.user.username, patient.user.email = "Zoë Quagliarella", "zquagliarella", "zq@example.org"
    patient.record_number, patient.phone, patient.tags = "MRN-7391", "+39 011 555 0100", ["wheelwright"]
    patient.save()
    patient.user.save()
    code = api.post(url(patient, "pairing-codes")).json()["code"]
    device = {"kind": "patch", "serial": "serial-of-zoe"}
    token = APIClient().post("/api/v1/auth/pair", {"code": code, "device": device}, format="json").json()["token"]
    phone = APIClient(headers={"Authorization": f"Bearer {token}"})
    Phone(phone, patient).send([0])
    tus.patch(api, tus.create(api, patient, 100)["Location"], 0, b"half of a file")
    for path, body in [
        (url(patient, "notes"), {"date": "2025-06-15", "text": "Started amlodipine"}),
        (url(patient, "cuff-readings"), {"readings": [{"time": timezone.now(), "sbp": 195, "dbp": 125}]}),
        (url(patient, "recalibration-requests"), {"reason": "Drift"}),
        (url(patient, "calibrations"), {"reason": "Drift", "method": "hold"}),
        ("/api/v1/recalibrations", {"reason": "Upgrade"}),
        ("/api/v1/consent-texts", {"text": "We keep your recordings."}),
    ]:
        assert admin_api.post(path, body, format="json").status_code < 300, path
    export = SimpleUploadedFile("cuff-of-zoe.csv", b"time,sbp,dbp\n2025-06-01 08:00,120,80\n")
    api.post(url(patient, "cuff-readings"), {"file": export})
    unclear = SimpleUploadedFile("unclear-of-zoe.csv", b"time,sbp,dbp\n04/05/2025 08:00,120,80\n")
    browser_as(patient.user).post(f"/patients/{patient.id}/add/files", {"file": unclear})
    api.patch(f"/api/v1/cuff-readings/{patient.readings.earliest('time').id}", {"sbp": 121}, format="json")
    for route in "review", "measuring-plan":
        assert admin_api.put(url(patient, route), {}, format="json").status_code == 200
    assert api.put(url(patient, "consent"), {"version": 1}, format="json").status_code == 200
    assert phone.post(url(patient, "erasure-request")).status_code == 201
    worker.run()
    assert patient.alerts.exists()
    assert browser_as(patient.user).get(f"/sessions/{session.id}/waves").status_code == 200
    return phone
