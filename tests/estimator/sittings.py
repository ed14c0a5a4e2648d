"""Seeded patients whose sensors see a chosen part of their pressure, for measuring how well standings are judged."""

import numpy as np

from estimator import ScoreTable
from tests.estimator.people import DAY_S, HOUR_S, START_S

CUFF_SD_MMHG = 4.0


def scores(random, days, *, seen=0.0, false_mmhg=0.0, passing_mmhg=8.0, drift_mmhg=2.0, sittings=1, repeats=2):
    """The scores of so many `sittings` a day, each of `repeats` readings two minutes apart.

    Pressure drifts by `drift_mmhg` in a day, and has a passing part that is new at each sitting. The sensors see the
    share `seen` of that part's variance, which may be one for each sitting, and add an error of `false_mmhg`. The
    estimate is what they see plus the best possible smoothing of the rest: a Kalman filter that knows these figures.
    """
    count = round(days * sittings) + 1
    seen = np.broadcast_to(seen, count)
    known, unknown = random.normal(0, passing_mmhg * np.sqrt([seen, 1 - seen]))
    truth = 130 + np.cumsum(random.normal(0, drift_mmhg / np.sqrt(sittings), count)) + known + unknown
    cuff = truth[:, None] + random.normal(0, CUFF_SD_MMHG, (count, repeats))
    sensed = known + random.normal(0, false_mmhg, count)
    unseen = passing_mmhg**2 * (1 - seen)
    said = (sensed[:, None] + _smoothed(cuff - sensed[:, None], drift_mmhg**2 / sittings, unseen)).ravel()
    time_s = ((np.arange(count) * DAY_S / sittings)[:, None] + 120 * np.arange(repeats)).ravel()
    time_s += START_S // DAY_S * DAY_S + HOUR_S
    cuff = cuff.ravel()
    hold = np.cumsum(cuff) / np.arange(1, len(cuff) + 1)
    pairs = cuff[1:], said[1:], said[1:] - 15, said[1:] + 15, hold[:-1], cuff[:-1]
    person = np.zeros(len(cuff) - 1, int)
    return ScoreTable(person, time_s[1:], np.diff(time_s), *(np.column_stack([each, each / 2]) for each in pairs))


def _smoothed(readings, drift_variance, passing_variances):
    """What a filter of the level and the passing part expects of each reading, from those before it."""
    state, covariance, expected = np.array([readings[0, 0], 0.0]), np.diag([1e4, 0.0]), np.empty_like(readings)
    for sitting, values in enumerate(readings):
        state[1], covariance = 0, np.diag([covariance[0, 0] + drift_variance, passing_variances[sitting]])
        for repeat, value in enumerate(values):
            expected[sitting, repeat], shared = state.sum(), covariance.sum(axis=1)
            gain = shared / (shared.sum() + CUFF_SD_MMHG**2)
            state, covariance = state + gain * (value - state.sum()), covariance - np.outer(gain, shared)
    return expected
