"""What is known before a person's first reading: how pressure changes when the features change."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Self

import numpy as np

from estimator.inputs import Code, Floats, InputError
from estimator.windows import PULSE_FEATURES

_FORMAT = 1
_METHOD = "adaptive"
# The order is part of the stored formats. The first two also get slopes of the person's own.
INPUTS = (
    "rise_ms",
    "hr_bpm",
    "height_0ms",
    "height_40ms",
    "height_200ms",
    "height_250ms",
    "height_300ms",
    "height_350ms",
    "height_2_eighths",
    "height_3_eighths",
    "height_4_eighths",
    "height_5_eighths",
    "height_6_eighths",
    "rise_50_ms",
    "rise_75_ms",
    "fall_50_ms",
    "log_rise_slope",
    "log_fall_slope",
    "log_foot_bend",
)
INTERVAL_TERMS = "constant", "uncertainty", "distance", "poor_signal"


@dataclass(frozen=True, eq=False)
class Prior:
    """The population's response to a change in the inputs.

    `scale` is the change in each input beyond which it is distrusted. The other two have a column for SBP and one for
    DBP: `slopes` a row per input, and `interval` a row per term of the squared margin.
    """

    scale: Floats
    slopes: Floats
    interval: Floats

    def expected_change(self, change: Floats) -> Floats:
        return tame(change / self.scale) @ self.slopes

    def numbers(self) -> dict[str, Any]:
        return {name: np.round(getattr(self, name), 5).tolist() for name in ("scale", "slopes", "interval")}

    @classmethod
    def from_numbers(cls, stored: Mapping[str, Any]) -> Self:
        return cls(*(np.array(stored[name], dtype=float) for name in ("scale", "slopes", "interval")))

    def to_model(self) -> dict[str, Any]:
        features = [PULSE_FEATURES.name, PULSE_FEATURES.version]
        return {"format": _FORMAT, "method": _METHOD, "features": features, "inputs": list(INPUTS), **self.numbers()}

    @classmethod
    def from_model(cls, model: object) -> Self:
        remedy = "Make one with `cuffless train`."
        if not isinstance(model, Mapping) or model.get("method") != _METHOD:
            raise InputError(f"This is not a model of the method {_METHOD}. {remedy}", code=Code.BAD_MODEL)
        if (found := model.get("format")) != _FORMAT:
            raise InputError(
                f"This model has format {found!r}, and only {_FORMAT} is known. Upgrade Cuffless.", code=Code.BAD_MODEL
            )
        if model.get("inputs") != list(INPUTS):
            raise InputError(
                f"This model is for other features than this version of Cuffless has. {remedy}", code=Code.BAD_MODEL
            )
        try:
            prior = cls.from_numbers(model)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"This model is damaged ({error}). {remedy}", code=Code.BAD_MODEL) from error
        if not prior._is_sound():
            raise InputError(f"This model's numbers are missing or out of range. {remedy}", code=Code.BAD_MODEL)
        return prior

    def _is_sound(self) -> bool:
        parts = self.scale, self.slopes, self.interval
        shaped = [part.shape for part in parts] == [(len(INPUTS),), (len(INPUTS), 2), (len(INTERVAL_TERMS), 2)]
        finite = shaped and all(np.isfinite(part).all() for part in parts)
        return bool(finite and (self.scale > 0).all() and (self.interval >= 0).all())


@cache
def shipped_prior() -> Prior:
    return Prior.from_model(json.loads(files(__package__).joinpath("prior.json").read_text()))


def input_rows(features: Mapping[str, Floats]) -> Floats:
    columns = {**features, "rise_ms": features["ptt_ms"] - features["crest_ms"]}
    return np.column_stack([columns[name] for name in INPUTS])


def bounded(change: Floats) -> Floats:
    """The change itself while it is well under 1, and less and less of it beyond."""
    square = change * change
    return change / np.sqrt(1 + square * square)


def tame(change: Floats) -> Floats:
    """Damp large changes.

    A change too large for physiology is more likely a moved sensor, above all when every input shows one.
    """
    each = bounded(change)
    return each / (1 + 2 * np.mean(each * each, axis=1, keepdims=True))
