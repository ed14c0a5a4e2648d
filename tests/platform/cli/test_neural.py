import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cuffless.studies.extraction import read_cohort
from cuffless.studies.folder import list_folder
from estimator.research.cohort import Run
from estimator.research.networks.examples import extract
from tests.devices.files import write, write_wfdb
from tests.estimator.research.networks.tiny import tiny_model
from tests.platform.cli.wards import signals

TRAIN = "train", "wave-dense", "--out", "model"


@pytest.fixture
def _torch():
    pytest.importorskip("torch")


@pytest.fixture
def short_ward(tmp_path, monkeypatch):
    """Ten people with a PPG and an arterial line, and no ECG."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ward").mkdir()
    for seed in range(10):
        own = signals(seed, seconds=50)
        write_wfdb(tmp_path / "ward" / f"r{seed}.hea", {name: own[name] for name in ("PLETH", "ABP")}, fmt="32")
    return tmp_path / "ward"


@pytest.mark.usefixtures("_torch")
def test_training_resumes_to_the_same_bytes_and_the_model_estimates(command, short_ward, record):
    words = *TRAIN, short_ward, "--signals", "ppg"
    assert command(*words, "--steps", 60, "--no-cache").status == 0
    unbroken = Path("model").read_bytes()
    command(*words, "--steps", 20, "--checkpoints", "fits")
    done = command(*words, "--steps", 60, "--checkpoints", "fits")
    assert ("resuming from step 20" in done.err, "left out of training" in done.out) == (True, True)
    assert Path("model").read_bytes() == unbroken
    assert re.search("--signals ppg.*--steps 60|--steps 60.*--signals ppg", command("inspect", "model").out)
    assert command("estimate", record, "--tz", "UTC", "--model", "model").rows[0]["status"] == "calibration_free"


@pytest.mark.usefixtures("_torch")
def test_a_study_reports_each_protocol_beside_its_baselines(command, short_ward):
    words = "evaluate", "villata", short_ward, "--network", "wave-dense", "--signals", "ppg", "--steps", 2
    done = command(*words, "--split", "seen", "--split", "parts", "--split", "groups")
    assert (done.status, done.err.count("ended by")) == (0, 1 + 3 + 10)
    seen, parts, groups = json.loads(Path("villata-study/table.json").read_text())["rows"][::3]
    assert [(row["fair"], row["n"]) for row in (seen, parts, groups)] == [(False, 20), (True, 100), (True, 100)]
    # Pressure climbs 1 mmHg in 6 s, and the last 10 s are 27.5 s past the middle of the first 35.
    assert seen["baseline_mae"] == pytest.approx(27.5 / 6, abs=0.2)
    assert seen["others_mae"] == {"group's own median": pytest.approx(27.5 / 6, abs=0.2)}
    assert re.search(rf"group's own median +cases\n.* {seen['baseline_mae']:.2f}/\S+ +10\n", done.out)
    assert (seen["published_mae"], groups["by_case"]) == (36.559, True)


def test_waveforms_are_mapped_from_a_file_that_is_not_left_behind(short_ward, tmp_path):
    first, again = (read_cohort(list_folder(short_ward), extract, Run(), tmp_path / "c", waveforms=True) for _ in "12")
    waves = [each.columns["waves"] for each in first.records]
    assert {type(each.base).__name__ for each in waves} == {"mmap"}
    assert np.array_equal(waves[3], again.records[3].columns["waves"], equal_nan=True)
    assert waves[3][:, 2].ravel() == pytest.approx(signals(3, seconds=50)["ABP"], abs=1)
    assert {path.suffix for path in (tmp_path / "c").iterdir()} == {".npz"}


@pytest.mark.usefixtures("_torch")
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("train resnet", "10 people with a good PPG and ECG, and found 0.*--signals ppg"),
        ("train resnet --steps 0", "--steps cannot be 0"),
        ("train resnet --minutes nan", "--minutes cannot be nan"),
        ("train resnet --threads 100000", "--threads cannot"),
        ("train resnet --checkpoints ward/r0.hea/fits", "another --checkpoints"),
        ("train kachuee --size small", "--size is for the neural networks"),
        ("evaluate kachuee --split seen", "--split is for the neural networks"),
    ],
)
def test_bad_input_is_one_line(command, short_ward, words, cause):
    done = command(*words.split(), short_ward, "--out", "out")
    assert (done.status, Path("out").exists()) == (2, False)
    assert re.fullmatch(f"cuffless: .*{cause}.*\n", done.err)


@pytest.mark.parametrize("words", [TRAIN, ("evaluate", "villata")])
def test_without_pytorch_training_says_what_to_install_before_reading(command, tmp_path, monkeypatch, words):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.chdir(write(tmp_path / "unreadable.hea", "").parent)
    done = command(*words, tmp_path)
    assert done.status == 2
    assert re.fullmatch(r"cuffless: .*pip install 'cuffless\[neural\]'.*\n", done.err)


def test_without_pytorch_a_model_says_what_to_install(command, tmp_path, monkeypatch):
    model = write(tmp_path / "model", tiny_model("wave-dense"))
    monkeypatch.setitem(sys.modules, "torch", None)
    done = command("estimate", "gone.hea", "--model", model)
    assert (done.status, "cuffless[neural]" in done.err) == (2, True)


def test_nothing_but_a_network_imports_pytorch(record, cuff):
    script = (
        "import sys, cuffless.cli.train, cuffless.cli.evaluate;"
        "import estimator.research.networks.family, estimator.research.networks.study;"
        "from cuffless.cli import main; sys.exit(main(['methods']) or main(sys.argv[1:]) or 'torch' in sys.modules)"
    )
    words = sys.executable, "-c", script, "estimate", record, "--cuff", cuff, "--tz", "UTC"
    assert subprocess.run(words, capture_output=True, check=False).returncode == 0
