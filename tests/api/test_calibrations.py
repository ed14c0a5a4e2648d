import numpy as np
import pytest
from django.utils import timezone

import estimator
from cuffless.calibration.anchors import anchors_until
from cuffless.calibration.models import Calibration
from cuffless.core.times import LATEST, to_datetime
from cuffless.recordings.corrections import delete_reading
from cuffless.registry.models import reads_signals
from tests import features
from tests.api.calls import at, offline_windows, refusal, results, send, upload, url
from tests.estimator.people import DAY_S, windows
from tests.factories import START_S, DeviceFactory, simulation


@pytest.fixture(scope="module")
def session():
    return simulation(seconds=420, hr_bpm=lambda time_s: 70 + (time_s - START_S) ** 2 / 20_000)


@pytest.fixture
def take(api, patient, worker, session):
    """Sends readings taken so many seconds into the uploaded session, and lets the worker run."""
    upload(api, patient, session)

    def take(*seconds):
        send(api, patient, *(session.reading(START_S + at) for at in seconds))
        worker.run()

    return take


@pytest.fixture
def order(api_as, clinic_admin, patient, worker):
    def order(**body):
        response = api_as(clinic_admin).post(url(patient, "calibrations"), {"reason": "Review", **body}, format="json")
        worker.run()
        return response

    return order


def versions_used(api, patient):
    return [row["calibration_version"] for row in results(api, patient, "blood-pressure")]


def test_a_late_reading_supersedes_only_the_versions_after_it(api, patient, take):
    take(70, 310)
    before = results(api, patient, "calibrations")
    take(190)
    after = results(api, patient, "calibrations")
    summary = [(each["version"], len(each["readings"]), bool(each["superseded_at"])) for each in after]
    assert summary == [(4, 3, False), (3, 2, False), (2, 2, True), (1, 1, False)]
    assert [each | {"superseded_at": None} for each in after[2:]] == before
    assert "late" in after[0]["reason"]
    assert versions_used(api, patient) == [1] * 6 + [3] * 4 + [4] * 4


def test_a_version_cannot_be_edited(take):
    take(70)
    with pytest.raises(TypeError, match="never edited"):
        Calibration.objects.get().save()


def test_an_admins_order_always_makes_a_version_and_says_who_and_why(api, patient, take, order, clinic_admin):
    take(70, 310)
    assert order().status_code == 202
    second = order(reason="Again").json()["results"][0]
    newest = results(api, patient, "calibrations")[0]
    assert (newest["version"], newest["reason"], newest["created_by"]) == (4, "Again", str(clinic_admin.id))
    assert newest["recalibration_id"] == second["id"]
    assert versions_used(api, patient) == [1] * 10 + [4] * 4


def test_an_order_overrides_from_its_time_and_later_readings_keep_its_method(api, patient, take, order, session):
    take(70, 130, 190, 250)
    accuracy = api.get(url(patient, "accuracy")).json()
    order(method="linear", in_force_from=to_datetime(START_S + 100).isoformat())
    assert api.get(url(patient, "accuracy")).json() == accuracy, "no reading is scored by a fit that saw it"
    take(370)
    assert versions_used(api, patient) == [1] * 3 + [5] * 9 + [6] * 2

    windows = offline_windows(session)
    anchors = estimator.anchor_readings([session.reading(START_S + at) for at in (70, 130, 190, 250, 370)], windows)
    fits = [estimator.calibrate(anchors[:1]), *(estimator.calibrate(anchors[:count], "linear") for count in (4, 5))]
    expected = estimator.estimate(windows, fits, in_force_from_s=[START_S + at for at in (70, 100, 370)])
    assert [row["sbp"] for row in results(api, patient, "blood-pressure")] == pytest.approx(expected.sbp, abs=0.0051)


def test_a_late_reading_remakes_an_admins_version(api, patient, take, order):
    take(70, 310)
    order(in_force_from="2025-01-01")
    take(190)
    newest = results(api, patient, "calibrations")[0]
    assert (newest["reason"], len(newest["readings"])) == ("Review", 3)
    assert set(versions_used(api, patient)) == {newest["version"]}


def test_an_order_counts_readings_that_no_worker_has_seen_yet(api, patient, take, order, session):
    take()
    send(api, patient, session.reading(START_S + 70))
    assert order().status_code == 202


def test_an_order_that_cannot_be_met_is_refused_with_the_reason(api, patient, take, order):
    take()
    assert "no cuff reading" in refusal(order(), 409)
    take(70)
    assert "needs 3" in refusal(order(method="linear"), 409)
    assert "Choose one of" in refusal(order(method="magic"))
    assert "reason" in refusal(order(reason=" "))
    assert "future" in refusal(order(in_force_from="2299-01-01"))
    assert len(results(api, patient, "calibrations")) == 1


@pytest.mark.parametrize(
    "method", [name for name, each in estimator.METHODS.items() if each.min_readings == 1 and not reads_signals(name)]
)
def test_one_reading_is_enough_for_an_order(api, patient, take, order, method):
    take(70)
    assert (order(method=method).status_code, order().status_code) == (202, 202)
    assert [each["method"] for each in results(api, patient, "calibrations")] == [
        method,
        method,
        estimator.DEFAULT_METHOD,
    ]


def test_a_device_with_too_few_readings_does_not_stop_an_order_for_another(api, patient, take, order):
    spare, later = DeviceFactory(patient=patient), simulation(START_S + 3600)
    upload(api, patient, later, device=spare.id)
    send(api, patient, later.reading(START_S + 3670))
    take(70, 190, 310)
    assert [each["device"] for each in order(method="linear").json()["results"]] == [None, str(spare.id)]
    newest = {each["device"]: each for each in reversed(results(api, patient, "calibrations"))}
    assert [newest[each]["method"] for each in (None, str(spare.id))] == ["linear", estimator.DEFAULT_METHOD]
    assert "needs 3" in newest[str(spare.id)]["stand_in_reason"]
    assert "needs 3" in refusal(order(method="linear", device=spare.id), 409)


def test_patients_and_clinicians_may_not_recalibrate(api_as, patient, clinician, take):
    take(70)
    for user in patient.user, clinician:
        response = api_as(user).post(url(patient, "calibrations"), {"reason": "Please"}, format="json")
        assert "Only admins" in refusal(response, 403)


@pytest.mark.parametrize("arrivals", [(365, 0), (0, 365)])
def test_an_old_reading_takes_nothing_away_and_a_deleted_one_leaves_nothing_behind(api, patient, worker, arrivals):
    def series(route="blood-pressure", **query):
        return [(row["status"], row["sbp"]) for row in results(api, patient, route, **query)]

    def offline():
        readings = [each.as_value() for each in patient.readings.all()]
        said = estimator.estimate_series(windows([day * DAY_S + 30 for day in days]), readings, "hold")
        return [(status, sbp if sbp > 0 else None) for status, sbp in zip(said.status, said.sbp.tolist(), strict=True)]

    days = 0, 300, 350, 365
    for day in days:
        features.wear(patient, day * DAY_S, 30)
    patient.setups.update(method="hold")
    for day in arrivals:
        features.measure(patient, day * DAY_S + 30)
        worker.run()
        assert series() == offline()
    shown, then = series(), timezone.now()
    assert [status for status, _ in shown] == ["ok", "expired", "before_calibration", "ok"]
    assert not patient.scores.exists()
    delete_reading(by=patient.user, reading=patient.readings.latest("time"))
    worker.run()
    assert series() == offline() == [shown[0], *[("expired", None)] * 3]
    later_page = {"from": at(START_S + 340 * DAY_S), "as_of": then.isoformat()}
    assert series("blood-pressure/history", **later_page) == shown[2:]


@pytest.mark.parametrize("method", ["adaptive", "hold"])
def test_a_reading_during_poor_signal_sets_the_level_as_it_does_offline(api, patient, worker, client, method):
    session = simulation(seconds=420, sbp=120)
    session.recording.ppg.samples[125 * 120 : 125 * 360] = np.random.default_rng(0).normal(size=125 * 240)
    upload(api, patient, session)
    patient.setups.update(method=method)
    readings = [estimator.CuffReading(START_S + at_s, sbp, 90) for at_s, sbp in ((70, 120), (240, 160), (330, 162))]
    send(api, patient, *readings)
    worker.run()
    last = results(api, patient, "blood-pressure")[-1]["sbp"]
    assert last == pytest.approx(estimator.estimate_series(offline_windows(session), readings, method).sbp[-1], abs=0.1)
    assert last == pytest.approx(161 if method == "adaptive" else 120, abs=3)
    assert [row["calibrates"] for row in results(api, patient, "cuff-readings")] == [True, False, False]
    client.force_login(patient.user)
    assert client.get("/me").text.count("Partly used") == (2 if method == "adaptive" else 0)


def test_readings_during_poor_signal_do_not_push_others_out_of_a_fit(api, patient, worker, monkeypatch):
    monkeypatch.setattr(estimator, "MAX_READINGS", 3)
    features.daily(patient, range(8))
    worker.run()
    setup = patient.setups.get()
    setup.anchors.filter(time__gt=to_datetime(START_S + 5 * DAY_S)).update(features={}, quality=0)
    assert [bool(each.features) for each in anchors_until(setup, LATEST)] == [True] * 3 + [False] * 3
