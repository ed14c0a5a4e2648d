"""The pressures of an `adaptive` calibration that estimator version 1 fitted. They must never change."""

import numpy as np

from estimator.methods import noise
from estimator.methods.interface import NORMAL_REACH, Observations, Parameters, Prediction
from estimator.methods.prior import Prior, bounded, input_rows, tame

_LINEAR_RANGE = np.array([130.0, 100.0])
_NARROWEST_PULSE = 0.4


def predict(parameters: Parameters, seen: Observations) -> Prediction:
    prior, inputs = Prior.from_numbers(parameters["prior"]), input_rows(seen.features)
    change, remembered = inputs - parameters["centre"], noise.remembered(seen.age_s)
    expected = tame(change / prior.scale) @ prior.slopes
    own = bounded(change[:, :2] / _LINEAR_RANGE) * _LINEAR_RANGE
    rows = np.array([np.column_stack([np.ones(len(change)), remembered, column, own]) for column in expected.T])
    pressure = expected + parameters["level"] + np.einsum("pwc,pc->wp", rows, parameters["coefficients"])
    pressure[:, 1] = np.minimum(pressure[:, 1], pressure[:, 0] - _NARROWEST_PULSE * parameters["pulse_pressure"])
    uncertainty = np.einsum("pwc,pwc->wp", rows @ parameters["covariance"], rows)
    uncertainty += np.outer(1 - remembered**2, noise.PASSING_SD_MMHG**2)
    outside = np.abs(inputs - np.clip(inputs, *parameters["range"])) / prior.scale
    distance = np.log1p(4 * np.sqrt(np.mean(outside**2, axis=1, keepdims=True)))
    terms = np.stack(np.broadcast_arrays(1.0, uncertainty, distance, 1 - seen.quality[:, None]), axis=1)
    learned = np.einsum("wtp,tp->wp", terms, prior.interval)
    return Prediction(pressure, np.sqrt(learned + NORMAL_REACH**2 * noise.lasting_variance(seen.age_s)))
