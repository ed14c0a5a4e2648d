"""A set-up whose model needs only the PPG: the same numbers as the command line, whatever came first."""

import csv
import re
import sys

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from cuffless.cli import main
from devices.ble import bluest
from estimator.research.networks.family import Networks
from tests.api.calls import refusal, results, send, session_at, url
from tests.api.test_live import BATCHES, Phone
from tests.estimator.ppg_family import FAMILY, ppg_model
from tests.estimator.research.networks.tiny import tiny_model
from tests.factories import START_S, PatientFactory, simulation

FIRST, SECOND = simulation(seconds=90), simulation(START_S + 600, 90, seed=1)
READINGS = [FIRST.reading(START_S + 55), FIRST.reading(START_S + 85), SECOND.reading(START_S + 660)]
NUMBERS = "sbp", "dbp", "sbp_low", "sbp_high", "hr", "ptt_ms"


def table(simulated, **signals):
    time_s = simulated.recording.start_s + np.arange(90 * 125) / 125
    rows = (",".join(f"{value:.4f}" for value in row) for row in zip(time_s, *signals.values(), strict=True))
    return "\n".join([",".join(["timestamp", *signals]), *rows]).encode()


FILES = {
    "P": table(FIRST, ppg=FIRST.recording.ppg.samples),
    "E": table(FIRST, ecg=FIRST.recording.ecg.samples),
    "B": table(SECOND, ecg=SECOND.recording.ecg.samples, ppg=SECOND.recording.ppg.samples),
    "N": table(SECOND, ecg=np.random.default_rng(0).normal(size=90 * 125), ppg=SECOND.recording.ppg.samples),
}


@pytest.fixture
def admin_api(api_as, clinic_admin):
    return api_as(clinic_admin)


@pytest.fixture
def model(admin_api, monkeypatch):
    monkeypatch.setattr("estimator.research.families.find_family", lambda method: FAMILY)
    return register(admin_api, ppg_model().to_bytes()).json()["id"]


@pytest.fixture
def deliver(admin_api, model, worker):
    """M is the choice of the model, R the readings, a dot lets the worker run, and the rest are `FILES`."""

    def deliver(patient, steps):
        sessions = {}
        for step in steps + ".":
            if step == "M":
                assert choose(admin_api, patient, model=model).status_code == 202
            elif step == "R":
                send(admin_api, patient, *READINGS)
            elif step == ".":
                worker.run()
            else:
                sessions[step] = session_at(admin_api.post(url(patient, "sessions"), {"file": file(step)}))
        return sessions

    return deliver


@pytest.fixture
def offline(tmp_path, capsys, monkeypatch):
    def offline(names, model=None):
        monkeypatch.chdir(tmp_path)
        cuff = "".join(f"{each.time_s:.0f};{each.sbp};{each.dbp}\n" for each in READINGS).encode()
        for name, data in {**FILES, "model": model or ppg_model().to_bytes(), "cuff": cuff}.items():
            (tmp_path / name).write_bytes(data)
        assert main(["estimate", *names, "--model", "model", "--cuff", "cuff"]) == 0
        rows = csv.DictReader(capsys.readouterr().out.splitlines())
        rows = [(row["status"], *(float(row[name]) if row[name] else None for name in NUMBERS)) for row in rows]
        return [pytest.approx(row, abs=0.056) for row in rows]  # It prints tenths.

    return offline


def file(name):
    return SimpleUploadedFile(f"{name}.csv", FILES[name])


def register(api, data):
    return api.post("/api/v1/models", {"file": SimpleUploadedFile("model", data)})


def choose(api, patient, **body):
    return api.post(url(patient, "calibrations"), {"reason": "A trial", **body}, format="json")


def series(api, patient):
    return [(row["status"], *(row[name] for name in NUMBERS)) for row in results(api, patient, "blood-pressure")]


@pytest.mark.parametrize(
    ("files", "orders"),
    [("PN", ["MPNR", "RPN.M"]), ("PE", ["MRP.E", "MRE.P"])],
)
def test_the_server_gives_the_numbers_of_the_command_line(admin_api, patient, deliver, offline, files, orders):
    wanted = offline(files)
    for steps in orders:
        whom = PatientFactory(clinic=patient.clinic)
        sessions = deliver(whom, steps)
        assert series(admin_api, whom) == wanted, steps
        assert {admin_api.get(each).json()["status"] for each in sessions.values()} == {"done"}, steps


def test_a_network_runs_in_the_worker_as_on_the_command_line_and_is_loaded_once(
    admin_api, patient, worker, offline, monkeypatch
):
    data, loads, load = tiny_model("wave-dense", ("ppg",)), [], Networks.load
    wanted = offline("PB", data)
    choose(admin_api, patient, model=register(admin_api, data).json()["id"])
    monkeypatch.setattr(Networks, "load", lambda *given: loads.append(1) or load(*given))
    send(admin_api, patient, *READINGS)
    for name in "PB":
        admin_api.post(url(patient, "sessions"), {"file": file(name)})
        worker.run()
    said = series(admin_api, patient)
    assert (said, [row[1] is None for row in said], len(loads)) == (wanted, [False] * 6, 1)
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "pip install 'cuffless[neural]'" in refusal(register(admin_api, data))


def test_one_upload_can_hold_sessions_with_and_without_an_ecg(api, patient, deliver, offline, worker):
    deliver(patient, "MR")
    api.post(url(patient, "sessions"), {"file": [file("P"), file("B")]})
    worker.run()
    assert series(api, patient) == offline("PB")


def test_a_ppg_holds_results_only_while_it_has_no_ecg(api, patient, deliver, offline, worker):
    ppg = deliver(patient, "MRP")["P"]
    assert "estimated from the PPG alone" in api.get(ppg).json()["warnings"][0]
    ecg = deliver(patient, "E")["E"]
    assert (api.get(ppg).json()["warnings"], patient.sessions.get(half="ppg").featureblock_set.count()) == ([], 0)
    api.delete(ecg)
    worker.run()
    assert series(api, patient) == offline("P")


def test_without_such_a_model_a_ppg_waits_and_names_the_way(api, patient, deliver):
    session = api.get(deliver(patient, "P")["P"]).json()
    assert (session["waits_for"], "a model that needs only the PPG" in session["reason"]) == ("ecg", True)


def test_going_back_to_a_method_that_needs_the_ecg(admin_api, patient, deliver, worker):
    deliver(patient, "MRP")
    assert "while the ECG and the PPG were good" in choose(admin_api, patient, method="adaptive").json()["detail"]
    choose(admin_api, patient, follow_clinic=True)
    worker.run()
    assert "needs an ECG" in admin_api.get(url(patient, "blood-pressure")).json()["notice"]
    deliver(patient, "B")
    choose(admin_api, patient, method="adaptive", in_force_from="2020-01-01T00:00Z")
    worker.run()
    assert [row[0] for row in series(admin_api, patient)] == ["no_ecg"] * 3 + ["ok"] * 3
    assert admin_api.get(url(patient, "blood-pressure")).json()["notice"] == ""


def test_a_mean_transit_time_is_that_of_the_windows_that_have_one(api, patient, deliver):
    deliver(patient, "MRP")
    assert [row["ptt_ms"] for row in results(api, patient, "blood-pressure", resolution="day")] == [None]
    deliver(patient, "B")
    (row,) = results(api, patient, "blood-pressure", resolution="day")
    assert row["ptt_ms"] == pytest.approx(np.mean([each[-1] for each in series(api, patient)[3:]]), abs=0.02)


def test_every_route_page_and_export_copes_without_a_transit_time(admin_api, client, clinic_admin, patient, deliver):
    session = deliver(patient, "MRP")["P"]
    routes = (
        "calibrations",
        "accuracy",
        "summary",
        "cuff-readings",
        "changes",
        "calibration-state",
        "blood-pressure.csv",
    )
    routes = [*(url(patient, each) for each in routes), f"/api/v1/fhir/Observation?patient={patient.id}"]
    client.force_login(clinic_admin)
    page = session.removeprefix("/api/v1")
    pages = page, f"{page}/waves", *(f"/patients/{patient.id}{each}" for each in ("", "/sessions", "/trust"))
    for response in [*map(admin_api.get, routes), *map(client.get, pages)]:
        text = response.getvalue().decode()
        assert (response.status_code, re.findall(r"\bnan\b", text, re.IGNORECASE)) == (200, []), response.request
    assert admin_api.get(url(patient, "accuracy")).json()["sbp"]["n"] == 1
    assert (
        admin_api.get(f"{session}/download").status_code == admin_api.get(url(patient, "report.pdf")).status_code == 200
    )


def test_a_live_ppg_is_estimated_as_it_comes_and_once_closed(api, patient, deliver, worker):
    deliver(patient, "MR")
    phone = Phone(api, patient)
    for number in range(7):
        phone.put(number, [each for each in BATCHES[number] if each.characteristic != bluest.UUID_16_BIT])
    for status in "receiving", "done":
        worker.run()
        assert (phone.session["status"], [row[-1] for row in series(api, patient) if row[1]]) == (status, [None] * 2)
        phone.close()
