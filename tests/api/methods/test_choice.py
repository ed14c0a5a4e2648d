"""Choosing a method for a patient or a clinic."""

import pytest

import estimator
from tests.api.calls import refusal, results, send, upload, url
from tests.factories import START_S, DeviceFactory, PatientFactory, simulation
from tests.features import daily
from tests.trained import prior_file

SESSION = simulation(seconds=60)


def in_force(api, patient):
    versions = [row for row in results(api, patient, "calibrations") if not row["superseded_at"]]
    return [(row["method"], bool(row["stand_in_reason"])) for row in versions]


def notice(api, patient):
    return api.get(url(patient, "blood-pressure")).json()["notice"]


def test_the_clinics_choice_holds_for_later_patients_and_devices_unless_they_have_their_own(
    admin_api, patient, choose, worker
):
    def method_of_new_device(whom):
        device = DeviceFactory(patient=whom)
        start_s = START_S + 1000 * whom.devices.count()
        session = simulation(start_s, seconds=60)
        upload(admin_api, whom, session, device=device.id)
        send(admin_api, whom, session.reading(start_s + 55))
        worker.run()
        return results(admin_api, whom, "calibrations")[0]["method"]

    assert choose(patient, method="adaptive").json()["results"] == []
    run = choose(method="hold")
    assert "overrides the clinic's" in admin_api.get(f"{run['Location']}/patients").json()["results"][0]["reason"]
    later = PatientFactory(clinic=patient.clinic)
    assert (method_of_new_device(later), method_of_new_device(patient)) == ("hold", "adaptive")
    assert [admin_api.get(url(each, "method")).json()["own"] for each in (later, patient)] == [False, True]
    choose(patient, follow_clinic=True)
    assert (in_force(admin_api, patient)[0], method_of_new_device(patient)) == (("hold", False), "hold")
    assert [admin_api.get(each).json()["method"] for each in (url(patient, "method"), "/api/v1/method")] == ["hold"] * 2


def test_a_preview_chooses_nothing(admin_api, choose, model):
    choose(model=model, preview=True)
    assert admin_api.get("/api/v1/method").json()["method"] == estimator.DEFAULT_METHOD


def test_every_per_person_method_can_be_chosen_once_there_are_the_readings_that_it_asks_for(api, patient, choose):
    methods = {name: each.min_readings for name, each in estimator.METHODS.items() if each.min_readings > 1}
    for days in [], [0]:
        if days:
            daily(patient, days)
        for name, needed in methods.items():
            assert f"{name} needs {needed} cuff readings" in refusal(choose(patient, method=name), 409)
    daily(patient, range(1, max(methods.values())))
    for name in methods:
        choose(patient, method=name)
        assert in_force(api, patient)[0] == (name, False)
        assert results(api, patient, "blood-pressure")[-1]["sbp"]


def test_the_default_stands_in_and_says_so_until_the_clinics_method_has_its_readings(
    admin_api, api, patient, choose, worker
):
    daily(patient, [0])
    run = choose(method="linear")
    assert "needs 3" in admin_api.get(f"{run['Location']}/patients").json()["results"][0]["reason"]
    daily(patient, [1])
    worker.run()
    assert in_force(api, patient)[0] == ("adaptive", True)
    assert all(words in notice(api, patient) for words in ("linear needs 3", "has 2", "adaptive stands in"))
    assert all(row["sbp"] for row in results(api, patient, "blood-pressure"))
    daily(patient, [2])
    worker.run()
    assert (in_force(api, patient)[0], notice(api, patient)) == (("linear", False), "")


def test_going_back_restores_the_model_and_the_choice(api, patient, choose, register):
    daily(patient, range(3))
    prior = register(prior_file())
    assert choose(patient, model=prior).json()["results"][0]["model"] == prior
    choose(patient, method="hold")
    choose(patient, version=4)
    newest, _, original = results(api, patient, "calibrations")[:3]
    assert (newest["model"], newest["fitted"]) == (prior, original["fitted"])
    assert api.get(url(patient, "method")).json()["model"] == prior
    choose(patient, version=3)
    assert api.get(url(patient, "method")).json()["own"] is False


@pytest.mark.parametrize("whole_clinic", [False, True])
def test_a_method_and_a_model_must_go_together(patient, choose, model, whole_clinic):
    whom = None if whole_clinic else patient
    assert "needs a model" in refusal(choose(whom, method="kachuee"))
    assert "is for the method kachuee" in refusal(choose(whom, method="hold", model=model))
