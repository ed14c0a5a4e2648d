"""A server runs only its own methods. Whatever names a module, as the command line may, imports nothing."""

import json
import sys
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from estimator.methods.model_file import Model
from tests.api.calls import refusal
from tests.estimator.methods import own
from tests.trained import model_file, prior_file

NAMED = "planted:Slope"


@pytest.fixture(autouse=True)
def planted(tmp_path, monkeypatch, worker):
    """A sound method, where the command line would find it."""
    (tmp_path / "planted.py").write_text(Path(own.__file__).read_text())
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield
    worker.run()
    assert sys.modules.pop("planted", None) is None


def taking_a_method(schema):
    """Each operation that has a `method` in its query or its body."""
    for path, operations in schema["paths"].items():
        for verb, operation in operations.items():
            names = [each["name"] for each in operation.get("parameters", [])]
            for content in operation.get("requestBody", {}).get("content", {}).values():
                body = schema["components"]["schemas"].get(content["schema"].get("$ref", "").rpartition("/")[2], {})
                names += body.get("properties", [])
            if "method" in names and "/fhir/" not in path:  # FHIR's is the way a pressure was measured.
                yield verb, path


def test_every_route_that_takes_a_method_refuses_it(admin_api, patient):
    routes = list(taking_a_method(admin_api.get("/api/v1/schema").json()))
    assert {("post", "/api/v1/recalibrations"), ("get", "/api/v1/accuracy")} < set(routes)
    for verb, path in routes:
        address, given = path.format(patient_id=patient.id), {"method": NAMED, "reason": "A trial"}
        response = admin_api.get(address, given) if verb == "get" else getattr(admin_api, verb)(address, given, "json")
        assert "no such method" in refusal(response), path


@pytest.mark.parametrize("do", ["preview", "apply"])
def test_every_form_that_takes_a_method_refuses_it(client, clinic_admin, patient, do):
    client.force_login(clinic_admin)
    for path in "/manage/calibration", f"/manage/patients/{patient.id}/recalibrate":
        assert "Select a valid choice" in client.post(path, {"method": NAMED, "reason": "A trial", "do": do}).text
    assert "Select a valid choice" in client.get("/manage/accuracy", {"method": NAMED}).text


def test_a_model_file_that_names_it_is_refused(admin_api, client, clinic_admin):
    sound = Model.from_bytes(model_file().read())
    client.force_login(clinic_admin)
    for data, words in (
        (Model(NAMED, sound.about, sound.arrays).to_bytes(), "that this version cannot run"),
        (json.dumps(json.load(prior_file()) | {"method": NAMED}).encode(), "cuffless train"),
    ):
        assert words in refusal(admin_api.post("/api/v1/models", {"file": SimpleUploadedFile("model", data)}))
        assert words in client.post("/manage/models", {"file": SimpleUploadedFile("model", data)}).text
    assert admin_api.get("/api/v1/models").json()["results"] == []
