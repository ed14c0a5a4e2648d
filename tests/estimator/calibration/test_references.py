"""A reference reading is scored and never fitted."""

from dataclasses import replace

import numpy as np
import pytest

import estimator
from estimator import CuffReading, InputError, Role

START_S = 1_750_000_000.0


@pytest.fixture(scope="module")
def person():
    simulation = estimator.simulate(seconds=900, sbp=lambda time_s: 120 + 15 * np.sin((time_s - START_S) / 150))
    calibrating = [simulation.reading(START_S + at_s) for at_s in (60, 180, 300, 600)]
    references = [replace(simulation.reading(START_S + at_s), role="reference") for at_s in (30, 450, 600, 750, 870)]
    return estimator.analyse(simulation.recording).windows, calibrating, references


@pytest.mark.parametrize("method", ["adaptive", "hold", "linear"])
def test_adding_or_changing_a_reference_changes_no_estimate(person, method):
    windows, calibrating, references = person
    changed = [replace(each, sbp=each.sbp + 40, time_s=each.time_s + 7) for each in references]
    without = estimator.estimate_series(windows, calibrating, method)
    assert np.isfinite(without.sbp).any()
    for added in references, changed:
        np.testing.assert_equal(vars(estimator.estimate_series(windows, calibrating + added, method)), vars(without))


def test_a_reference_is_scored_against_the_calibration_readings_alone(person):
    windows, calibrating, references = person
    twin = replace(calibrating[-1], sbp=190, role=Role.REFERENCE)
    anchors = estimator.anchor_readings([*calibrating, *references, twin], windows)
    last = estimator.score_readings(anchors, estimator.calibration_history(anchors))[-1]
    assert last.reading == references[-1]
    assert last.newest == (calibrating[-1].sbp, calibrating[-1].dbp)
    assert last.hold[0] == np.mean([each.sbp for each in calibrating])
    assert last.age_s == 270


def test_references_alone_are_refused_with_the_cause(person):
    windows, _, references = person
    with pytest.raises(InputError, match="Every cuff reading is a reference"):
        estimator.estimate_series(windows, references)


@pytest.mark.parametrize("field", ["role", "posture", "arm", "test"])
def test_an_unknown_word_is_refused_with_the_known_ones(field):
    with pytest.raises(InputError, match=f"{field} cannot be 'upside down'. Give one of: "):
        CuffReading(START_S, 120, 80, **{field: "upside down"})
