"""The published methods that are a straight line in their inputs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from estimator.inputs import Floats
from estimator.methods.interface import INTERVAL_SHARE, NORMAL_REACH, Observations, Parameters, Prediction
from estimator.methods.noise import CUFF_SD_MMHG, moved_variance, unseen_variance
from estimator.windows import PULSE_FEATURES

# A change of this many ms, or beats a minute, is the least that readings must span to say much about a slope.
TELLING_CHANGE = 10.0
# A session that is paired a beat off can leave a transit time below zero, which has no logarithm.
_SHORTEST_PTT_MS = 10.0


@dataclass(frozen=True)
class Linear:
    """Least squares of SBP and of DBP on the `inputs` and a constant, with `penalty` times the squared slopes added.

    The papers fit every beat; here each reading is one point. They give no interval, so this is the textbook
    prediction interval, with the scatter never less than a cuff's own, widened for age and poor signal. That alone is
    too narrow, because a slope does not last, so it is also widened for the change in PTT.
    """

    name: str
    summary: str
    inputs: Callable[[Observations], Floats]
    min_readings: int
    penalty: float = 0.0

    feature_set = PULSE_FEATURES

    def fit(self, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
        inputs, level = self.inputs(seen), pressure.mean(axis=0)
        # Rounded, or the last bit of the mean of equal inputs would pass for a range.
        centred = np.round(inputs - inputs.mean(axis=0), 12)
        spread = np.linalg.pinv(centred.T @ centred + self.penalty * np.eye(inputs.shape[1]))
        slopes = spread @ centred.T @ (pressure - level)
        scatter = np.sqrt(np.sum((pressure - level - centred @ slopes) ** 2, axis=0) / _spare(*inputs.shape))
        return {
            "centre": inputs.mean(axis=0).tolist(),
            "level": level.tolist(),
            "slopes": slopes.tolist(),
            "spread": spread.tolist(),
            "scatter": np.maximum(scatter, CUFF_SD_MMHG).tolist(),
            "readings": len(inputs),
            "ptt_ms": float(seen.features["ptt_ms"].mean()),
        }

    def predict(self, parameters: Parameters, seen: Observations) -> Prediction:
        centred, readings = self.inputs(seen) - parameters["centre"], parameters["readings"]
        leverage = 1 / readings + np.sum(centred @ parameters["spread"] * centred, axis=1)
        reach = scipy.special.stdtrit(_spare(readings, centred.shape[1]), (1 + INTERVAL_SHARE) / 2)
        textbook = reach * np.outer(np.sqrt(1 + leverage), parameters["scatter"])
        # A calibration that was stored without its PTT keeps the interval that it had.
        change_ms = seen.features["ptt_ms"] - parameters.get("ptt_ms", seen.features["ptt_ms"])
        unseen = unseen_variance(seen.age_s, seen.quality) + moved_variance(change_ms)
        margin = np.sqrt(textbook**2 + NORMAL_REACH**2 * unseen)
        return Prediction(centred @ parameters["slopes"] + parameters["level"], margin)


def ptt_and_heart_rate(seen: Observations) -> Floats:
    return np.column_stack([seen.features["ptt_ms"], seen.features["hr_bpm"]])


def _spare(readings: int, slopes: int) -> int:
    return max(readings - slopes - 1, 1)


@dataclass(frozen=True)
class _PttTerm:
    """One of `PTT_TRANSFORMS` as a line's input. Unlike a closure, it can be pickled for another process."""

    name: str

    def __call__(self, seen: Observations) -> Floats:
        return PTT_TRANSFORMS[self.name](np.maximum(seen.features["ptt_ms"], _SHORTEST_PTT_MS) / 1000)[:, None]


# Figini et al. 2022, equation 11. The paper does not give its ridge penalty, and its errors show that it was next to
# none. This one halves a slope when the readings' squared distances from their mean add up to a telling change's.
FIGINI_LINES = (
    Linear(
        "linear",
        "least squares on PTT and heart rate, as published by Figini et al.; unstable on few or similar readings",
        ptt_and_heart_rate,
        min_readings=3,
    ),
    Linear(
        "ridge",
        "ridge regression on PTT and heart rate, after Figini et al.; stays near the mean of similar readings",
        ptt_and_heart_rate,
        min_readings=3,
        penalty=TELLING_CHANGE**2,
    ),
)
# Bennici 2021, equations 2.12 to 2.15, of PTT in seconds. The thesis prints the inverse model alone without a constant.
# It has one here, or its slope would be set by the device's delay and not by the readings.
PTT_TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {
    "proportional": lambda ptt_s: ptt_s,
    "log": np.log,
    "inverse": lambda ptt_s: 1 / ptt_s,
    "inverse-square": lambda ptt_s: 1 / ptt_s**2,
}
BENNICI_LINES = tuple(
    Linear(
        name, f"least squares on {term} alone, from Bennici's thesis; unstable on similar readings", _PttTerm(name), 2
    )
    for name, term in zip(PTT_TRANSFORMS, ("PTT", "the logarithm of PTT", "1/PTT", "1/PTT squared"), strict=True)
)
