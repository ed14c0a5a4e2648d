"""Running a model on the sessions, so that the server says what the command line does."""

import csv
from datetime import timedelta
from pathlib import Path
from unittest.mock import Mock

import pytest
from django.core.files.storage import FileSystemStorage
from django.utils import timezone

from cuffless.cli import main
from cuffless.operations import tasks
from cuffless.operations.backlog import backlog_of
from cuffless.privacy.retention import expire_waveforms, set_waveform_days
from cuffless.recordings import analysis
from cuffless.registry.loading import method_of
from estimator import InputError
from estimator.methods.population import Population
from tests.api.calls import results, send, upload, url
from tests.api.test_live import Phone
from tests.factories import START_S, PatientFactory, csv_file, simulation
from tests.features import daily
from tests.trained import model_file, prior_file

SESSIONS = simulation(seconds=150), simulation(START_S + 600, 90, seed=1)
READINGS = [SESSIONS[which].reading(START_S + at) for which, at in ((0, 55), (0, 140), (1, 660))]
FIELDS = "sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high"


def series(api, patient):
    return [(row["status"], *(row[name] for name in FIELDS)) for row in results(api, patient, "blood-pressure")]


def statuses(api, patient):
    return {row[0] for row in series(api, patient)}


@pytest.fixture
def offline(tmp_path, capsys):
    def offline(readings, file=None, method=None):
        words = ["--method", method] if method else ["--model", written("model", file.read())]
        if readings:
            words += [
                "--cuff",
                written("cuff.csv", "".join(f"{r.time_s:.0f};{r.sbp};{r.dbp}\n" for r in readings).encode()),
            ]
        assert (
            main(["estimate", *(written(f"{n}.csv", csv_file(s).read()) for n, s in enumerate(SESSIONS)), *words]) == 0
        )
        rows = csv.DictReader(capsys.readouterr().out.splitlines())
        rows = [(row["status"], *(float(row[name]) if row[name] else None for name in FIELDS)) for row in rows]
        return [pytest.approx(row, abs=0.056) for row in rows]  # It prints tenths.

    def written(name, data):
        (tmp_path / name).write_bytes(data)
        return str(tmp_path / name)

    return offline


@pytest.fixture
def deliver(admin_api, patient, choose, worker):
    """To a new patient: M is the choice, A and B sessions, a digit a reading, and a dot lets the worker run."""

    def deliver(steps, **choice):
        whom = PatientFactory(clinic=patient.clinic)
        for step in steps + ".":
            if step == "M":
                assert choose(whom, run=False, **choice).status_code == 202
            elif step in "AB":
                upload(admin_api, whom, SESSIONS["AB".index(step)])
            elif step.isdigit():
                send(admin_api, whom, READINGS[int(step)])
            else:
                worker.run()
        return series(admin_api, whom)

    return deliver


def test_without_readings_the_server_says_what_the_command_line_does(deliver, offline, model):
    expected = offline([], model_file())
    assert {row.expected[0] for row in expected} == {"calibration_free", "unmeasured"}
    for steps in "MAB", "B.AM":
        assert deliver(steps, model=model) == expected, steps


@pytest.mark.parametrize("file", [model_file, prior_file])
def test_with_readings_the_server_says_what_the_command_line_does(deliver, offline, register, file):
    expected, model = offline(READINGS, file()), register(file())
    for steps in "M012AB", "A0.M2B1", "B.M2.A.10":
        assert deliver(steps, model=model) == expected, steps


def test_stand_ins_leave_no_trace_once_the_clinics_method_has_its_readings(deliver, offline, choose):
    choose(method="linear")
    expected = offline(READINGS, method="linear")
    for steps in "AB0.1.2", "AB2.1.0":
        assert deliver(steps) == expected, steps


def test_the_series_stays_as_it_was_until_the_model_has_been_run_even_if_messages_are_lost(
    api, patient, choose, model, worker
):
    upload(api, patient, SESSIONS[0])
    send(api, patient, READINGS[0])
    worker.run()
    before = series(api, patient)
    choose(patient, model=model, run=False)
    worker.step()
    worker.messages.clear()
    assert (series(api, patient), results(api, patient, "recalibrations")[0]["applied_at"]) == (before, None)
    tasks.requeue(due_by=timezone.now())
    worker.run()
    assert results(api, patient, "recalibrations")[0]["applied_at"]
    assert [row["model"] for row in results(api, patient, "calibrations")] == [model, None]
    assert "unmeasured" in statuses(api, patient)


def test_a_clinics_run_with_a_model_goes_on_until_the_estimates_have_changed(
    admin_api, clinic_admin, patient, choose, model, worker
):
    upload(admin_api, patient, SESSIONS[0])
    send(admin_api, patient, READINGS[0])
    worker.run()
    before, run, seen = series(admin_api, patient), choose(model=model, run=False)["Location"], set()
    while worker.messages:
        worker.step()
        backlog = backlog_of(clinic_admin)
        changed, finished = series(admin_api, patient) != before, bool(admin_api.get(run).json()["finished_at"])
        seen.add((changed, finished, backlog.reprocessing, backlog.runs))
    assert seen == {(False, False, 1, 1), (True, False, 0, 1), (True, True, 0, 0)}
    assert admin_api.get(run).json()["changes"]["estimates"] == len(before)
    admin_api.post(f"{run}/undo", {"reason": "Worse"}, format="json")
    worker.run()
    assert series(admin_api, patient) == before


def test_a_plan_that_waits_for_its_model_is_undone_at_once(admin_api, patient, choose, model, worker):
    upload(admin_api, patient, SESSIONS[0])
    send(admin_api, patient, READINGS[0])
    worker.run()
    before = series(admin_api, patient)
    for body in {"model": model}, {"undo": 1}:
        choose(patient, run=False, **body)
    worker.step()
    plans = results(admin_api, patient, "recalibration-plans")
    assert ([each["changes"]["estimates"] for each in plans], series(admin_api, patient)) == ([0, 0], before)


def test_a_model_that_is_chosen_during_an_analysis_is_run_afterwards(api, patient, choose, model, worker, monkeypatch):
    def analyse_and_choose(session, usual=analysis.analyse_session):
        analysed = usual(session)
        choose(patient, model=model, run=False)
        return analysed

    monkeypatch.setattr(analysis, "analyse_session", analyse_and_choose)
    upload(api, patient, SESSIONS[1])
    worker.run()
    tasks.requeue(due_by=timezone.now())
    worker.run()
    assert statuses(api, patient) == {"calibration_free"}


def test_each_upload_is_analysed_once_by_a_model_that_is_read_once_and_only_while_chosen(
    api, patient, choose, model, worker, monkeypatch
):
    opened, measured, usual_open, usual_measure = [], [], FileSystemStorage.open, Population.measure
    monkeypatch.setattr(FileSystemStorage, "open", lambda *args: opened.append(args[1][:6]) or usual_open(*args))
    monkeypatch.setattr(Path, "hardlink_to", Mock(side_effect=OSError))  # So that originals are opened too.
    monkeypatch.setattr(Population, "measure", lambda *args: measured.append(1) or usual_measure(*args))
    choose(patient, model=model)
    for session in SESSIONS:
        upload(api, patient, session)
    choose(patient, model=model)
    choose(patient, method="adaptive")
    upload(api, patient, simulation(START_S + 2000, 40))
    worker.run()
    assert (opened.count("models"), opened.count("origin"), len(measured)) == (1, 3, 2)
    assert statuses(api, patient) == {"uncalibrated"}


def test_another_model_replaces_calibration_free_estimates(api, patient, choose, model, register, worker):
    upload(api, patient, SESSIONS[1])
    worker.run()
    before, then = results(api, patient, "blood-pressure"), timezone.now().isoformat()
    choose(patient, model=register(model_file(230)))
    higher = series(api, patient)
    choose(patient, model=model)
    now = results(api, patient, "blood-pressure")
    assert [row["sbp"] + 10 for row in now] == pytest.approx([row[1] for row in higher], abs=0.02)
    for query, rows in ({}, now), ({"as_of": then}, before):
        assert results(api, patient, "blood-pressure/history", **query) == [pytest.approx(r, abs=0.011) for r in rows]


def test_sessions_whose_waveforms_are_gone_are_unmeasured(api, patient, clinic_admin, choose, model, worker):
    upload(api, patient, SESSIONS[1])
    worker.run()
    set_waveform_days(by=clinic_admin, days=7)
    expire_waveforms(now=timezone.now() + timedelta(days=8))
    choose(patient, model=model)
    assert statuses(api, patient) == {"unmeasured"}
    send(api, patient, READINGS[2])
    worker.run()
    assert statuses(api, patient) == {"before_calibration", "ok"}
    assert "stands in" in api.get(url(patient, "blood-pressure")).json()["notice"]


def test_a_model_that_cannot_be_run_costs_an_upload_nothing_else(api, patient, choose, model, worker, monkeypatch):
    def refuse(*_):
        raise InputError("Install the extra.")

    monkeypatch.setattr(Population, "measure", refuse)
    choose(patient, model=model)
    upload(api, patient, SESSIONS[1])
    worker.run()
    (session,) = results(api, patient, "sessions")
    assert (session["status"], statuses(api, patient)) == ("done", {"unmeasured"})
    assert "Install the extra." in session["warnings"][0]


def test_serving_previewing_and_recalibrating_do_not_run_the_model(
    admin_api, patient, choose, model, worker, monkeypatch
):
    choose(patient, model=model)
    upload(admin_api, patient, SESSIONS[0])
    send(admin_api, patient, *(SESSIONS[0].reading(START_S + at) for at in (30, 55, 80, 145)))
    worker.run()
    method_of.cache_clear()
    monkeypatch.setattr("estimator.research.families.find_family", None)
    assert admin_api.post(url(patient, "calibrations/preview")).json()["results"][0]["effect"]["n"] == 3
    assert choose(patient).json()["results"][0]["model"] == model
    assert results(admin_api, patient, "calibrations")[0]["cause"] == "order"


def test_a_preview_says_that_it_cannot_judge_a_model_that_has_not_been_run(admin_api, patient, model):
    daily(patient, range(3))
    (preview,) = admin_api.post(url(patient, "calibrations/preview"), {"model": model}, format="json").json()["results"]
    assert (preview["effect"]["n"], "does not run a model" in preview["caveat"]) == (0, True)


def test_a_live_session_gets_the_models_estimates_from_when_it_is_chosen_and_whole_once_closed(
    api, patient, choose, model, worker
):
    phone = Phone(api, patient)
    phone.send(range(4))
    worker.run()
    choose(patient, model=model)
    phone.send(range(4, 10))
    worker.run()
    assert [row[0] for row in series(api, patient)] == ["unmeasured", "calibration_free", "calibration_free"]
    phone.close()
    worker.run()
    assert [row[0] for row in series(api, patient)[:3]] == ["calibration_free"] * 3
