"""The baseline that every method must beat."""

from dataclasses import dataclass

import numpy as np

from estimator.inputs import Floats
from estimator.methods.interface import NORMAL_REACH, Observations, Parameters, Prediction
from estimator.methods.noise import CUFF_SD_MMHG, moved_variance, unseen_variance
from estimator.windows import PULSE_FEATURES


@dataclass(frozen=True)
class Hold:
    name = "hold"
    summary = "repeats the mean of the cuff readings: the baseline that any estimate must beat"
    feature_set = PULSE_FEATURES
    min_readings = 1

    def fit(self, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
        return {
            "level": pressure.mean(axis=0).tolist(),
            "variance": (np.maximum(pressure.var(axis=0), CUFF_SD_MMHG**2) * (1 + 1 / len(pressure))).tolist(),
            "ptt_ms": float(seen.features["ptt_ms"].mean()),
        }

    def predict(self, parameters: Parameters, seen: Observations) -> Prediction:
        ignored = moved_variance(seen.features["ptt_ms"] - parameters["ptt_ms"])
        variance = ignored + parameters["variance"] + unseen_variance(seen.age_s, seen.quality)
        return Prediction(np.tile(parameters["level"], (len(variance), 1)), NORMAL_REACH * np.sqrt(variance))
