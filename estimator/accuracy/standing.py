"""A set-up's standing: whether its scores show that the sensors tell more of systolic pressure than the cuff alone."""

from enum import StrEnum

import numpy as np
import scipy

from estimator.accuracy.scores import ScoreTable
from estimator.inputs import DAY_S, Floats

# How far back from a set-up's newest reading its scores speak for it.
STANDING_SPAN_S = 180 * DAY_S
# Of the days with a reading, the newest count, so that sensors which stop tracking lose their standing.
_FEWEST_DAYS, _MOST_DAYS = 7, 60
# A reading this soon after another mostly repeats it, and tests nothing.
_SITTING_S = 900.0
# One-sided. It is strict because the question is asked again after every reading.
_CONFIDENCE = 0.99
# The weight of each new reading in a running mean.
_SMOOTHING = 0.5, 0.2
# A cuff's own scatter gives a baseline nearly this error, even if pressure never moves.
_STEADY_MMHG = 5.0
_USEFUL_SHARE = 0.1
_HARMFUL_MMHG = 2.0


class Standing(StrEnum):
    UNPROVEN = "unproven"
    TRACKING = "tracking"
    NOT_TRACKING = "not_tracking"


def judge_standing(scores: ScoreTable) -> tuple[Standing, str]:
    """Give the standing that one set-up's scores earn, and the reason for it as a sentence.

    The estimates must beat hold, the newest reading and running means of the readings. Without the last, an estimate
    that only smooths the cuff would pass. docs/evidence/validation.md gives the rule and how often it errs.
    """
    own, baselines = _daily_errors(scores)
    if (days := len(own)) < _FEWEST_DAYS:
        return Standing.UNPROVEN, f"Cuff readings have tested the sensors on {days} of the {_FEWEST_DAYS} days needed."
    (least_gain, most_gain), (least_error, _) = _bounds(baselines - own), _bounds(baselines)
    to_beat, over = baselines.mean(axis=1).min(), f"Over {days} days of cuff readings,"
    if most_gain < -_HARMFUL_MMHG:
        return Standing.NOT_TRACKING, f"{over} the estimates did worse than repeating earlier readings: go by the cuff."
    if baselines[0].mean() < _STEADY_MMHG:
        return Standing.UNPROVEN, f"{over} pressure moved too little to show whether the sensors follow it."
    if least_gain > 0 and to_beat - own.mean() >= _USEFUL_SHARE * to_beat:
        return Standing.TRACKING, f"{over} the estimates did clearly better than repeating earlier readings."
    if least_error >= _STEADY_MMHG and most_gain < _USEFUL_SHARE * to_beat:
        return Standing.NOT_TRACKING, f"{over} pressure moved and the sensors added little or nothing: go by the cuff."
    return Standing.UNPROVEN, f"{over} it is not yet clear whether the estimates beat repeating earlier readings."


def _bounds(rows: Floats) -> tuple[float, float]:
    """Student's lower and upper confidence bounds on the smallest of the rows' means."""
    means, count = rows.mean(axis=1), rows.shape[1]
    reach = scipy.special.stdtrit(count - 1, _CONFIDENCE) * rows.std(axis=1, ddof=1) / np.sqrt(count)
    return (means - reach).min(), (means + reach).min()


def _daily_errors(scores: ScoreTable) -> tuple[Floats, Floats]:
    """Each day's mean absolute error on the first readings of its sittings: the estimates', and a row per baseline.

    Hold's row is the first. A day counts once, since its errors go together.
    """
    order = np.lexsort((scores.cuff[:, 0], scores.time_s))
    time_s, cuff, hold = scores.time_s[order], scores.cuff[order, 0], scores.hold[order, 0]
    first = scores.age_s[order] >= _SITTING_S
    if not first.any():
        return np.empty(0), np.empty(0)
    sitting = np.cumsum(first)
    means = np.bincount(sitting, cuff)[1:] / np.bincount(sitting)[1:]
    said = [column[order, 0][first] for column in (scores.estimate, scores.hold, scores.newest)]
    said += [_running_mean(means, hold[first][0], weight) for weight in _SMOOTHING]
    day = np.unique(time_s[first] // DAY_S, return_inverse=True)[1]
    errors = np.array([np.bincount(day, abs(each - cuff[first])) for each in said]) / np.bincount(day)
    return errors[0, -_MOST_DAYS:], errors[1:, -_MOST_DAYS:]


def _running_mean(readings: Floats, start: float, weight: float) -> Floats:
    """What the mean stood at before each of the readings."""
    levels = [start]
    for reading in readings[:-1].tolist():
        levels.append(levels[-1] + weight * (reading - levels[-1]))
    return np.array(levels)
