"""Learning a kind of sensor from cuff readings. tests/benchmarks/learning.py measures it over many seeds."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from estimator import Anchor, Calibration, InputError, Role, calibrate, calibration_history, load_method, score_readings
from estimator.methods import METHODS
from estimator.research import Comparison, learn_sensor, saw
from estimator.research.sensor_comparison import recommend
from tests.estimator.cohorts import cohort
from tests.estimator.people import DAY_S

SMALL = {"people": 10, "readings": 8, "calibrating": 3}


@cache
def learned(sensor, **design):
    people = cohort(sensor, **design)
    return people, learn_sensor(people)


def readings(anchors):
    return [each.reading for each in anchors]


def test_a_sensor_twice_as_strong_as_expected_loses_a_fifth_of_its_error():
    _, result = learned("twice", calibrating=3)
    found = result.comparison
    assert (found.people, found.readings, found.references_only) == (30, 210, True)
    assert found.learned[0] < 0.8 * found.shipped[0]
    assert 0.85 < found.inside_interval[0] < 0.95
    assert result.recommended


@pytest.mark.parametrize("sensor", ["timing", "reversed"])
def test_trust_is_earned_by_timing_alone_and_in_either_direction(sensor):
    _, result = learned(sensor, **SMALL)
    assert result.comparison.learned[0] < 0.7 * min(result.comparison.shipped[0], result.comparison.hold[0])
    assert result.recommended


def test_the_stated_errors_are_those_of_the_left_out_models_in_use():
    people, result = learned("reversed", **SMALL)
    errors = []
    for anchors, model in zip(people, result.left_out_models, strict=True):
        scores = score_readings(anchors, calibration_history(anchors, load_method(model)))
        errors.append(np.mean([abs(s.estimate[0] - s.reading.sbp) for s in scores if s.reading.is_reference]))
    assert result.comparison.learned[0] == pytest.approx(np.mean(errors), abs=1e-3)


def test_a_reading_without_features_does_not_overrule_a_sensor_that_explains_much():
    people, result = learned("twice", calibrating=3)
    errors = {"blind": [], "absent": []}
    for (first, second, third, *later), model in zip(people, result.left_out_models, strict=True):
        for name, fitted in ("blind", [first, second, Anchor(third.reading, {}, 0.0)]), ("absent", [first, second]):
            scores = score_readings(later, [calibrate(fitted, load_method(model))])
            errors[name] += [abs(each.estimate[0] - each.reading.sbp) for each in scores]
    assert np.mean(errors["blind"]) < 1.1 * np.mean(errors["absent"])


def test_a_sensor_that_says_nothing_leaves_the_cuffs_error_and_is_not_recommended():
    _, result = learned("wandering", calibrating=3)
    assert result.comparison.learned[0] == pytest.approx(result.comparison.hold[0], rel=0.02)
    assert (result.recommended, "cuff alone" in result.reason) == (False, True)


def test_smoothing_the_cuff_earns_no_recommendation():
    errors = np.random.default_rng(0).uniform(5, 15, (30, 2))
    own = dict.fromkeys(["shipped", "hold", "newest", "smoothed"], errors) | {"inside_interval": np.full((30, 2), 0.9)}

    def advice(**changed):
        return recommend(Comparison.of(own | {"learned": 0.8 * errors} | changed, 300, references_only=False), "it")

    assert advice()[0]
    assert not advice(smoothed=0.81 * errors)[0]
    assert not advice(shipped=0.85 * errors[::-1])[0]
    assert "worse for diastolic" in advice(learned=errors * [0.8, 1.1])[1]


def test_a_persons_readings_change_nothing_in_the_model_that_scores_them():
    people, result = learned("reversed", **SMALL)
    other = learn_sensor([cohort("timing", **SMALL)[0], *people[1:]])
    assert other.left_out_models[0]["sensor"] == result.left_out_models[0]["sensor"]
    assert other.model["sensor"] != result.model["sensor"]


def test_a_person_with_two_devices_is_left_out_whole():
    people = cohort("timing", people=16, readings=4, calibrating=2)
    result = learn_sensor(people, names=[at // 2 for at in range(16)])
    assert result.comparison.people == result.model["people"] == 8
    for at, model in enumerate(result.left_out_models):
        assert not saw(load_method(model), readings(people[at]))
        assert not saw(load_method(model), readings(people[at ^ 1]))


def test_a_model_knows_its_people_under_shifted_dates_and_among_other_readings():
    people, result = learned("reversed", **SMALL)
    method = load_method(json.dumps(result.model).encode())
    for anchors in people:
        shifted = [replace(each, time_s=each.time_s - 400 * DAY_S, role=Role.CALIBRATION) for each in readings(anchors)]
        more = [replace(each, time_s=each.time_s + by, sbp=each.sbp + 1) for each in shifted for by in (-60, 9 * DAY_S)]
        assert saw(method, [*more, *shifted])
    assert not any(saw(method, readings(anchors)) for anchors in cohort("reversed", people=100, seed=1))
    assert not saw(method, [])
    assert not saw(METHODS["adaptive"], readings(people[0]))


def test_a_calibration_carries_the_sensor_and_nothing_of_the_people():
    people, result = learned("reversed", **SMALL)
    calibration = calibrate(people[0], load_method(result.model))
    stored = json.dumps(calibration.to_json())
    assert result.model["fingerprints"]["salt"] not in stored
    again = Calibration.from_json(json.loads(stored))
    assert score_readings(people[0], [again]) == score_readings(people[0], [calibration])


@pytest.mark.parametrize(
    "damage",
    [
        {"gain": [1.0]},
        {"gain": [float("nan"), 1.0]},
        {"spread": [[0.0, 0.0]] * 3},
        {"noise": [[1e300, 1.0]] * 5},
        {"slopes": "steep"},
    ],
)
def test_a_damaged_sensor_is_refused(damage):
    model = learned("reversed", **SMALL)[1].model
    with pytest.raises(InputError, match=r"damaged|out of range"):
        load_method(model | {"sensor": model["sensor"] | damage})


def test_too_few_people_are_refused_with_the_count():
    people = cohort("twice", people=9, readings=3)
    people[0], people[1] = [], [Anchor(each.reading, {}, 0.0) for each in people[1]]
    with pytest.raises(InputError, match=r"needs 8 people with a calibration reading and a later .* found 7"):
        learn_sensor(people)
    with pytest.raises(InputError, match=r"needs 5 people with 3 cuff readings .* found 0"):
        learn_sensor(cohort("twice", readings=2))


def test_references_alone_cannot_be_tested():
    people = cohort("twice", people=8, readings=3)
    people = [[replace(each, reading=replace(each.reading, role=Role.REFERENCE)) for each in own] for own in people]
    with pytest.raises(InputError, match=r"with a calibration reading .* found 0"):
        learn_sensor(people)
