"""A calibration-free estimate is labelled wherever it shows, and counts in nothing."""

import csv
from dataclasses import replace
from uuid import uuid4

import numpy as np
import pytest
from django.utils import timezone
from fhir.resources.R4B.bundle import Bundle

from cuffless.pipeline.reconcile import reconcile
from cuffless.recordings.analysis import Analysed, store_results
from cuffless.recordings.blocks import feature_blocks
from cuffless.recordings.models import Session
from cuffless.recordings.setups import setup_for
from cuffless.registry.loading import method_of
from estimator import CuffReading
from tests.api.calls import at, results, send, url
from tests.estimator.people import HOUR_S, START_S, windows
from tests.factories import DeviceFactory
from tests.platform.exports.test_report import text
from tests.platform.privacy.test_archive import opened

HOURS = 6


@pytest.fixture
def start_s():
    return (timezone.now().timestamp() // HOUR_S - HOURS) * HOUR_S


@pytest.fixture
def wear(patient, model, choose, start_s):
    """Stores windows of which the model says 190/110."""
    choose(model=model)

    def wear(from_s, seconds, device=None):
        end_s = start_s - START_S + from_s + 30 * np.arange(1, seconds // 30 + 1)
        seen, setup = windows(end_s), setup_for(patient, device)
        said = dict(zip(method_of(model).columns, np.outer([190.0, 110.0], np.ones(len(end_s))), strict=True))
        session = Session.objects.create(
            patient=patient, setup=setup, fingerprint=uuid4().hex, time_zone="UTC", status="done"
        )
        blocks = feature_blocks(session, replace(seen, features={**seen.features, **said}))
        store_results(session, Analysed(blocks, [], [], {model}))
        reconcile(setup=setup)
        return session

    return wear


def listed(api):
    return api.get("/api/v1/summaries").json()["results"][0]


def observations(api, patient, **query):
    bundle = api.get("/api/v1/fhir/Observation", {"patient": patient.id, "_count": 3, **query}).json()
    Bundle.model_validate(bundle)
    return bundle["total"], [entry["resource"] for entry in bundle.get("entry", [])]


def test_it_is_labelled_in_every_series_and_export(api, patient, wear):
    wear(0, HOURS * HOUR_S)
    for resolution in "window", "hour", "day":
        rows = results(api, patient, "blood-pressure", resolution=resolution)
        assert {(row["status"], row["sbp"], row["dbp"]) for row in rows} == {("calibration_free", 190, 110)}
        table = api.get(url(patient, "blood-pressure.csv"), {"resolution": resolution}).getvalue().decode()
        assert {row["status"] for row in csv.DictReader(table.splitlines())} == {"calibration_free"}
    assert {(row["enough_data"], row["estimated_s"], row["withheld"]) for row in rows} == {(False, 0, 0)}
    assert "calibration-free" in api.get(url(patient, "blood-pressure")).json()["notice"]
    for resolution, count in ("window", HOURS * 120), ("hour", HOURS):
        total, (first, *_) = observations(api, patient, resolution=resolution)
        assert (total, first["method"]["coding"][0]["code"]) == (count, "calibration-free")
        assert "Calibration-free" in first["code"]["text"]
        assert api.get(f"/api/v1/fhir/Observation/{first['id']}").json() == first
        assert observations(api, patient, resolution=resolution, method="estimate") == (0, [])
    archive = opened(api.get(url(patient, "archive.zip")))
    assert all(b"calibration_free" in archive.read(name) for name in ("estimates.csv", "README.txt"))
    report = text(api, patient, days=2)
    assert "Dashes and rings: calibration-free" in report
    assert "190" not in report.replace(str(patient.id), "").split("Trend")[0]


def test_it_is_labelled_on_every_page(client, patient, wear, start_s):
    session = wear(0, HOUR_S)
    client.force_login(patient.user)
    for page in "/me", f"/patients/{patient.id}/sessions", f"/sessions/{session.id}":
        assert all(words in client.get(page).text for words in ("190/110", "Calibration-free")), page
    assert "The estimates are calibration-free" in client.get(f"/patients/{patient.id}").text
    for days in 0.1, 2, 20, 200:
        span = {"from": start_s - days * 86_400, "to": start_s + HOUR_S}
        rows = client.get(f"/patients/{patient.id}/trend", span).json()["rows"]
        assert {(row["free"], row["mmhg"][0]) for row in rows} == {(True, 190)}


def test_the_clinic_list_shows_no_mean_of_it(client, clinician, wear):
    wear(0, HOUR_S)
    client.force_login(clinician)
    page = client.get("/", follow=True).text
    assert ("190/110" in page, "No calibrated estimates" in page, "calibration-free" in page) == (False, True, True)


def test_a_preview_warns_of_it(admin_api, patient, model, wear):
    wear(0, 300)
    (preview,) = admin_api.post(url(patient, "calibrations/preview"), {"model": model}, format="json").json()["results"]
    assert "would be calibration-free" in preview["caveat"]


def test_it_raises_no_alert_and_makes_no_mean_until_a_reading_calibrates_it(api, patient, wear, start_s, worker):
    def counted():
        means = [each["worn"]["sbp"] for each in (api.get(url(patient, "summary")).json(), listed(api))]
        return patient.alerts.filter(kind="high_pressure").exists(), *means

    wear(0, HOURS * HOUR_S)
    assert counted() == (False, None, None)
    # Whole quarters come from stored sums, and a span's edges from the windows.
    for span in {}, {"from": at(start_s + 60), "to": at(start_s + 2000)}:
        coverage = api.get(url(patient, "accuracy"), span).json()["coverage"]
        assert coverage["estimated_s"] == 0 < coverage["worn_s"]
    send(api, patient, CuffReading(start_s + 120, 190, 110))
    worker.run()
    assert counted() == (True, 190, 190)
    assert api.get(url(patient, "accuracy")).json()["sbp"]["n"] == 0


def test_a_mean_never_mixes_it_with_calibrated_estimates(api, patient, wear, start_s, worker):
    wear(0, 300, DeviceFactory(patient=patient))
    wear(300, 1500)
    send(api, patient, CuffReading(start_s + 120, 120, 80))
    worker.run()
    for span in {}, {"from": at(start_s), "to": at(start_s + 1000)}:
        for resolution in "hour", "day":
            (row,) = results(api, patient, "blood-pressure", resolution=resolution, **span)
            assert (row["status"], row["sbp"], row["windows"]) == ("ok", 120, 10)
    assert listed(api)["worn"]["sbp"] == 120
    assert observations(api, patient, resolution="hour", method="calibration-free") == (0, [])
