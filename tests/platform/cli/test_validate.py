import csv
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import devices
import estimator
from tests.devices.files import write
from tests.platform.cli.volunteers import write_study, write_volunteer
from tests.platform.cli.wards import ODD_NAME, PEOPLE, write_index, write_record
from tests.shared import SHARED, shared

VOLUNTEERS, REFERENCES = 6, 4
OWN_METHOD = """
import numpy as np
from estimator import PULSE_FEATURES, Prediction

class Constant:
    name, summary, feature_set, min_readings = "constant", "always 120/80", PULSE_FEATURES, 1

    def fit(self, seen, pressure, trust):
        return {}

    def predict(self, parameters, seen):
        return Prediction(np.tile([120.0, 80.0], (len(seen.age_s), 1)), np.full((len(seen.age_s), 2), 30.0))
"""


@pytest.fixture(scope="module")
def volunteers(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("volunteers"), VOLUNTEERS).parent


@pytest.fixture
def study(volunteers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(volunteers, tmp_path / "study") / "study.csv"


@pytest.fixture
def validate(command, tmp_path, monkeypatch):
    """Gives the summary, with the scores, the page and what was printed. Drawing is slow, so one test does that."""

    def run(*words, drawn=False):
        with monkeypatch.context() as patch:
            if not drawn:
                patch.setattr("cuffless.validation.report.method_png", lambda *_: b"")
            done = command("validate", *words, "--out", tmp_path / "out")
        assert done.status == 0, done.err
        summary, scores, page = (
            (tmp_path / "out" / it).read_text() for it in ("summary.json", "scores.csv", "report.html")
        )
        return json.loads(summary) | {"scores": list(csv.DictReader(scores.splitlines())), "page": page, "done": done}

    return run


def edit(path, old, new):
    assert old in path.read_text()
    write(path, path.read_text().replace(old, new))


def column(found, name, method="adaptive"):
    return np.array([float(row[name]) for row in found["scores"] if row["method"] == method])


def test_references_are_scored_against_a_calibration_that_never_saw_them(validate, study):
    found = validate(study, "--method", "adaptive,hold", drawn=True)
    errors, hold_errors = [], []
    for number in range(VOLUNTEERS):
        (recording,) = devices.read_recordings([study.parent / f"v{number}.hea"], tz="UTC")
        readings = devices.read_readings(study.parent / f"v{number}.csv").readings
        anchors = estimator.anchor_readings(readings, estimator.analyse(recording).windows)
        once = estimator.calibrate(anchors[:2])
        errors += [estimator.score_reading(each, once).estimate[0] - each.reading.sbp for each in anchors[2:]]
        hold_errors += [(readings[0].sbp + readings[1].sbp) / 2 - each.sbp for each in readings[2:]]
    expected = {
        "n": VOLUNTEERS * REFERENCES,
        "bias": np.mean(errors),
        "sd": np.std(errors, ddof=1),
        "mae": np.abs(errors).mean(),
        "hold_mae": np.abs(hold_errors).mean(),
    }
    own, hold = (found["methods"][name] for name in ("adaptive", "hold"))
    assert {name: own["sbp"][name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert (hold["sbp"]["mae"], own["coverage"]) == (own["sbp"]["hold_mae"], 1)
    assert column(found, "estimate_sbp") - column(found, "reference_sbp") == pytest.approx(errors, abs=1e-3)
    assert {name: each["hold"]["sbp"]["n"] for name, each in found["subgroups"]["test"].items()} == {
        "static": 6,
        "exercise": 6,
        "treatment": 12,
    }
    assert found["page"].count("data:image/png;base64,iVBOR") == 2
    assert "<dt>sex</dt><dd>F: 3, M: 3</dd><" in found["page"]
    assert "mean 47.5 (SD 13.1, 30 to 65)" in found["page"]
    assert "85 people: it has 6." in found["lacks"]["BHS"]


def test_changing_a_reference_changes_no_estimate(validate, study):
    before = validate(study)
    cuff = study.parent / "v0.csv"
    write(cuff, re.sub(r",\d+,(\d+,reference)", r",222,\1", cuff.read_text(), count=2))
    after = validate(study)
    assert list(column(after, "reference_sbp")).count(222) == 2
    assert list(column(after, "estimate_sbp")) == list(column(before, "estimate_sbp"))


def test_without_references_each_reading_is_scored_with_a_caution_until_a_schedule_gives_roles(
    validate, command, study
):
    with_roles = validate(study)
    for cuff in study.parent.glob("v*.csv"):
        edit(cuff, "reference", "calibration")
    found = validate(study)
    assert (found["readings"]["scored"], found["methods"]["adaptive"]["coverage"]) == (VOLUNTEERS * 5, 1)
    assert all("errors of frequent recalibration" in text for text in (found["page"], found["done"].out))
    assert validate(study, "--schedule", "first-2")["methods"] == with_roles["methods"]
    assert validate(study, "--schedule", "every-3")["readings"]["calibrating"] == VOLUNTEERS * 2
    assert "No reading is a reference" in command("validate", study, "--score", "reference").err


def test_a_method_that_answers_nothing_does_not_cost_the_others(validate, study):
    methods = validate(study, "--method", "adaptive", "--method", "forest")["methods"]
    assert [(each["coverage"], each["sbp"]["n"]) for each in methods.values()] == [(1, VOLUNTEERS * REFERENCES), (0, 0)]


def test_a_users_own_method_runs_in_several_processes_with_the_same_result_as_from_the_cache(
    validate, study, monkeypatch
):
    monkeypatch.syspath_prepend(study.parents[1])
    write(study.parents[1] / "constant_method.py", OWN_METHOD)
    words = study, "--method", "constant_method:Constant", "--method", "adaptive"
    found = validate(*words, "--jobs", 2)
    assert set(column(found, "estimate_sbp", "constant")) == {120}
    monkeypatch.setattr("cuffless.studies.study_files.analyse_each", None)
    assert validate(*words) == found


def test_a_learned_model_is_never_scored_on_the_people_that_it_was_learned_from(validate, command, study):
    rows = [write_volunteer(study.parent, number) for number in range(VOLUNTEERS, 11)]
    teachers = write(study.parent / "teachers.csv", study.read_text() + "".join(rows[:-1]))
    assert command("train", "adaptive", teachers, "--out", "learned.json").status == 0
    assert "learned from all of these people" in command("validate", teachers, "--model", "learned.json").err
    found = validate(write(study, teachers.read_text() + rows[-1]), "--model", "learned.json", "--method", "adaptive")
    assert ({row["person"] for row in found["scores"]}, list(found["methods"])) == (
        {"V10"},
        ["adaptive", "learned.json"],
    )
    assert found["left_out"]["V00"] == "The model learned.json was learned from this person's readings."
    learned = json.loads((model := study.parents[1] / "learned.json").read_text())
    del learned["fingerprints"]
    assert "does not say whom" in validate(study, "--model", write(model, json.dumps(learned)))["cautions"][0]


def test_a_bad_file_costs_only_itself_and_the_report_says_who_is_left_out_and_why(validate, study):
    folder = study.parent
    (folder / "v0.csv").unlink()
    write(folder / "v1.dat", b"")
    write(folder / "notes.txt", "Felt dizzy.")
    write(folder / "v3.csv", (folder / "v3.csv").read_text().replace("calibration", "reference"))
    write(folder / "v4.csv", (folder / "v4.csv").read_text() + "2031-01-01T10:00:00Z,120,80,reference,\n")
    write(study, study.read_text().replace("V05", ODD_NAME) + "V02,notes.txt,,UTC\n")
    found = validate(study)
    assert list(found["left_out"]) == ["V00", "V01", "V03"]
    assert "v0.csv: No such file" in found["left_out"]["V00"]
    assert "no usable recording" in found["left_out"]["V01"]
    assert "notes.txt" in found["notes"]["V02"][0]
    assert found["readings"]["unscored"] == {
        "No calibration reading on good signal came before": 6,
        "Nothing was being recorded": 1,
    }
    assert found["methods"]["adaptive"]["coverage"] == pytest.approx(12 / 19, abs=1e-4)
    assert all(f"{name} is left out" in found["done"].err and name in found["page"] for name in found["left_out"])
    assert ODD_NAME not in found["page"]
    assert f"'{ODD_NAME}" in {row["person"] for row in found["scores"]}


def test_a_table_may_come_from_a_spreadsheet_and_label_the_readings_of_a_recording(validate, study):
    rows = [f"V{n};study\\v{n}.hea;study/v{n}.csv;{'Standing' if n else 'supine'};control;yes;" for n in range(2)]
    table = write(
        study.parents[1] / "table.csv",
        "\r\n".join(["Pilot study", "", "Person;Recording;Cuff;Posture;Arm;Simulated;", *rows]).encode("utf-16"),
    )
    found = validate(table, "--tz", "UTC")
    assert [each["adaptive"]["people"] for each in found["subgroups"]["posture"].values()] == [1, 1]
    assert "<dt>arm</dt><dd>control: 2</dd>" in found["page"]
    assert "Simulated people: 2 of 2" in found["done"].out


def test_each_device_is_calibrated_apart(validate, study):
    both = "".join((study.parent / f"v{n}.csv").read_text().split("\n", n)[n] for n in range(2))
    write(study.parent / "both.csv", both.replace("calibration", "reference").replace("reference", "calibration", 2))
    rows = "person,recording,cuff,device\nA,v0.hea,both.csv,{}\nA,v1.hea,both.csv,{}\n"
    scored = [validate(write(study, rows.format(*each)), "--tz", "UTC")["readings"]["scored"] for each in ("xx", "xy")]
    assert scored == [10, 4]


def test_one_cuffs_export_for_two_people_is_split_by_their_names_or_gets_a_caution(validate, study):
    lines = [(line, n) for n in range(2) for line in (study.parent / f"v{n}.csv").read_text().splitlines()[1:]]
    write(study, "person,recording,cuff,tz\nA,v0.hea,all.csv,UTC\nB,v1.hea,all.csv,UTC\n")
    for heading, coverage in ("user", 1), ("comment", 0.5):
        text = "".join(f"{line},{'AB'[n]}\n" for line, n in lines)
        write(study.parent / "all.csv", f"time,sbp,dbp,role,test,{heading}\n{text}")
        found = validate(study)
        assert found["methods"]["adaptive"]["coverage"] == coverage
        assert ("A and B have the same cuff readings" in found["page"]) == (coverage < 1)


@pytest.mark.parametrize(
    ("table", "words", "cause"),
    [
        ("time,sbp,dbp\n1,2,3\n", [], "no column person, recording, cuff"),
        ("person,recording,cuff\n", [], "lists no recordings"),
        ("PK\x03\x04", [], "zip or a workbook"),
        ("person,recording,cuff\n,v0.hea,v0.csv\n", [], "names no person"),
        ("person,recording,cuff\nA,v0.hea,v0.csv\nB,./v0.hea,v1.csv\n", [], "given for both A and B"),
        ("person,recording,cuff\nA,v0.hea,v0.csv\n", [], "--tz Europe/Rome, or in a column tz"),
        ("person,recording,cuff,tz\nA,v0.hea,v1.csv,UTC\n", [], "Nothing was being recorded"),
        ("person,recording,cuff,role\nA,v0.hea,v0.csv,refernce\n", [], "'refernce' under 'role' is not a role"),
        (None, ["--schedule", "often"], "no schedule called 'often'"),
        (None, ["--method", "kachuee"], "needs a model"),
        (None, ["--refit"], "--refit is for a folder"),
        (None, ["--valid-days", "0"], "cannot last 0 days"),
    ],
)
def test_bad_input_is_refused_with_its_cause_and_writes_nothing(command, study, table, words, cause):
    done = command("validate", write(study, table) if table else study, *words)
    assert (done.status, cause in done.err.splitlines()[-1]) == (2, True), done.err
    assert not (study.parents[1] / "validation").exists()


def test_a_folder_with_a_line_gives_readings_by_the_schedule_and_the_continuous_figures(validate, command, ward):
    assert "such as --schedule first-3" in command("validate", ward).err
    for number in range(2 * PEOPLE):
        write_record(ward / f"r{number:02}.hea", number)
    write_index(ward, **{f"r{number:02}": f"g{number // 2}" for number in range(2 * PEOPLE - 1)})
    words = ward, "--schedule", "first-2", "--min-minutes", 6, "--method", "hold"
    found = validate(*words)
    assert found["left_out"] == dict.fromkeys(["g11", "r23"], "It has under 6 min of recording.")
    assert (found["readings"]["calibrating"], found["readings"]["scored"]) == (2 * 11, 8 * 11)
    # Pressure climbs from 105 by 1 mmHg in 6 s, so the first and third windows have 107.5 and 117.5.
    noise = column(found, "hold_sbp", "hold")[::8] - 112.5
    assert (abs(noise.mean()) < 2, 0.7 < noise.std() < 4) == (True, True)
    assert column(found, "reference_sbp", "hold")[:3] == pytest.approx([127.5, 132.5, 107.5], abs=0.3)
    assert found["methods"]["hold"]["sbp"]["iso_81060_3"]["change_p50"] == 1
    assert "<h3>ISO 81060-3</h3>" in found["page"]
    assert list(column(validate(*words, "--seed", 1), "hold_sbp", "hold")) != list(column(found, "hold_sbp", "hold"))

    assert command("train", "adaptive", ward, "--out", "all.json").status == 0
    assert "Not a fair test of all.json" in validate(*words, "--method", "adaptive", "--model", "all.json")["page"]


def test_refitting_scores_each_part_by_a_prior_that_never_saw_it(validate, command, ward, monkeypatch):
    for number in range(PEOPLE, 2 * PEOPLE):
        write_record(ward / f"r{number:02}.hea", number)
    # Two records make the one person of part b, and the other ten are too short to be scored.
    rows = [f"{'both' if n < 2 else n},r{n:02},{'b' if n < PEOPLE else 'a'}\n" for n in range(2 * PEOPLE)]
    write(ward / "index.csv", "group,record,part\n" + "".join(rows))
    refitted = validate(ward, "--schedule", "first-1", "--refit")
    excluded = [word for n in range(PEOPLE) for word in ("--exclude", f"r{n:02}")]
    assert command("train", "adaptive", ward, *excluded, "--out", "a.json").status == 0
    by_hand, shipped = (validate(ward, "--schedule", "first-1", *words) for words in (["--model", "a.json"], []))
    assert refitted["scores"] == by_hand["scores"] != shipped["scores"]
    assert by_hand["cautions"] == []


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_separate_scorer_of_the_estimate_command_finds_the_same_ratios(validate):
    own = validate(shared("awake"), "--schedule", "every-5")["methods"]["adaptive"]
    scorer = [sys.executable, SHARED / "bench" / "accuracy.py", "awake-periodic", "--json"]
    other = json.loads(subprocess.check_output([*scorer, "--command", f"{sys.executable} -m cuffless"]))
    for name in "sbp", "dbp":
        assert own[name]["against"]["newest"]["ratio"] == pytest.approx(other[f"{name}_ratio"], abs=0.02)
