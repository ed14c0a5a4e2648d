"""Methods as a user would write them."""

import numpy as np

from estimator import METHODS, PULSE_FEATURES, Prediction


class Slope:
    name = "slope"
    summary = "the readings' mean, and 1 mmHg for each ms of transit time"
    feature_set = PULSE_FEATURES
    min_readings = 1

    def fit(self, seen, pressure, trust):
        return {"level": pressure.mean(axis=0).tolist(), "ptt_ms": float(seen.features["ptt_ms"].mean())}

    def predict(self, parameters, seen):
        sooner_ms = parameters["ptt_ms"] - seen.features["ptt_ms"]
        return Prediction(parameters["level"] + np.outer(sooner_ms, [1.0, 0.5]), 15.0)


def raised(name):
    """A subclass of a shipped method, under its name, that says 7 mmHg more."""
    shipped = METHODS[name]

    class Raised(type(shipped)):
        def predict(self, parameters, seen):
            said = super().predict(parameters, seen)
            return Prediction(said.pressure + 7, said.margin)

    return Raised(**vars(shipped))
