"""Files in `stored/` were written by the version that introduced their format, and are never regenerated."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from estimator import Calibration, Windows, estimate, load_method
from estimator.methods.model_file import Model
from tests.estimator.methods.toy_family import FAMILY, TOY
from tests.estimator.people import anchor, said

STORED = Path(__file__).with_name("stored")
CALIBRATIONS = json.loads((STORED / "calibrations-1.json").read_text())


@pytest.mark.parametrize("case", CALIBRATIONS["calibrations"], ids=lambda case: case["stored"]["method"])
def test_a_stored_calibration_gives_the_pressures_that_it_gave(case):
    window = CALIBRATIONS["window"]
    end_s, features = np.array([window["end_s"]]), {k: np.array([v]) for k, v in window["features"].items()}
    windows = Windows(end_s - 30, end_s, np.array(["ok"], object), np.array([window["quality"]]), features)
    got = estimate(windows, [Calibration.from_json(case["stored"])])
    assert {name: getattr(got, name).item() for name in case["gives"]} == pytest.approx(case["gives"], abs=0.001)


def test_a_stored_model_keeps_the_slope_that_it_learned():
    method = load_method(json.loads((STORED / "model-1.json").read_text()))
    assert said([anchor(0, 120, 70)], method=method, ptt_ms=315).sbp.item() == pytest.approx(120 + 15 * 1.2, abs=2)


def test_a_stored_population_model_gives_the_pressures_that_it_gave():
    method = TOY.using(Model.from_bytes((STORED / "population-1.safetensors").read_bytes()), FAMILY.load)
    windows = SimpleNamespace(features={"ptt_ms": np.array([300.0, 350.0]), "hr_bpm": np.array([70.0, 70.0])})
    np.testing.assert_allclose(
        method.reader(SimpleNamespace(windows=windows)), [[144.462, 90.937], [102.988, 69.247]], atol=0.001
    )
    assert method.feature_set.name == "model-2ba9886567203602"
