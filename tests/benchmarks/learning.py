"""What learning a sensor gains on people left out of simulated cohorts, and how often it is wrongly recommended.

python -m tests.benchmarks.learning features|waveforms|chance|size [--seeds N]

docs/research/learning.md says how each cohort is made.
"""

import argparse
import contextlib
import io
import json
import tempfile
import time
from pathlib import Path

import numpy as np

from cuffless.cli import main as cuffless
from estimator.research import learn_sensor
from tests.estimator.cohorts import MS_PER_MMHG, SENSORS, cohort, write_study

DESIGNS = {
    "days, no roles": {"apart": "days"},
    "days, 3 calibrate": {"apart": "days", "calibrating": 3},
    "minutes, no roles": {"apart": "minutes", "memory": 0.7},
    "minutes, 3 calibrate": {"apart": "minutes", "memory": 0.7, "calibrating": 3},
}
# Pressure that drifts is the hard case for the rule, since smoothing the cuff then beats both hold and the newest.
BY_CHANCE = [
    {"people": 8, "readings": 6, "memory": 0.7},
    {"people": 12, "readings": 10, "calibrating": 3},
    {"people": 30, "readings": 10, "memory": 0.7, "apart": "minutes", "calibrating": 3},
]
OPTIONS = "--tz", "UTC", "--no-cache", "--jobs", "1"
HEADING = (
    "sensor | design | learned, shipped, hold MAE | over shipped | over hold | over smoothed | inside | recommended"
)


def show(sensor, design, models):
    """A row of SBP's figures: means over the seeds, and each ratio's range."""
    errors = [model["errors"] for model in models]
    maes = ", ".join(f"{np.mean([e[key][0] for e in errors]):.1f}" for key in ("mae", "shipped_mae", "hold_mae"))
    ratios = [[e["ratios"][name][0][0] for e in errors] for name in ("shipped", "hold", "smoothed")]
    ranges = (f"{np.mean(each):.3f} ({min(each):.3f}-{max(each):.3f})" for each in ratios)
    inside = "/".join(f"{each:.0%}" for each in np.mean([e["inside_interval"] for e in errors], axis=0))
    recommended = f"{sum(model['recommended'] for model in models)} of {len(models)}"
    print(sensor, design, maes, *ranges, inside, recommended, sep=" | ", flush=True)


def features(seeds):
    for sensor in SENSORS:
        for name, design in DESIGNS.items():
            show(sensor, name, [learn_sensor(cohort(sensor, seed=seed, **design)).model for seed in seeds])


def through_files(sensor, seed, design):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        study, out = write_study(Path(folder), sensor, seed=seed, **design), Path(folder, "model.json")
        assert cuffless(["train", "adaptive", str(study), "--out", str(out), *OPTIONS]) == 0
        return json.loads(out.read_text())


def waveforms(seeds):
    for sensor in MS_PER_MMHG:
        for name in "days, no roles", "minutes, 3 calibrate":
            show(sensor, name, [through_files(sensor, seed, DESIGNS[name]) for seed in seeds])


def chance(seeds):
    for design in BY_CHANCE:
        show("wandering", design, [learn_sensor(cohort("wandering", seed=seed, **design)).model for seed in seeds])


def size(seeds):
    for sensor, people in ("wandering", 30), ("wandering", 1000), ("twice", 1000):
        anchors, began = cohort(sensor, people=people, readings=100, seed=seeds[0]), time.process_time()
        model = learn_sensor(anchors).model
        show(sensor, f"{people} people, 100 days: {time.process_time() - began:.0f} s of CPU", [model])


if __name__ == "__main__":
    parts = {each.__name__: each for each in (features, waveforms, chance, size)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    print(HEADING)
    # Lower seeds were in view while the method was designed.
    parts[args.part](range(200, 200 + args.seeds))
