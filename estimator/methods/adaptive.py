"""The default method."""

import numpy as np

from estimator.inputs import Floats
from estimator.methods.interface import CUFF_SD_MMHG, Observations, Parameters, Prediction
from estimator.windows import PULSE_FEATURES

_SLOPES = np.array([[-0.4, -0.15], [0.2, 0.3]])
_SLOPE_SD = np.array([0.15, 0.2])


class Adaptive:
    """A ridge fit on PTT and heart rate whose slopes are shrunk toward physiological ones."""

    name = "adaptive"
    summary = "the default: population slopes, updated by this person's readings; works from one reading"
    feature_set = PULSE_FEATURES
    min_readings = 1

    def fit(self, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
        inputs = np.column_stack([seen.features["ptt_ms"], seen.features["hr_bpm"]])
        centred, level = inputs - inputs.mean(axis=0), pressure.mean(axis=0)
        precision = centred.T @ centred + np.diag((2 * CUFF_SD_MMHG / _SLOPE_SD) ** 2)
        slopes = _SLOPES + np.linalg.solve(precision, centred.T @ (pressure - level - centred @ _SLOPES))
        return {"centre": inputs.mean(axis=0).tolist(), "level": level.tolist(), "slopes": slopes.tolist()}

    def predict(self, parameters: Parameters, seen: Observations) -> Prediction:
        centred = np.column_stack([seen.features["ptt_ms"], seen.features["hr_bpm"]]) - parameters["centre"]
        spread = np.sqrt((centred**2 @ _SLOPE_SD**2)[:, None] + np.array([8.0, 5.0]) ** 2)
        return Prediction(centred @ parameters["slopes"] + parameters["level"], 1.645 * spread)
