"""A clinic with some of everything that the API can name."""

from django.utils import timezone

from cuffless.monitoring.checks import check_patient
from devices.ble import encode_bluest
from estimator import CuffReading
from tests.api.calls import at, results, send, upload, url
from tests.api.tus import calls as tus
from tests.devices.ble.radio import in_batches
from tests.factories import DeviceFactory, simulation

HOSTILE_TEXT = '=1+1 "Zoë" \\N \\. <b>\t\U0001f493\nnext line'


def fill(patient, *, api, clinician_api, admin_api, worker):
    """Returns an id for each of the routes' parameters, and `live_id` for a session that is still open."""

    def made(client, path, **body):
        response = client.post(path, body, format="json")
        assert response.status_code in (200, 201, 202), response.content
        return response.json()

    start_s = int(timezone.now().timestamp()) - 86_400
    simulated, yesterday = simulation(start_s), at(start_s)[:10]
    session = upload(api, patient, simulated).json()
    send(api, patient, simulated.reading(start_s + 70), simulated.reading(start_s + 170))
    send(api, patient, CuffReading(start_s + 86_000, 200, 110))
    live = made(api, url(patient, "live-sessions"))
    packets = in_batches(encode_bluest(simulation(start_s + 3600, 20).recording), 10)[0]
    batch = {"packets": [each.as_json() for each in packets]}
    assert api.put(f"/api/v1/sessions/{live['id']}/batches/0", batch, format="json").status_code == 201
    half_sent = tus.create(api, patient, 1000)
    assert tus.patch(api, half_sent["Location"], 0, bytes(range(256))).status_code == 204
    worker.run()
    run = made(admin_api, "/api/v1/recalibrations", reason="Yearly")
    worker.run()
    made(clinician_api, url(patient, "recalibration-requests"), reason="New medicine")
    check_patient(patient.id)
    return {
        "patient_id": str(patient.id),
        "session_id": session["id"],
        "live_id": live["id"],
        "upload_id": half_sent.json()["id"],
        "reading_id": results(api, patient, "cuff-readings")[0]["id"],
        "alert_id": str(patient.alerts.first().id),
        "device_id": str(DeviceFactory(patient=patient).id),
        "pairing_id": made(api, url(patient, "pairing-codes"))["id"],
        "note_id": made(clinician_api, url(patient, "notes"), text=HOSTILE_TEXT, date=yesterday)["id"],
        "run_id": run["id"],
        "version": 1,
    }


def replies(get, ids):
    """What a client can read of the clinic, for comparing two installations. `get` takes a path."""
    routes = "", "/sessions", "/cuff-readings", "/blood-pressure", "/calibrations", "/notes", "/devices", "/accuracy"
    found = {route: get(f"/api/v1/patients/{ids['patient_id']}{route}") for route in routes}
    found["upload"] = get(f"/api/v1/uploads/{ids['upload_id']}")
    assert {each.status_code for each in found.values()} == {200}
    return {route: each.json() for route, each in found.items()}
