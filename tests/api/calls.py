"""Requests that many tests make."""

import tempfile
from pathlib import Path

import devices
import estimator
from cuffless.core.times import to_datetime
from tests.factories import csv_file


def url(patient, route=""):
    return f"/api/v1/patients/{patient.id}/{route}".rstrip("/")


def upload(api, patient, simulated, **options):
    return api.post(url(patient, "sessions"), {"file": csv_file(simulated), **options})


def send(api, patient, *readings):
    body = [
        {"time": to_datetime(each.time_s).isoformat(), "sbp": each.sbp, "dbp": each.dbp, "flags": sorted(each.flags)}
        | {name: getattr(each, name) for name in ("role", "posture", "arm", "test")}
        for each in readings
    ]
    return api.post(url(patient, "cuff-readings"), {"readings": body}, format="json")


def results(api, patient, route, **query):
    response = api.get(url(patient, route), query)
    assert response.status_code == 200, response.content
    return response.json()["results"]


def refusal(response, status=400):
    """The message of a response, which must be problem details with this status."""
    assert (response.status_code, response["Content-Type"]) == (status, "application/problem+json"), response.content
    if response.request["REQUEST_METHOD"] == "HEAD":
        return ""
    assert response.json()["status"] == status
    assert response.json()["code"].isidentifier()
    return response.json()["detail"]


def offline_windows(*simulations):
    """The windows that the command line would get from the same files."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.csv") for number in range(len(simulations))]
        for path, simulated in zip(paths, simulations, strict=True):
            path.write_bytes(csv_file(simulated).read())
        return estimator.Windows.join([estimator.analyse(each).windows for each in devices.read_recordings(paths)])


def outcome(api, patient):
    """All that is derived, without the ids and version numbers that tell in which order things came."""
    windows = [
        row | {"session_id": None, "calibration_version": None} for row in results(api, patient, "blood-pressure")
    ]
    versions = [row for row in results(api, patient, "calibrations") if not row["superseded_at"]]
    return {
        "windows": windows,
        "versions": sorted((row["in_force_from"], str(row["fitted"])) for row in versions),
        "readings": [row | {"id": None} for row in results(api, patient, "cuff-readings")],
        "accuracy": api.get(url(patient, "accuracy")).json(),
    }


def at(time_s):
    return to_datetime(time_s).isoformat()


def session_at(response):
    return f"/api/v1/sessions/{response.json()['id']}"
