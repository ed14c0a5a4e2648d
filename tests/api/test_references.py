"""A reference reading is scored and never fitted, however it came and whatever is done to it."""

from dataclasses import replace

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from fhir.resources.R4B import get_fhir_model_class

import estimator
from cuffless.calibration.models import Anchor
from cuffless.recordings.readings import add_readings
from tests.api.calls import at, offline_windows, outcome, refusal, results, send, upload, url
from tests.estimator.people import DAY_S
from tests.factories import START_S, simulation
from tests.features import daily, wear

SESSION = simulation(seconds=240)
FITTED = [SESSION.reading(START_S + each) for each in (60, 150)]
# The first is older than any calibration, and the last shares its moment with one.
REFERENCES = [
    estimator.CuffReading(START_S + each, sbp, 95, role="reference")
    for each, sbp in ((35, 171), (100, 165), (230, 150), (150, 160))
]


@pytest.fixture
def calibrated(api, patient, worker):
    upload(api, patient, SESSION)
    send(api, patient, *FITTED)
    worker.run()


@pytest.fixture
def served(api, patient, worker):
    """All that rests on fits, with the ids and numbers that would betray a new version."""

    def served():
        worker.run()
        state = api.get(url(patient, "calibration-state")).json()
        state = {name: value for name, value in state.items() if "standing" not in name}
        return results(api, patient, "blood-pressure"), results(api, patient, "calibrations"), state

    return served


@pytest.fixture
def scored(api, patient):
    return lambda: api.get(url(patient, "accuracy")).json()["sbp"]["n"]


@pytest.fixture
def imported(api, patient):
    def imported(heading="", cell=""):
        rows = [f"time,sbp,dbp,{heading}", f"{at(FITTED[1].time_s)},{FITTED[1].sbp},{FITTED[1].dbp},{cell}"]
        file = SimpleUploadedFile("cuff.csv", "\n".join(rows).encode())
        return api.post(url(patient, "cuff-readings"), {"file": file}).json()

    return imported


def address(patient, reading):
    return f"/api/v1/cuff-readings/{patient.readings.get(time=at(reading.time_s), sbp=reading.sbp).id}"


def labels(reading):
    return [reading[name] for name in ("role", "posture", "arm", "test")]


def test_changing_a_reference_changes_no_estimate(api, api_as, clinician, patient, calibrated, served, scored):
    before, staff = served(), api_as(clinician)
    assert (len(before[1]), scored()) == (2, 1)
    send(api, patient, *REFERENCES)
    assert (served(), scored()) == (before, 4)
    edited, excluded, deleted = (address(patient, each) for each in REFERENCES[1:])
    bias = api.get(url(patient, "accuracy")).json()["sbp"]["bias"]
    api.patch(edited, {"sbp": 125}, format="json")
    assert (served(), scored()) == (before, 4)
    assert api.get(url(patient, "accuracy")).json()["sbp"]["bias"] == pytest.approx(bias + 40 / 4, abs=0.01)
    api.patch(edited, {"time": at(START_S + 200)}, format="json")
    assert (served(), scored()) == (before, 4)
    staff.post(f"{excluded}/exclusion", {"reason": "The cuff slipped."}, format="json")
    assert (served(), scored()) == (before, 3)
    api.delete(deleted)
    assert (served(), scored()) == (before, 2)
    staff.delete(f"{excluded}/exclusion")
    assert (served(), scored()) == (before, 3)


def test_with_references_the_server_equals_the_library_in_any_order(api, patient, twin, worker):
    upload(api, patient, SESSION)
    for reading in [*FITTED, *REFERENCES]:
        send(api, patient, reading)
        worker.run()
    other_api, other = twin()
    send(other_api, other, *REFERENCES)
    upload(other_api, other, SESSION)
    for reading in FITTED[::-1]:
        worker.run()
        send(other_api, other, reading)
    worker.run()
    first, second = outcome(api, patient), outcome(other_api, other)
    assert (first["windows"], first["versions"]) == (second["windows"], second["versions"])
    assert first["accuracy"]["sbp"] == second["accuracy"]["sbp"]

    windows, readings = offline_windows(SESSION), [*FITTED, *REFERENCES]
    series = estimator.estimate_series(windows, readings)
    assert [row["sbp"] for row in first["windows"]] == pytest.approx(series.sbp.tolist(), abs=0.06)
    anchors = estimator.anchor_readings(readings, windows, blind=True)
    errors = estimator.summarise_accuracy(estimator.score_readings(anchors, estimator.calibration_history(anchors))).sbp
    for name in "n", "bias", "hold_mae", "newest_mae":
        assert first["accuracy"]["sbp"][name] == pytest.approx(getattr(errors, name), abs=0.01)


def test_changing_a_role_refits_both_ways(api, patient, calibrated, worker):
    before, reading = outcome(api, patient), address(patient, FITTED[1])
    api.patch(reading, {"role": "reference"}, format="json")
    worker.run()
    found = outcome(api, patient)
    assert found["versions"] == before["versions"][:1]
    assert found["windows"] != before["windows"]
    assert found["accuracy"]["sbp"] == before["accuracy"]["sbp"]
    assert [row["calibrates"] for row in found["readings"]] == [True, False]
    api.patch(reading, {"role": "calibration"}, format="json")
    worker.run()
    assert outcome(api, patient) == before


def test_references_alone_calibrate_nothing_and_the_state_says_why(api, patient, served):
    upload(api, patient, SESSION)
    send(api, patient, *REFERENCES)
    windows, versions, state = served()
    assert ({row["sbp"] for row in windows}, versions, state["state"]) == ({None}, [], "uncalibrated")
    assert "Every cuff reading is a reference" in state["reason"]


def test_references_push_no_reading_out_of_a_fit_and_are_in_no_recalibration(api_as, clinic_admin, patient, worker):
    admin = api_as(clinic_admin)
    daily(patient, range(3))
    wear(patient, 3 * DAY_S, 3600)
    worker.run()
    preview = admin.post(url(patient, "calibrations/preview"), {"method": "hold"}, format="json").json()
    many = [replace(REFERENCES[0], time_s=START_S + 3 * DAY_S + 60 + 20 * n) for n in range(estimator.MAX_READINGS + 1)]
    add_readings(by=patient.user, patient=patient, readings=many)
    worker.run()
    assert patient.scores.count() == 2 + len(many)
    assert admin.post(url(patient, "calibrations/preview"), {"method": "hold"}, format="json").json() == preview
    assert admin.post(url(patient, "calibrations"), {"reason": "Again."}, format="json").status_code < 300
    daily(patient, [4])
    worker.run()
    versions = patient.calibrations.order_by("version")
    assert [len(each.readings) for each in versions] == [1, 2, 3, 3, 4]
    assert versions[3].readings_until == versions[2].readings_until


def test_a_reference_neither_renews_a_calibration_nor_answers_the_call_for_one(life):
    def steps():
        return life.api.get(url(life.patient, "today")).json()["steps"]

    life.wear(cuff=120)
    life.wait(hours=8)
    life.wear()
    asked, expires_at = steps(), life.state()["expires_at"]
    assert asked[0]["kind"] == "calibrate"
    life.measure(121, 76, role="reference")
    life.wait()
    assert (life.patient.scores.count(), steps(), life.state()["expires_at"]) == (1, asked, expires_at)


def test_references_make_no_drift_but_count_toward_the_standing(life):
    life.wear(cuff=120)
    before = life.state()
    for _ in range(6):
        life.wait(hours=1)
        life.wear()
        life.measure(160, 95, role="reference")
    life.wait()
    after = life.state()
    assert (after["state"], after["cause"]) == (before["state"], before["cause"])
    assert after["standing_reason"] != before["standing_reason"]


def test_a_dangerous_reference_alerts(life):
    life.measure(205, 125, role="reference", test="exercise")
    life.wait()
    assert life.open_kinds() == ["severe_reading"]


def test_home_pressure_has_the_readings_taken_seated_and_at_rest_whatever_their_role(life):
    counted = [{}, {"role": "reference"}, {"test": "static"}, {"test": "awake_asleep", "posture": "sitting"}]
    others = [{"posture": "standing"}, {"posture": "lying"}, {"test": "awake_asleep"}]
    for number, more in enumerate([*counted, *others, {"test": "exercise", "posture": "sitting"}]):
        life.measure(120 if more in counted else 185, 80, hours_ago=number / 60, **more)
    summary = life.api.get(url(life.patient, "summary"), {"days": 1}).json()
    for means in summary["home"]["overall"], summary["cuff"]["day"]:
        assert (means["n"], means["sbp"]) == (4, 120)
    assert summary["cuff"]["severe"] == 4


def test_an_import_can_make_a_reference_which_only_its_undo_takes_back(api, patient, calibrated, imported, worker):
    before = outcome(api, patient)
    reply = imported("role,posture", "ref,standing")
    assert (reply["created"], reply["relabelled"]) == (0, 1)
    assert "relabelled" not in imported() | imported("role", "calibration")
    worker.run()
    found = outcome(api, patient)
    assert labels(found["readings"][1]) == ["reference", "standing", None, None]
    assert found["versions"] == before["versions"][:1]
    (edit,) = results(api, patient, "cuff-reading-edits")
    assert (edit["before"]["role"], edit["after"]["role"]) == ("calibration", "reference")
    api.delete(f"/api/v1/cuff-imports/{reply['import_id']}")
    worker.run()
    assert outcome(api, patient) == before


def test_an_import_labels_a_corrected_reading_but_undoes_no_correction(api, patient, imported):
    imported("arm", "left")
    reading = address(patient, FITTED[1])
    api.patch(reading, {"arm": None, "sbp": 140}, format="json")
    imported("role,arm", "reference,left")
    assert labels(api.get(reading).json()) == ["reference", None, None, None]
    api.patch(reading, {"role": "calibration"}, format="json")
    imported("role,arm,test", "reference,left,static")
    assert labels(api.get(reading).json()) == ["calibration", None, None, "static"]
    assert patient.readings.get().sbp == 140


def test_undoing_an_import_of_references_takes_their_scores_away(api, patient, calibrated, served, scored):
    before = served()
    added = add_readings(by=patient.user, patient=patient, readings=REFERENCES, file_names=["cuff.csv"])
    assert (served(), scored()) == (before, 4)
    api.delete(f"/api/v1/cuff-imports/{added.cuff_import.id}")
    assert (served(), scored(), Anchor.objects.count()) == (before, 1, 2)


def test_equal_pressures_in_another_posture_are_another_measurement(api, patient, imported):
    imported("posture", "standing")
    send(api, patient, replace(FITTED[1], time_s=FITTED[1].time_s - 120, posture="sitting"))
    assert patient.readings.count() == 2


def test_the_fields_are_stored_filtered_and_left_alone_by_a_client_that_lacks_them(api, patient):
    send(api, patient, FITTED[0], replace(REFERENCES[1], posture="lying", arm="right", test="awake_asleep"))
    reading, given = address(patient, REFERENCES[1]), ["reference", "lying", "right", "awake_asleep"]
    assert labels(api.patch(reading, {"pulse": 66, "flags": []}, format="json").json()) == given
    assert [labels(row) for row in results(api, patient, "cuff-readings", role="reference")] == [given]
    (plain,) = results(api, patient, "cuff-readings", role="calibration")
    assert labels(plain) == ["calibration", None, None, None]
    assert "role" in refusal(api.get(url(patient, "cuff-readings"), {"role": "ref"}))
    for wrong in {"role": "referense"}, {"role": None}, {"role": ""}, {"posture": "up"}, {"test": "stairs"}:
        body = {"time": at(START_S), "sbp": 120, "dbp": 80, **wrong}
        assert next(iter(wrong)) in refusal(api.post(url(patient, "cuff-readings"), body, format="json"))
        assert next(iter(wrong)) in refusal(api.patch(reading, wrong, format="json"))


def test_the_feed_and_the_exports_carry_the_labels(api, patient, twin):
    send(api, patient, FITTED[0])
    assert b"role" not in api.get(url(patient, "cuff-readings.csv")).getvalue()
    send(api, patient, replace(REFERENCES[1], posture="lying", arm="right", test="awake_asleep"))
    expected = [["calibration", None, None, None], ["reference", "lying", "right", "awake_asleep"]]
    assert [labels(each["data"]) for each in results(api, patient, "changes")] == expected

    other_api, other = twin()
    file = SimpleUploadedFile("cuff.csv", api.get(url(patient, "cuff-readings.csv")).getvalue())
    other_api.post(url(other, "cuff-readings"), {"file": file})
    assert list(map(labels, results(other_api, other, "cuff-readings"))) == expected

    bundle = api.get("/api/v1/fhir/Observation", {"patient": patient.id, "method": "cuff"}).json()
    plain, labelled = sorted((each["resource"] for each in bundle["entry"]), key=len)
    found = get_fhir_model_class("Observation").model_validate(labelled)
    assert (found.bodySite.text, found.extension[0].valueCodeableConcept.text) == ("Right arm", "Lying")
    assert [("reference" in each.text, "awake/asleep" in each.text) for each in found.note] == [(1, 0), (0, 1)]
    assert not plain.keys() & {"bodySite", "extension", "note"}
