"""The default method, `adaptive`: a population prior, updated by a person's readings."""

from dataclasses import dataclass

import numpy as np

from estimator.inputs import DAY_S, Floats
from estimator.methods import noise
from estimator.methods.interface import NORMAL_REACH, Observations, Parameters, Prediction
from estimator.methods.prior import Prior, bounded, input_rows, shipped_prior
from estimator.methods.update import Posterior, update
from estimator.windows import PULSE_FEATURES

_LEVEL_SD_MMHG = 200.0
# For SBP and for DBP, how far a person's response may be from the population's: as a share of the expected change,
# in mmHg per ms of arrival time, and in mmHg per beat a minute.
_SLOPE_SD = np.array([[0.15, 0.28, 0.12], [0.15, 0.12, 0.1]])
_LINEAR_RANGE = np.array([130.0, 100.0])
# The share of an expected change by which the features miss, so that one odd window cannot bend the slopes.
_MISFIT = 0.3
_NARROWEST_PULSE = 0.4
_SLOPES_FADE_S = 14 * DAY_S


@dataclass(frozen=True)
class Adaptive:
    """A linear model per person, centred on the population's response to a change in the features.

    Pressure = the change that the prior expects + a level + a passing offset + the person's own gain on that change
    + their own slopes on arrival time and heart rate. The readings set those five numbers. The parameters include
    the prior, so a calibration gives the same pressures whatever prior ships later.
    """

    prior: Prior | None = None

    name = "adaptive"
    summary = "the default: a population prior on how pressure changes, updated by this person's readings"
    feature_set = PULSE_FEATURES
    min_readings = 1

    def fit(self, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
        prior, inputs = self.prior or shipped_prior(), input_rows(seen.features)
        centre = np.median(inputs[-15:], axis=0)
        expected = prior.expected_change(inputs - centre)
        unexplained, errors = pressure - expected, _error_covariance(seen, trust, expected)
        level = np.median(unexplained, axis=0)
        fits: list[Posterior] = []
        for which in 0, 1:
            rows = _rows(inputs - centre, expected[:, which], seen.age_s)
            # A measurement that failed for SBP failed for DBP too.
            doubted = errors[:, :, which] + sum(fit.set_aside for fit in fits)
            fixed_sd = np.array([_LEVEL_SD_MMHG, noise.PASSING_SD_MMHG[which]])
            fits.append(update(rows, unexplained[:, which] - level[which], doubted, fixed_sd, _SLOPE_SD[which]))
        return {
            "prior": prior.numbers(),
            "centre": centre.tolist(),
            "range": [inputs.min(axis=0).tolist(), inputs.max(axis=0).tolist()],
            "level": level.tolist(),
            "pulse_pressure": float(np.median(pressure[:, 0] - pressure[:, 1])),
            "coefficients": [fit.mean.tolist() for fit in fits],
            "covariance": [fit.covariance.tolist() for fit in fits],
        }

    def predict(self, parameters: Parameters, seen: Observations) -> Prediction:
        pressure, terms = pressure_and_interval_terms(parameters, seen)
        learned = np.einsum("wtp,tp->wp", terms, parameters["prior"]["interval"])
        return Prediction(pressure, np.sqrt(learned + NORMAL_REACH**2 * noise.lasting_variance(seen.age_s)))


def pressure_and_interval_terms(parameters: Parameters, seen: Observations) -> tuple[Floats, Floats]:
    """Rows of (SBP, DBP), and for each row the `INTERVAL_TERMS` of both."""
    prior, inputs = Prior.from_numbers(parameters["prior"]), input_rows(seen.features)
    change = inputs - parameters["centre"]
    expected = prior.expected_change(change)
    rows = np.array([_rows(change, column, seen.age_s) for column in expected.T])
    pressure = expected + parameters["level"] + np.einsum("pwc,pc->wp", rows, parameters["coefficients"])
    # The two are fitted apart, so nothing else keeps them from closing in on each other.
    pressure[:, 1] = np.minimum(pressure[:, 1], pressure[:, 0] - _NARROWEST_PULSE * parameters["pulse_pressure"])
    uncertainty = np.einsum("pwc,pwc->wp", rows @ parameters["covariance"], rows)
    uncertainty += np.outer(1 - noise.remembered(seen.age_s) ** 2, noise.PASSING_SD_MMHG**2)
    outside = np.abs(inputs - np.clip(inputs, *parameters["range"])) / prior.scale
    distance = np.log1p(4 * np.sqrt(np.mean(outside**2, axis=1, keepdims=True)))
    poor_signal = 1 - seen.quality[:, None]
    return pressure, np.stack(np.broadcast_arrays(1.0, uncertainty, distance, poor_signal), axis=1)


def _rows(change: Floats, expected: Floats, age_s: Floats) -> Floats:
    own = bounded(change[:, :2] / _LINEAR_RANGE) * _LINEAR_RANGE
    return np.column_stack([np.ones(len(change)), noise.remembered(age_s), expected, own])


def _error_covariance(seen: Observations, trust: Floats, expected: Floats) -> Floats:
    """The covariance between each two readings of all that the state at the newest one does not explain.

    There is one for SBP and one for DBP.
    """
    age_s = seen.age_s
    shared = noise.remembered(np.abs(age_s - age_s[:, None])) - noise.remembered(age_s + age_s[:, None])
    own = np.outer(1 / trust, noise.CUFF_SD_MMHG**2) + np.outer(1 - seen.quality, noise.POOR_SIGNAL_SD_MMHG**2)
    own += np.outer(1 / trust - 1 + (age_s / _SLOPES_FADE_S) ** 2, noise.PASSING_SD_MMHG**2)
    own += (_MISFIT * expected) ** 2
    lasting = noise.lasting_variance(np.minimum(age_s, age_s[:, None]))
    return shared[:, :, None] * noise.PASSING_SD_MMHG**2 + lasting + np.eye(len(age_s))[:, :, None] * own
