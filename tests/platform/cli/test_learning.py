"""`cuffless train adaptive STUDY`."""

import json

import pytest

from cuffless.registry.origin import describe
from estimator import load_method
from tests.devices.files import write_wfdb
from tests.estimator.cohorts import write_study
from tests.platform.cli.wards import signals
from tests.trained import prior_file


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return write_study(folder, "reversed", people=9, readings=5, apart="minutes", calibrating=2)


def test_a_sensor_is_learned_from_files_and_its_model_says_what_it_is(command, study, tmp_path):
    out, table = tmp_path / "sensor.json", study.with_name("one-missing.csv")
    table.write_text(f"{study.read_text()}\nabsent,absent.hea,absent.csv")
    done = command("train", "adaptive", table, "--tz", "UTC", "--out", out)
    assert (done.status, "absent is left out" in done.err) == (0, True)
    assert "45 cuff readings of 9 of the 10 people" in done.out
    assert "27 reference readings of 9 people left out" in done.out
    assert "moves by +" in done.out
    assert "\nRecommended. " in done.out
    shown = command("inspect", out).out
    assert "one-missing.csv: 10 people" in shown
    assert all(line in shown for line in done.out.splitlines()[1:])
    stated = describe(load_method(out.read_bytes()), out.read_bytes())
    assert stated["errors"]["sbp"]["mae"] < 0.7 * stated["errors"]["sbp"]["baseline_mae"]
    assert (stated["origin"]["people"], "fingerprints.salt" in stated["origin"]) == ("9", False)
    done = command("validate", study, "--tz", "UTC", "--model", out, "--out", tmp_path / "report")
    assert (done.status, "learned from all of these people" in done.err) == (2, True)
    done = command("train", "adaptive", study, "--base", out, "--out", tmp_path / "again.json")
    assert (done.status, "itself learned from cuff readings" in done.err) == (2, True)


def test_of_an_arterial_line_only_the_schedules_readings_are_used(command, tmp_path):
    (ward := tmp_path / "ward").mkdir()
    for seed in range(8):
        write_wfdb(ward / f"r{seed}.hea", signals(seed, 360), fmt="32")
    out, base = tmp_path / "sensor.json", tmp_path / "base.json"
    base.write_bytes(prior_file(data={"folder": "ward", "parts": {"fold 1": 4}}).read())
    done = command("train", "adaptive", ward, "--schedule", "every-1", "--base", base, "--out", out)
    assert done.status == 0, done.err
    model = json.loads(out.read_text())
    assert (model["readings"], model["errors"]["references_only"]) == (8 * 6, False)
    assert model["base"]["slopes"][0] == pytest.approx(json.loads(base.read_text())["slopes"][0], abs=1e-4)
    assert "\nthe base model " in done.out
    assert "Not a fair test" in done.out


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["kachuee", "study.csv"], "Only adaptive learns from cuff readings"),
        (["adaptive", "study.csv"], "study.csv"),
        (["adaptive", ".", "--base", "prior.json"], "--base is for learning from cuff readings"),
    ],
)
def test_what_cannot_be_learned_is_refused(command, words, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = command("train", *words, "--out", "model.json")
    assert (done.status, said in done.err, (tmp_path / "model.json").exists()) == (2, True, False)
