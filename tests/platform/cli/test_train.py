import json
import re
import shutil

import numpy as np
import pytest

from cuffless.cli import train
from cuffless.cli._cohort import list_people, read_person
from estimator import simulate
from tests.devices.files import START_S, write, write_wfdb

PEOPLE = 12


def write_record(path, seed):
    """Undated, with a pressure that climbs."""
    truth = simulate(seconds=180, sbp=lambda time_s: 105 + (time_s - START_S) / 6, ecg_rate_hz=125, seed=seed)
    time_s = START_S + np.arange(180 * 125) / 125
    sbp, dbp = (np.interp(time_s, truth.r_s, each) for each in (truth.sbp, truth.dbp))
    phase = np.interp(time_s, truth.r_s, np.arange(len(truth.r_s)))
    abp = dbp + (sbp - dbp) * np.sin(np.pi * phase) ** 4
    signals = {"II": truth.recording.ecg.samples, "PLETH": truth.recording.ppg.samples, "ABP": abp}
    write_wfdb(path, signals, fmt="32")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for seed in range(PEOPLE):
        write_record(folder / f"r{seed:02}.hea", seed)
    return folder


@pytest.fixture
def ward(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(originals, tmp_path / "ward")


@pytest.fixture
def trained(command, ward, tmp_path):
    def trained(*words):
        done = command("train", "default", ward, "--out", "model.json", *words)
        assert done.status == 0, done.err
        return json.loads((tmp_path / "model.json").read_text()), done.err

    return trained


def write_index(ward, **groups):
    rows = (f"{groups.get(path.stem, path.stem)},{path.stem}\n" for path in ward.glob("*.hea"))
    write(ward / "index.csv", "group,record\n" + "".join(rows))


def test_estimate_uses_the_model_that_it_is_given(command, trained, record, cuff, tmp_path):
    model, warnings = trained()
    assert (model["people"], model["trained_on"], model["excluded"], warnings) == (PEOPLE, "ward", [], "")
    words = "estimate", record, "--cuff", cuff, "--tz", "UTC"
    own, built_in = command(*words, "--model", "model.json").rows, command(*words).rows
    assert float(own[3]["sbp"]) == pytest.approx(124, abs=2)
    assert own[3]["sbp_high"] != built_in[3]["sbp_high"]
    done = command(*words, "--model", "model.json", "--method", "linear")
    assert (done.status, "model of adaptive, not linear" in done.err) == (2, True)


def test_excluding_a_record_is_as_if_its_person_were_not_there(trained, ward):
    write_index(ward, r00="one", r01="one")
    without, _ = trained("--exclude", "r00")
    for name in "r00.hea", "r01.hea", "index.csv":
        (ward / name).unlink()
    assert without == trained()[0] | {"excluded": ["r00"]}


def test_several_processes_give_the_same_model(trained, monkeypatch):
    alone = trained()
    monkeypatch.setattr(train, "_RECORDS_PER_PROCESS", PEOPLE)
    assert trained() == alone


def test_what_cannot_be_used_is_listed_with_the_reason(trained, ward, truth):
    write_wfdb(ward / "r00.hea", {"II": truth.recording.ecg.samples, "PLETH": truth.recording.ppg.samples})
    write_index(ward)
    (ward / "r01.dat").unlink()
    shutil.copy(ward / "r02.hea", ward / "stray.hea")
    model, warnings = trained()
    assert model["people"] == PEOPLE - 2
    assert re.fullmatch(r".*stray is left out.*index.*\n.*r00 .*no arterial.*\n.*r01\.dat is missing.*\n", warnings)


def test_undated_records_of_one_person_follow_each_other(ward):
    write_index(ward, r00="one", r01="one")
    (first, second), _ = read_person(list_people(ward)[0])
    assert second.start_s - first.end_s == pytest.approx(3600)


@pytest.mark.parametrize(
    ("words", "index", "cause"),
    [
        ("hold ward", None, "nothing to train"),
        ("magic ward", None, "no method called 'magic'"),
        ("adaptive gone", None, "no such folder"),
        ("adaptive empty", None, "no WFDB records"),
        ("adaptive ward --exclude r00 --exclude R01", None, "No record starts with 'R01'"),
        ("adaptive ward --exclude r0", None, "needs 10 people"),
        ("adaptive ward --out gone/model.json", None, "no such folder"),
        ("adaptive ward", "person,file\na,r00\n", "header group,record"),
        ("adaptive ward", "group,record\na,r00\nb\n", "needs a group and a record"),
        ("adaptive ward", "group,record\na,r00\nb,r00\n", "in both a and b"),
    ],
)
def test_bad_training_input_is_one_line_and_keeps_the_old_model(command, ward, tmp_path, words, index, cause):
    old = write(tmp_path / "model.json", "old")
    (tmp_path / "empty").mkdir()
    if index:
        write(ward / "index.csv", index)
    done = command("train", "--out", old, *words.split())
    assert (done.status, old.read_text()) == (2, "old")
    assert re.fullmatch(f"cuffless: .*{cause}.*\n", done.err)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"", "not a model in JSON"),
        (b"\x80\x04\x95", "not a model in JSON"),
        (b"[1, 2]", "not a model of"),
        (b'{"method": "adaptive", "format": 1}', "cuffless train"),
    ],
)
def test_a_bad_model_is_one_line(command, record, cuff, tmp_path, content, cause):
    if content is not None:
        write(tmp_path / "model.json", content)
    done = command("estimate", record, "--cuff", cuff, "--tz", "UTC", "--model", tmp_path / "model.json")
    assert (done.status, done.out) == (2, "")
    assert re.fullmatch(f"cuffless: .*model.json: .*{cause}.*\n", done.err)
