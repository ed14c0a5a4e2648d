import json
import pickle
import re
import shutil
from pathlib import Path

import pytest

from cuffless.cli import main
from tests.devices.files import START_S, write, write_wfdb
from tests.platform.cli.wards import PEOPLE, write_index, write_record


@pytest.fixture
def trained(command, ward, tmp_path):
    def trained(*words):
        done = command("train", "default", ward, "--out", "model.json", *words)
        assert done.status == 0, done.err
        return json.loads((tmp_path / "model.json").read_text()), done.err

    return trained


@pytest.fixture(scope="module")
def kachuee(originals, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "kachuee.model"
    assert main(["train", "kachuee", str(originals), "--out", str(path), "--quick", "--no-cache"]) == 0
    return path


def test_estimate_uses_the_model_that_it_is_given(command, trained, record, cuff, tmp_path):
    model, warnings = trained()
    assert (model["people"], model["data"]["folder"], model["seed"], warnings) == (PEOPLE, "ward", 0, "")
    words = "estimate", record, "--cuff", cuff, "--tz", "UTC"
    own, built_in = command(*words, "--model", "model.json").rows, command(*words).rows
    assert float(own[3]["sbp"]) == pytest.approx(124, abs=2)
    assert own[3]["sbp_high"] != built_in[3]["sbp_high"]
    done = command(*words, "--model", "model.json", "--method", "linear")
    assert (done.status, "model of adaptive, not linear" in done.err) == (2, True)


def test_excluding_a_record_is_as_if_its_person_were_not_there(trained, ward):
    write_index(ward, r00="one", r01="one")
    without, _ = trained("--exclude", "r00")
    for path in ward.glob("r0[01].*"):
        path.unlink()
    write_index(ward)
    assert without["options"]["exclude"] == ["r00"]
    assert without == trained()[0] | {"options": without["options"]}


def test_the_same_seed_gives_the_same_model_from_the_cache_or_several_processes(trained):
    alone = trained()
    assert trained() == trained("--jobs", 2, "--no-cache") == alone
    assert trained("--seed", 1)[0]["slopes"] != alone[0]["slopes"]


def test_the_default_method_is_tested_on_people_left_out(command, trained, ward):
    assert "errors" not in trained()[0]
    for number in 12, 13:
        write_record(ward / f"r{number}.hea", number)
    errors = trained()[0]["errors"]
    # After readings at 0, 60 and 120 s, the last window is 90 s past their mean, and pressure climbs 1 mmHg in 6 s.
    assert errors["hold_mae"] == pytest.approx([15, 7.5], abs=0.5)
    assert errors["mae"][0] < 5
    assert f"against {errors['hold_mae'][0]:.1f}/" in command("inspect", "model.json").out


def test_a_population_model_has_the_same_bytes_again_and_says_what_it_is(command, kachuee, originals, tmp_path):
    done = command("train", "kachuee", originals, "--out", tmp_path / "again", "--quick")
    assert (tmp_path / "again").read_bytes() == kachuee.read_bytes()
    assert re.search(r"left out.* [\d.]+/[\d.]+ mmHg.* against [\d.]+/[\d.]+ .*training median", done.out)
    described = command("inspect", kachuee).out
    assert done.out.splitlines()[-1] in described
    assert re.match(r"(?s).*a model of kachuee.*12 records in 12 groups.*seed +0.*--quick.*scikit-learn", described)


@pytest.mark.parametrize("reference", [False, True])
def test_without_a_cuff_pressures_are_labelled_and_the_error_is_stated(command, kachuee, record, tmp_path, reference):
    cuff = [
        "--cuff",
        write(tmp_path / "cuff.csv", f"time,sbp,dbp,role\n{START_S + 30:.0f},150,90,reference\n"),
    ] * reference
    done = command("estimate", record, "--tz", "UTC", "--model", kachuee, "--plot", tmp_path / "plot.svg", *cuff)
    assert [row["status"] for row in done.rows] == ["calibration_free"] * 2 + ["no_signal", "calibration_free"]
    assert float(done.rows[0]["sbp"]) == pytest.approx(124, abs=8)
    assert re.fullmatch("cuffless: warning: No cuff reading.* mmHg.*training median.\n", done.err)
    assert "calibration-free" in (tmp_path / "plot.svg").read_text()


def test_a_cuff_sets_a_population_models_offset(command, kachuee, record, tmp_path):
    cuff = write(tmp_path / "high.csv", f"{START_S + 30:.0f};160;95\n")
    done = command("estimate", record, "--tz", "UTC", "--model", kachuee, "--cuff", cuff)
    assert (done.rows[3]["status"], done.err) == ("ok", "")
    assert (float(done.rows[3]["sbp"]), float(done.rows[3]["dbp"])) == pytest.approx((160, 95), abs=5)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "adaptive needs 1 cuff reading .*--cuff"),
        ("--method linear", "linear needs 3 cuff readings .*--cuff"),
        ("--method kachuee", "needs a model.*cuffless train kachuee.*--model"),
        ("--method kachuee --cuff gone.csv", "needs a model"),
    ],
)
def test_what_a_method_lacks_is_said_before_anything_is_read(command, words, cause):
    done = command("estimate", "gone.hea", *words.split())
    assert done.status == 2
    assert re.fullmatch(f"cuffless: .*{cause}.*\n", done.err)


def test_a_pickle_is_refused_and_not_run(command, record, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    for protocol in 0, pickle.HIGHEST_PROTOCOL:
        done = command("estimate", record, "--model", write(tmp_path / "model", pickle.dumps(Marker(), protocol)))
        assert (done.status, (tmp_path / "ran").exists()) == (2, False)
    assert "pickle" in done.err


@pytest.mark.parametrize("name", ["estimate", "inspect"])
def test_a_cut_or_edited_model_is_refused(command, kachuee, record, tmp_path, name):
    whole, words = kachuee.read_bytes(), [record, "--model"] if name == "estimate" else []
    for content, cause in (whole[:-9], "cut short"), (whole.replace(b'seed\\": 0', b'seed\\": 1'), "changed"):
        done = command(name, *words, write(tmp_path / "model", content))
        assert (done.status, cause in done.err) == (2, True)


def test_what_cannot_be_used_is_listed_with_the_reason(trained, ward, truth):
    write_wfdb(ward / "r00.hea", {"II": truth.recording.ecg.samples, "PLETH": truth.recording.ppg.samples})
    write_index(ward)
    (ward / "r01.dat").unlink()
    shutil.copy(ward / "r02.hea", ward / "stray.hea")
    model, warnings = trained()
    assert model["people"] == PEOPLE - 2
    assert re.fullmatch(r".*r00 .*no arterial.*\n.*r01\.dat is missing.*\n.*stray is left out.*index.*\n", warnings)


@pytest.mark.parametrize(
    ("words", "index", "cause"),
    [
        ("hold ward", None, "nothing to train"),
        ("magic ward", None, "no method called 'magic'"),
        ("adaptive gone", None, "no such folder"),
        ("adaptive empty", None, "no recordings"),
        ("adaptive ward --exclude r00 --exclude R01", None, "No record starts with 'R01'"),
        ("adaptive ward --exclude r0", None, "needs 10 people"),
        ("kachuee ward --limit 3", None, "needs 10 people"),
        ("adaptive ward --exclude r", None, "leaves no records"),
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
        (b"", "not a model of"),
        (b"\x80\x04\x95", "pickle"),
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
