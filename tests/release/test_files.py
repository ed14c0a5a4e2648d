"""A release's BLE log, model files and the calibrations made with them give the values that they gave."""

from functools import cache

import pytest

import devices
import estimator
from tests.release import values
from tests.release.differences import assert_same
from tests.release.releases import RELEASES

MODELS = [(release, name) for release in RELEASES for name in release.read("models.json")]
# A network's sums differ a little between processors.
_MMHG = 0.01


@cache
def recording_of(release):
    (recording,) = devices.read_recordings([release.folder / "ble-log.jsonl"])
    return recording


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_the_ble_log_gives_the_same_signals(release):
    assert_same(release.read("ble-log.json"), values.decoded(recording_of(release)), tolerance=1e-5)


@pytest.mark.parametrize(("release", "name"), MODELS, ids=str)
def test_a_model_and_its_calibration_give_the_same_pressures(release, name):
    pinned = release.read("models.json")[name]
    if pinned["neural"]:
        pytest.importorskip("torch")
    method = estimator.load_method((release.folder / "models" / name).read_bytes())
    recording = recording_of(release)
    assert_same(pinned["gives"], values.estimated(recording, method, pinned["calibration"]), tolerance=_MMHG)
