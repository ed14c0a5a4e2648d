import json
from dataclasses import replace

import numpy as np
import pytest

from estimator import InputError, Signal, load_method, simulate, train_prior, training_example
from estimator.research.training import Example
from tests.estimator.people import MINUTE_S, anchor, said, windows


def population(mmhg_per_ms, people=12):
    random = np.random.default_rng(1)
    examples = []
    for _ in range(people):
        change_ms = random.normal(0, 12, 30)
        # Those with a longer delay have a higher pressure, which a model of levels would learn instead.
        delay_ms = random.uniform(0, 200)
        sbp = 100 + delay_ms / 4 + mmhg_per_ms * change_ms + random.normal(0, 2, 30)
        seen = windows(30 * np.arange(30), ptt_ms=300 + delay_ms + change_ms)
        examples.append(Example(seen, np.column_stack([sbp, sbp / 2])))
    return examples


@pytest.fixture(scope="module")
def model():
    return json.loads(json.dumps(train_prior(population(-1.2)), allow_nan=False))


def test_the_prior_learns_changes_within_people_not_differences_between_them(model):
    got = said([anchor(0, 120, 70)], MINUTE_S, method=load_method(model), ptt_ms=315)
    assert (got.sbp.item(), got.dbp.item()) == pytest.approx((138, 79), abs=2)


def test_sensors_that_explain_little_give_a_cautious_prior(model):
    assert (model["cautious"], train_prior(population(-0.1))["cautious"]) == (False, True)


def test_training_is_repeatable(model):
    assert train_prior(population(-1.2)) == model


def test_too_few_people_are_refused():
    with pytest.raises(InputError, match=r"needs 10 people .* found 3"):
        train_prior(population(-1, people=3))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "other"}, "not a model"),
        ({"format": 9}, "Upgrade"),
        ({"inputs": ["rise_ms"]}, "other features"),
        ({"slopes": "many"}, "damaged"),
        ({"scale": [1.0]}, "out of range"),
        ({"interval": [[-1, -1]] * 4}, "out of range"),
    ],
)
def test_a_wrong_model_is_refused(model, change, message):
    with pytest.raises(InputError, match=message):
        load_method(model | change)


def test_an_example_keeps_the_windows_where_the_arterial_line_works():
    recording = simulate(seconds=120).recording
    time_s = np.arange(120 * 125) / 125
    abp = np.where((time_s > 30) & (time_s < 60), 12, 100 + 25 * np.sin(2 * np.pi * 1.25 * time_s))
    example = training_example([replace(recording, abp=Signal(abp, 125, recording.start_s))])
    assert (example.windows.start_s - recording.start_s).tolist() == [0, 60, 90]
    assert example.pressure == pytest.approx(np.tile([125, 75], (3, 1)), abs=0.1)


def test_a_recording_without_an_arterial_line_cannot_teach():
    with pytest.raises(InputError, match="no arterial channel"):
        training_example([simulate(seconds=30).recording])
