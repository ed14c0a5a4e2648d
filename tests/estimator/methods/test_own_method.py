"""A user's own method, through the library's functions."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from estimator import (
    METHODS,
    Calibration,
    InputError,
    Prediction,
    assess_calibration,
    calibrate,
    calibration_history,
    estimate,
    estimate_series,
    score_readings,
)
from tests.estimator import people
from tests.estimator.methods.own import Slope, raised

ANCHORS = [people.anchor(600 * k, 120 + k, ptt_ms=330.0 - k, hr_bpm=70.0 + k % 3) for k in range(6)]
LATER = people.windows([3100, 3130, 3160], ptt_ms=[327.5, 317.5, 337.5])


def stored(calibration):
    return json.loads(json.dumps(calibration.to_json()))


def test_it_gives_a_series():
    windows = people.windows([60, 120, 180], ptt_ms=[330, 320, 345])
    assert estimate_series(windows, [people.anchor(60, 120).reading], Slope()).sbp.tolist() == [120, 130, 105]


def test_its_history_is_scored_and_assessed():
    history = calibration_history(ANCHORS, Slope())
    assert [score.estimate[0] for score in score_readings(ANCHORS, history)] == [121, 122, 123, 124, 125]
    assert assess_calibration(history[-1], ANCHORS, now_s=history[-1].time_s).state == "good"


@pytest.mark.parametrize("name", ["adaptive", "hold", "linear"])
def test_a_subclass_under_a_shipped_name_is_never_predicted_by_the_shipped_method(name):
    own, shipped = calibrate(ANCHORS, raised(name)), calibrate(ANCHORS, name)
    assert estimate(LATER, [own]).sbp == pytest.approx(estimate(LATER, [shipped]).sbp + 7)
    with pytest.raises(InputError, match=r"from_json\(stored, method\)"):
        estimate(LATER, [Calibration.from_json(stored(own))])
    with pytest.raises(InputError, match=rf"fitted by '{name}', not by '{name} \(own\)'"):
        Calibration.from_json(stored(shipped), raised(name))


def test_a_shipped_class_with_other_inputs_is_the_users_own():
    squared = replace(METHODS["proportional"], inputs=lambda seen: seen.features["ptt_ms"][:, None] ** 2)
    assert estimate(LATER, [calibrate(ANCHORS, squared)]).sbp == pytest.approx([122.5, 132.5, 112.5], abs=0.3)


def test_two_methods_of_one_name_do_not_meet():
    class Level(Slope):
        def predict(self, parameters, seen):
            return Prediction(np.tile(parameters["level"], (len(seen.quality), 1)), 15.0)

    sloped, level = calibrate(ANCHORS, Slope()), calibrate(ANCHORS, Level())
    assert estimate(LATER, [sloped]).sbp.tolist() == [122.5, 132.5, 112.5]
    assert estimate(LATER, [level]).sbp.tolist() == [122.5] * 3
    with pytest.raises(InputError, match="no method called 'slope'"):
        calibrate(ANCHORS, "slope")


def test_its_calibration_comes_back_from_json_with_the_method_and_from_a_pickle():
    fitted = calibrate(ANCHORS, Slope())
    assert list(stored(fitted)) == list(stored(calibrate(ANCHORS)))
    for again in Calibration.from_json(stored(fitted), Slope()), pickle.loads(pickle.dumps(fitted)):
        assert again == fitted
        assert estimate(LATER, [again]).sbp.tolist() == [122.5, 132.5, 112.5]


def test_a_stored_calibration_cannot_bring_a_method():
    with pytest.raises(InputError, match="damaged"):
        Calibration.from_json(stored(calibrate(ANCHORS)) | {"own_method": "os:system"})


@pytest.mark.parametrize("name", ["adaptive", "hold", "log", "ridge", "svr"])
def test_a_shipped_method_is_still_itself_in_another_process(name):
    assert calibrate(ANCHORS, pickle.loads(pickle.dumps(METHODS[name]))).method == name


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"predict": None, "min_readings": 0}, "needs `min_readings` .*, `predict`"),
        ({"fit": lambda *_: None}, "return a dict, not NoneType"),
        ({"predict": lambda *_: (120, 80)}, "estimator.Prediction, not tuple"),
        ({"predict": lambda *_: Prediction(np.array([120, 80]), 5)}, r"pressure of shape \(2,\). It must be \(3, 2\)"),
        ({"predict": lambda *_: Prediction(np.ones((3, 2)), np.ones(3))}, r"margin of shape \(3,\)"),
        ({"predict": lambda *_: Prediction(np.ones((3, 2)), -1)}, "margin below 0"),
    ],
)
def test_a_fault_in_its_form_is_named(members, words):
    with pytest.raises(InputError, match=words):
        estimate(LATER, [calibrate(ANCHORS, type("Faulty", (Slope,), members)())])


def test_a_class_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"such as Slope\(\)"):
        calibrate(ANCHORS, Slope)
