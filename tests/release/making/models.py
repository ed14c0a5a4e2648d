"""Trains a model of each kind on simulated people, and records what each gives for the release's BLE log.

python -m tests.release.making.models RELEASE_FOLDER train|record
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import devices
import estimator
from cuffless.cli import main
from tests.release import values
from tests.release.making import files
from tests.release.releases import Release

_PEOPLE = 10
_MODELS = {
    "prior.json": ["default"],
    "kachuee.model": ["kachuee"],
    "thambiraj.model": ["thambiraj"],
    # The smallest network that gives pressures, and the smallest that gives a waveform.
    "resnet-ppg.model": ["resnet", "--signals", "ppg", "--steps", "30"],
    "wavenet.model": ["wavenet", "--steps", "60"],
}


def train(release):
    (release.folder / "models").mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        (ward := Path(scratch, "simulated")).mkdir()
        for number in range(_PEOPLE):
            for name, content in files.wfdb_record(f"person{number}", _person(number), gain=2000).items():
                (ward / name).write_bytes(content)
        for name, (method, *options) in _MODELS.items():
            out = ["--out", str(release.folder / "models" / name), "--quick", "--no-cache", "--jobs", "1"]
            assert main(["train", method, str(ward), *out, *options]) == 0


def record(release):
    (recording,) = devices.read_recordings([release.folder / "ble-log.jsonl"])
    release.write("ble-log.json", values.decoded(recording))
    reading, found = estimator.CuffReading(recording.start_s + 35, 128, 82), {}
    for name, (_, *options) in _MODELS.items():
        method = estimator.load_method((release.folder / "models" / name).read_bytes())
        anchors = estimator.anchor_readings([reading], estimator.analyse(recording, methods=[method]).windows)
        calibration = estimator.calibrate(anchors, method).to_json()
        gives = values.estimated(recording, method, calibration)
        assert any(gives["sbp"]), f"{name} gives no pressure."
        found[name] = {"calibration": calibration, "gives": gives, "neural": "--steps" in options}
    release.write("models.json", found)


def _person(number):
    return estimator.simulate(
        seconds=180,
        sbp=lambda time_s: 105 + 4 * number + 10 * np.sin((time_s - files.START_S) / 40),
        hr_bpm=58 + 3 * number,
        ecg_rate_hz=125,
        seed=number,
        arterial=True,
    ).recording


if __name__ == "__main__":
    {"train": train, "record": record}[sys.argv[2]](Release(Path(sys.argv[1])))
