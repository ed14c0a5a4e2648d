"""The published method: ordinary least squares."""

import numpy as np
import scipy

from estimator.inputs import Floats
from estimator.methods.drift import CUFF_SD_MMHG, unseen_variance
from estimator.methods.interface import INTERVAL_SHARE, NORMAL_REACH, Observations, Parameters, Prediction
from estimator.windows import PULSE_FEATURES


class Linear:
    """Pressure = a x PTT + b x heart rate + c, for SBP and for DBP (Figini et al. 2022, equation 11).

    The paper interpolates the cuff readings to every beat; here each reading is one point. It gives no interval, so
    this is the textbook prediction interval, with the scatter never less than a cuff's own, widened for age and poor
    signal.
    """

    name = "linear"
    summary = "least squares on PTT and heart rate, as published by Figini et al.; unstable on few or similar readings"
    feature_set = PULSE_FEATURES
    min_readings = 3

    def fit(self, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
        inputs = _inputs(seen)
        centred, level = inputs - inputs.mean(axis=0), pressure.mean(axis=0)
        slopes = np.linalg.lstsq(centred, pressure - level)[0]
        spare = max(len(inputs) - 3, 1)
        scatter = np.sqrt(np.sum((pressure - level - centred @ slopes) ** 2, axis=0) / spare)
        return {
            "centre": inputs.mean(axis=0).tolist(),
            "level": level.tolist(),
            "slopes": slopes.tolist(),
            "spread": np.linalg.pinv(centred.T @ centred).tolist(),
            "scatter": np.maximum(scatter, CUFF_SD_MMHG).tolist(),
            "readings": len(inputs),
        }

    def predict(self, parameters: Parameters, seen: Observations) -> Prediction:
        centred, readings = _inputs(seen) - parameters["centre"], parameters["readings"]
        leverage = 1 / readings + np.sum(centred @ parameters["spread"] * centred, axis=1)
        reach = scipy.special.stdtrit(max(readings - 3, 1), (1 + INTERVAL_SHARE) / 2)
        textbook = reach * np.outer(np.sqrt(1 + leverage), parameters["scatter"])
        margin = np.sqrt(textbook**2 + NORMAL_REACH**2 * unseen_variance(seen.age_s, seen.quality))
        return Prediction(centred @ parameters["slopes"] + parameters["level"], margin)


def _inputs(seen: Observations) -> Floats:
    return np.column_stack([seen.features["ptt_ms"], seen.features["hr_bpm"]])
