"""A recalibration as one plan: its preview tells its result, and undoing it leaves no trace in the series."""

import random
from collections import Counter
from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps
from django.utils import timezone

from cuffless.calibration.estimates import NUMBERS
from cuffless.calibration.models import Recalibration, RecalibrationPlan
from cuffless.calibration.requests import request_recalibration
from cuffless.calibration.versions import current_versions
from cuffless.people.models import Role
from tests.api.calls import at, refusal, results, url
from tests.estimator.people import DAY_S, HOUR_S, START_S
from tests.factories import DeviceFactory, PatientFactory, UserFactory
from tests.features import daily, measure, wear

RUNS = "/api/v1/recalibrations"
BEFORE_ALL = "2025-01-01T00:00:00Z"


class Admin:
    """A clinic's admin, after each of whose requests the worker runs."""

    def __init__(self, api_as, patient, worker):
        self.api, self.patient = api_as(UserFactory(clinic=patient.clinic, role=Role.ADMIN)), patient
        self._worker = worker

    def post(self, route, **body):
        self._worker.run()
        response = self.api.post(route, {"reason": "A trial", **body}, format="json")
        self._worker.run()
        return response

    def preview(self, **body):
        return self.post(url(self.patient, "calibrations/preview"), **body)

    def recalibrate(self, **body):
        """The plan, once applied."""
        response = self.post(url(self.patient, "calibrations"), **body)
        assert response.status_code == 202, response.content
        return results(self.api, self.patient, "recalibration-plans")[0]

    def run(self, route=RUNS, **body):
        return self.api.get(self.post(route, **body)["Location"]).json()

    def method(self):
        found = self.api.get(url(self.patient, "method")).json()
        return found["method"], found["own"]


@pytest.fixture
def admin(api_as, patient, worker):
    return Admin(api_as, patient, worker)


@pytest.fixture
def on_day(monkeypatch):
    """Sets the clock, which runs on from there, to the start of a day of wear."""
    now = timezone.now

    def on_day(day):
        lag = timedelta(seconds=now().timestamp() - START_S - day * DAY_S)
        monkeypatch.setattr(timezone, "now", lambda: now() - lag)

    return on_day


def series(patient):
    return list(patient.estimates.order_by("start").values_list("start", "status", *NUMBERS))


def fitted(patient):
    return {each for setup in patient.setups.all() if (v := current_versions(setup).last()) for each in v.readings}


def ongoing(patient):
    return set(patient.alerts.filter(ended_at=None).values_list("id", "kind"))


def kinds(alerts):
    return dict(Counter(kind for _, kind in alerts))


def drift(patient, worker, on_day):
    on_day(15)
    daily(patient, range(12))
    daily(patient, range(12, 15), offset_mmhg=25)
    worker.run()
    assert kinds(ongoing(patient))["calibration_drifted"] == 1


@pytest.mark.parametrize("back", [{"undo": 1}, {"version": 3}])
def test_going_back_restores_every_device_and_later_uploads(admin, patient, worker, back):
    twin = PatientFactory()

    def record(days, device=None):
        for each in patient, twin:
            daily(each, days, device=device and each.devices.get(serial=device))
        worker.run()

    for each in patient, twin:
        DeviceFactory(patient=each, serial="patch")
        DeviceFactory(patient=each, serial="ring")
    record(range(3), "patch")
    record(range(3, 6))
    admin.recalibrate(method="hold", in_force_from=BEFORE_ALL)
    record(range(6, 9), "ring")  # It starts with the patient's method.
    assert [old != new for old, new in zip(series(twin), series(patient), strict=True)] == [True] * 36
    admin.recalibrate(**back)
    for device, day in ("patch", 9), (None, 10), ("ring", 11):
        record([day], device)
    assert (series(patient), admin.method()) == (series(twin), ("adaptive", False))


def test_a_clinics_change_of_method_leaves_a_drifted_patient_their_readings_and_alert(admin, patient, worker, on_day):
    drift(patient, worker, on_day)
    alerts = ongoing(patient)
    foreseen, run = admin.run(method="ridge", preview=True), admin.run(method="ridge")
    assert (run["changes"], run["changes"]["methods"]) == (foreseen["changes"], [["adaptive", "ridge"]])
    assert (len(fitted(patient)), ongoing(patient), patient.setup_states.get().state) == (15, alerts, "drifted")


@pytest.mark.parametrize("whole_clinic", [False, True])
def test_a_preview_tells_of_the_readings_and_the_alert_that_go_and_undoing_brings_them_back(
    admin, patient, worker, on_day, whole_clinic
):
    drift(patient, worker, on_day)
    alerts = ongoing(patient)
    changes = (admin.run(preview=True) if whole_clinic else admin.preview().json())["changes"]
    assert (changes["readings_left_out"], changes["readings_used"]) == (12, 3)
    assert (changes["alerts_ended"], ongoing(patient)) == ({"calibration_drifted": 1}, alerts)
    done = admin.run() if whole_clinic else admin.recalibrate()
    assert (done["changes"], len(fitted(patient))) == (changes, 3)
    undone = admin.run(f"{RUNS}/{done['id']}/undo") if whole_clinic else admin.recalibrate(undo=1)
    assert (undone["changes"]["readings_brought_back"], undone["changes"]["alerts_opened"]) == (
        12,
        {"calibration_drifted": 1},
    )
    assert ongoing(patient) == alerts


def test_a_request_stays_open_through_a_clinics_run_and_a_preview(admin, patient, clinician):
    daily(patient, range(3))
    asked, _ = request_recalibration(by=clinician, patient=patient, reason="Reads high")
    assert admin.run(method="hold")["done"] == admin.run()["done"] == 1
    assert admin.preview().json()["changes"]["requests_granted"] == 1
    asked.refresh_from_db()
    assert (asked.status, admin.recalibrate()["changes"]["requests_granted"]) == ("open", 1)


def test_going_back_to_an_old_version_overrides_no_later_reading(admin, patient, worker):
    daily(patient, range(22))
    worker.run()
    before = series(patient)
    assert admin.recalibrate(version=1)["changes"]["estimates"] == 0
    admin.recalibrate(method="hold", in_force_from=BEFORE_ALL)
    admin.recalibrate(version=2)
    assert (series(patient), len(fitted(patient))) == (before, 22)


def test_a_clinics_run_is_undone_for_its_patients_its_method_and_those_who_came_since(admin, patient, worker):
    twin, other, later = PatientFactory(), *PatientFactory.create_batch(2, clinic=patient.clinic)
    for each in twin, patient, other:
        daily(each, range(4))
    first, run = admin.run(), admin.run(method="hold")
    for each in twin, patient, other:
        daily(each, [4, 5])
    daily(later, range(6))
    admin.post(url(other, "calibrations"))
    kept = series(other)
    assert series(twin) not in (series(patient), series(later), kept)
    assert "Only the latest" in refusal(admin.post(f"{RUNS}/{first['id']}/undo"), 409)

    foreseen = admin.run(f"{RUNS}/{run['id']}/undo", preview=True)
    assert admin.method() == ("hold", False)
    undone, again = (admin.run(f"{RUNS}/{run['id']}/undo") for _ in "12")
    assert (undone["changes"], undone["done"], undone["skipped"], again) == (foreseen["changes"], 2, 1, undone)
    assert (series(patient), series(later), series(other)) == (series(twin), series(twin), kept)
    assert admin.method() == ("adaptive", False)
    assert admin.api.get(url(other, "method")).json()["method"] == "hold"
    assert "Only a recalibration" in refusal(admin.post(f"{RUNS}/{undone['id']}/undo"), 409)


def test_undoing_takes_a_plan_that_there_is_and_nothing_else(admin, patient):
    daily(patient, range(2))
    route = url(patient, "calibrations")
    assert "no recalibration 1" in refusal(admin.post(route, undo=1), 404)
    admin.recalibrate()
    assert "nothing but a reason" in refusal(admin.post(route, undo=1, method="hold"))
    assert patient.recalibration_plans.count() == 1


def test_the_orders_of_an_earlier_release_become_plans_that_can_be_undone(admin, patient):
    daily(patient, range(3), device=DeviceFactory(patient=patient))
    daily(patient, range(3, 6))
    admin.recalibrate(method="hold", in_force_from=BEFORE_ALL)
    held, orders = series(patient), Recalibration.objects.order_by("created_at")
    admin.recalibrate(version=3)
    # That release had no plans, and went back on one device alone.
    stray = RecalibrationPlan.objects.create(patient=patient, number=99, requested_by=orders[0].requested_by)
    back = orders.get(restores=3)
    orders.update(plan=stray, undone_by=None, undone_at=None)
    orders.filter(setup=back.setup, restores=None).update(undone_at=back.created_at)
    patient.recalibration_plans.exclude(id=stray.id).delete()

    import_module("cuffless.calibration.migrations.0007_plans")._plan_patient(apps, patient.id, orders, [])
    stray.delete()
    plans = patient.recalibration_plans.order_by("number")
    assert [(each.orders.count(), each.undone_orders.count(), each.undoes) for each in plans] == [
        (2, 0, None),
        (1, 1, 1),
    ]
    admin.recalibrate(undo=2)
    assert series(patient)[:12] == held[:12]


class Trial:
    """Random recalibrations and data for a patient, of which a twin in another clinic gets only the data."""

    def __init__(self, admin, twin, worker, on_day, seed):
        self.admin, self.patient, self.twin, self.random = admin, admin.patient, twin, random.Random(seed)
        self._worker, self._on_day, self.day, self.serials = worker, on_day, 0, [None]

    def add_device(self):
        self.serials.append(str(len(self.serials)))
        for each in self.patient, self.twin:
            DeviceFactory(patient=each, serial=self.serials[-1])

    def record(self, serial, offset_mmhg=0):
        """A day's wear with a reading in it, and sometimes one that comes late for an earlier day."""
        times_s = [self.day * DAY_S + 120]
        if self.day and self.random.random() < 0.2:
            times_s.append(self.random.randrange(self.day) * DAY_S + 200 + self.day)
        self._on_day(self.day + 0.5)
        for each in self.patient, self.twin:
            wear(each, self.day * DAY_S, 300, device=serial and each.devices.get(serial=serial))
            measure(each, *times_s, offset_mmhg=offset_mmhg)
        self._worker.run()
        self.day += 1

    def options(self):
        choose, plans = self.random.choice, self.patient.recalibration_plans.count()
        if plans and self.random.random() < 0.3:
            versions = list(self.patient.calibrations.values_list("version", flat=True).order_by("version"))
            return choose([{"undo": self.random.randint(1, plans)}, {"version": choose(versions)}])
        moments = [at(START_S + day * DAY_S + HOUR_S) for day in range(-1, self.day - 1)]
        every = {
            "method": choose(["hold", "ridge", "adaptive", "linear"]),
            "in_force_from": choose(moments),
            "readings_from": choose(moments[:4]),
            "device": choose(list(self.patient.devices.order_by("serial").values_list("id", flat=True))),
        }
        chances = {"method": 0.7, "in_force_from": 0.6, "readings_from": 0.3, "device": 0.2}
        return {name: value for name, value in every.items() if self.random.random() < chances[name]}

    def recalibrate(self, **options):
        """Preview and apply, holding both to what is then stored. Returns the plan, unless both are refused."""
        patient = self.patient
        estimates, readings, alerts = before = series(patient), fitted(patient), ongoing(patient)
        preview = self.admin.preview(**options)
        assert (series(patient), fitted(patient), ongoing(patient)) == before
        if preview.status_code == 409:
            assert refusal(self.admin.post(url(patient, "calibrations"), **options), 409) == refusal(preview, 409)
            return None
        plan = self.admin.recalibrate(**options)
        stored = {
            "estimates": sum(old != pytest.approx(new, abs=1e-6) for old, new in self._pairs(estimates)),
            "readings_left_out": len(readings - fitted(patient)),
            "readings_brought_back": len(fitted(patient) - readings),
            "alerts_opened": kinds(ongoing(patient) - alerts),
            "alerts_ended": kinds(alerts - ongoing(patient)),
        }
        assert plan["changes"] == preview.json()["changes"] == plan["changes"] | stored, options
        return plan

    def _pairs(self, earlier):
        return ((old[1:], new[1:]) for old, new in zip(earlier, series(self.patient), strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_previews_tell_the_results_and_going_back_restores_the_series(admin, patient, worker, on_day, seed):
    trial, changed = Trial(admin, PatientFactory(time_zone=patient.time_zone), worker, on_day, seed), 0
    trial.add_device()
    for serial in trial.serials * 3:
        trial.record(serial)
    trial.recalibrate(method="hold", in_force_from=BEFORE_ALL)
    for turn in range(6):
        if turn == 2:
            trial.add_device()
        before = series(patient), admin.method()
        if plan := trial.recalibrate(**trial.options()):
            changed += plan["changes"]["estimates"]
            if trial.random.random() < 0.4:
                trial.recalibrate(undo=plan["number"])
                assert (series(patient), admin.method()) == before
        trial.record(trial.random.choice(trial.serials), trial.random.choice([0, 0, 30]))
    trial.recalibrate(undo=1)
    trial.record(trial.random.choice(trial.serials))
    assert changed
    assert series(patient) == series(trial.twin)
    assert (admin.method(), kinds(ongoing(patient))) == (("adaptive", False), kinds(ongoing(trial.twin)))
