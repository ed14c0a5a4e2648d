import json
import os
from pathlib import Path

import pytest
from fhir.resources.R4B import get_fhir_model_class
from fhirclient.client import FHIRClient
from fhirclient.models.observation import Observation
from fhirclient.models.patient import Patient
from requests import Response
from requests.adapters import BaseAdapter

from cuffless.recordings.corrections import exclude_reading
from tests.api.calls import results

BASE = "/api/v1/fhir"


def observations(api, patient, **query):
    return [
        each["resource"] for each in api.get(f"{BASE}/Observation", {"patient": patient.id, **query}).json()["entry"]
    ]


def parts(observation):
    return {each["code"]["coding"][0]["code"]: each["valueQuantity"]["value"] for each in observation["component"]}


def test_every_reply_has_a_valid_structure(api, client, patient, device):
    paths = [f"Observation?patient={patient.id}&{more}" for more in ("", "resolution=hour", "code=x", "date=x")]
    paths += ["Observation?_lastUpdated=gt2020&resolution=window,hour&_count=8", "Patient?_id=7"]
    paths += ["Patient", f"Patient/{patient.id}", "Device", f"Device/{device.id}", "Encounter"]
    for response in client.get(f"{BASE}/metadata"), *(api.get(f"{BASE}/{path}") for path in paths):
        assert response["Content-Type"] == "application/fhir+json"
        # The library's nearest to R4; R4B changed none of these types.
        get_fhir_model_class(response.json()["resourceType"]).model_validate(response.json())
        assert "null" not in response.text
        assert "[]" not in response.text


def test_observations_hold_the_series_and_the_readings_and_tell_them_apart(api, patient, device):
    estimates, readings = (observations(api, patient, method=method) for method in ("estimate", "cuff"))
    windows = results(api, patient, "blood-pressure")
    names = {"8480-6": "sbp", "8462-4": "dbp", "8478-0": "map", "8867-4": "hr"}
    names |= {name: name for name in ("sbp_low", "sbp_high", "dbp_low", "dbp_high")}
    assert len(windows) == 6
    assert [parts(each) for each in estimates] == [{code: row[name] for code, name in names.items()} for row in windows]
    assert [each["effectivePeriod"]["start"] for each in estimates] == [row["start"] for row in windows]
    assert {(each["status"], each["device"]["reference"]) for each in estimates} == {
        ("preliminary", f"Device/{device.id}")
    }
    assert all("estimate" in each["code"]["text"] for each in estimates)
    assert [(each["status"], each["effectiveDateTime"], parts(each)["8480-6"]) for each in readings] == [
        ("final", row["time"], round(row["sbp"], 2)) for row in results(api, patient, "cuff-readings")
    ]
    (hour,), (mean,) = (
        observations(api, patient, method="estimate", resolution="hour"),
        results(api, patient, "blood-pressure", resolution="hour"),
    )
    assert (parts(hour)["8480-6"], hour["effectivePeriod"]["end"]) == (mean["sbp"], mean["end"])
    for each in *estimates, *readings, hour:
        assert api.get(f"{BASE}/Observation/{each['id']}").json() == each


def test_an_estimate_keeps_its_id_when_recalibrated_and_goes_when_withheld(api, patient, clinician, device, worker):
    before = observations(api, patient, method="estimate")
    first, last = patient.readings.order_by("time")
    exclude_reading(by=clinician, reading=first, reason="Talking")
    worker.run()
    after = observations(api, patient, method="estimate")
    assert [each["id"] for each in after] == [each["id"] for each in before]
    assert parts(after[0]) != parts(before[0])
    api.delete(f"/api/v1/cuff-readings/{last.id}")
    worker.run()
    (left,) = observations(api, patient)
    assert (left["status"], left["note"]) == ("entered-in-error", [{"text": "Excluded by the clinic: Talking"}])
    assert api.get(f"{BASE}/Observation/{before[0]['id']}").status_code == 404


def test_a_simulated_patient_is_labelled_as_test_data(api, patient):
    # As an earlier release would store it.
    patient.readings.create(time="1910-01-01T08:00Z", sbp=120, dbp=80, time_zone="Africa/Monrovia")
    assert "security" not in observations(api, patient)[0]["meta"]
    patient.simulated = True
    patient.save()
    (reading,) = observations(api, patient)
    assert reading["effectiveDateTime"] == "1910-01-01T08:00:00+00:00"  # The local offset had seconds.
    for each in reading, api.get(f"{BASE}/Patient/{patient.id}").json():
        assert each["meta"]["security"][0]["code"] == "HTEST"


def test_observations_have_what_the_blood_pressure_profile_requires(api, patient, device):
    for each in observations(api, patient) + observations(api, patient, resolution="hour"):
        assert each["meta"]["profile"] == ["http://hl7.org/fhir/StructureDefinition/bp"]
        category = {"system": "http://terminology.hl7.org/CodeSystem/observation-category", "code": "vital-signs"}
        assert each["category"] == [{"coding": [category]}]
        assert each["code"]["coding"] == [{"system": "http://loinc.org", "code": "85354-9"}]
        assert each["subject"] == {"reference": f"Patient/{patient.id}"}
        assert ("effectiveDateTime" in each) != ("effectivePeriod" in each)
        assert "valueQuantity" not in each
        for part, code in zip(each["component"], ("8480-6", "8462-4"), strict=False):
            assert part["code"]["coding"][0].items() >= {"system": "http://loinc.org", "code": code}.items()
            unit = {"unit": "mmHg", "system": "http://unitsofmeasure.org", "code": "mm[Hg]"}
            assert part["valueQuantity"].items() > unit.items()


def breaches(elements, element_id, node):
    """The ids of the profile's elements under this one whose cardinality or fixed value `node` breaks."""
    for child_id, rule in elements.items():
        parent, _, step = child_id.rpartition(".")
        if parent != element_id:
            continue
        name, _, slice_name = step.partition(":")
        keys = [key for key in node if key == name or (name.endswith("[x]") and key.startswith(name[:-3]))]
        found = [each for key in keys for each in (node[key] if isinstance(node[key], list) else [node[key]])]
        if slice_name and not name.endswith("[x]"):
            found = [each for each in found if not any(breaches(elements, child_id, each))]
        fixed = [value for key, value in rule.items() if key.startswith("fixed")]
        if not rule["min"] <= len(found) <= float(rule["max"].replace("*", "inf")) or (fixed and found != fixed):
            yield child_id
        for each in found:
            if isinstance(each, dict):
                yield from breaches(elements, child_id, each)


@pytest.mark.skipif(
    "FHIR_BP_PROFILE" not in os.environ, reason="FHIR_BP_PROFILE is not set; see docs/develop/development.md"
)
def test_observations_meet_the_official_profile(api, patient, device):
    profile = json.loads(Path(os.environ["FHIR_BP_PROFILE"]).read_text())
    elements = {each["id"]: each for each in profile["snapshot"]["element"]}
    for each in observations(api, patient) + observations(api, patient, resolution="hour"):
        assert list(breaches(elements, "Observation", each)) == []
    each["component"][0]["valueQuantity"]["code"] = "kPa"
    del each["subject"]
    assert set(breaches(elements, "Observation", each)) == {"Observation.subject", "Observation.component:SystolicBP"}


class InProcess(BaseAdapter):
    """Hands a `requests` session's calls to the test client, which adds the token."""

    def __init__(self, api):
        self.api = api

    def send(self, request, **options):
        reply, response = self.api.get(request.path_url, headers={"Accept": request.headers["Accept"]}), Response()
        response.status_code, response._content = reply.status_code, reply.content
        return response


def test_a_stock_client_reads_pages_and_follows_references(api, patient, device):
    stock = FHIRClient({"app_id": "test", "api_base": f"http://testserver{BASE}"})
    stock.server.session.mount("http://", InProcess(api))
    assert stock.server.capabilityStatement.fhirVersion == "4.0.1"
    assert Patient.read(str(patient.id), stock.server).name[0].text == patient.name
    query = {"patient": str(patient.id), "code": "85354-9", "date": {"$gte": "2025-06-15"}, "_count": "3"}
    found = list(Observation.where(query).perform_resources_iter(stock.server))
    assert [each.id for each in found] == [each["id"] for each in observations(api, patient)]
    assert len(found) == 8
    changed = Observation.where({"_lastUpdated": {"$gte": found[0].meta.lastUpdated.origval}, "_count": "3"})
    assert found[0].id in [each.id for each in changed.perform_resources_iter(stock.server)]
    assert stock.server.request_json(found[0].device.reference)["serialNumber"] == device.serial
