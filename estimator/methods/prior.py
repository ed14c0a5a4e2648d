"""What is known before a person's first reading: how pressure changes when the features change."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any, Self

import numpy as np

from estimator.inputs import Code, Floats, InputError
from estimator.methods.fingerprints import Fingerprints
from estimator.methods.interface import NORMAL_REACH
from estimator.methods.sensor import Sensor
from estimator.windows import JITTER, PULSE_FEATURES

_FORMAT, _FORMAT_WITH_SENSOR = 2, 3
_TABLES = "scale", "slopes", "interval"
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
INTERVAL_TERMS = "constant", "uncertainty", "distance", "poor_signal", "strain"
# Awake people's pressure swings with their pulse's timing and rate, by an SD of some 10 mmHg that nothing here follows.
LEAST_STRAIN_WEIGHT = (NORMAL_REACH * 10.0) ** 2
TIMING, RATE = 0, 1
# Eighths of the beat are no part of the shape, since they move with the heart rate even when the pulse stays as it was.
_SHAPE = [at for at, name in enumerate(INPUTS) if at > RATE and "eighths" not in name]
_FALL = [INPUTS.index(f"height_{ms}ms") for ms in (200, 250, 300, 350)]
_FALL += [INPUTS.index("fall_50_ms"), INPUTS.index("log_fall_slope")]
# Arteries change the whole pulse. So a change is half believed once the shape has moved this far, in units of `scale`:
# at the least, and for each unit of arrival time and of heart rate, which shortens the arrival at any pressure.
_BORNE_OUT = np.array([0.015, 0.02, 0.25])
# Another clock or filter moves the arrival and at most the upstroke. So the fall must move too, by this share of it.
_FALL_BEARS_OUT = 0.12
_HALF_STRAIN = 0.3
_MOVED_SENSOR = 5.0
_HALF_BELIEVED_JITTER_MS = 8.0
_USUAL_JITTER_MS = 4.0
# Heart rate and pressure go together for some minutes, and hardly at all beyond.
_REFLEX_S = 500.0
_USUAL_PULSE_MMHG = 60.0
# A learned sensor's slopes are straight up to about this many times `scale`.
_PLAIN_RANGE = 2.0


@dataclass(frozen=True, eq=False)
class Changes:
    """How windows differ from those of a cuff reading, one row each, and the person's pulse pressure in mmHg."""

    inputs: Floats
    jitter_ms: Floats
    age_s: Floats
    pulse_pressure: Floats | float


@dataclass(frozen=True, eq=False)
class Prior:
    """The population's response to a change in the inputs.

    `scale` is the change in each input beyond which it is distrusted. `slopes` and `interval` have a column for SBP and
    one for DBP, and a row for each of the `terms` and of the `INTERVAL_TERMS`. A `cautious` prior comes from sensors
    that explained little in training, and believes only what the pulse's shape bears out.

    One that was adapted to a kind of `sensor` also has the `fingerprints` of the people who taught it. Those stay in
    its model file, and are no part of its `numbers`.
    """

    scale: Floats
    slopes: Floats
    interval: Floats
    cautious: bool = False
    sensor: Sensor | None = None
    fingerprints: Fingerprints | None = None

    def expected_change(self, changes: Changes) -> Floats:
        return self.terms(changes) @ self.slopes * self.reach(changes)

    def terms(self, changes: Changes) -> Floats:
        """The inputs' changes as far as they are believed. A cautious prior adds the heart rate's recent change."""
        change = changes.inputs / self.scale
        terms = tame(change)
        if not self.cautious:
            return terms
        shape, fall, claimed = _size(change[:, _SHAPE]), _size(change[:, _FALL]), np.abs(change[:, :2])
        borne_out = shape**2 / (shape**2 + (_BORNE_OUT[0] + claimed @ _BORNE_OUT[1:]) ** 2)
        terms *= (borne_out / (1 + _MOVED_SENSOR * np.mean(bounded(change) ** 2, axis=1)))[:, None]
        fall_agrees = 1 / (1 + (_FALL_BEARS_OUT * claimed[:, TIMING] / (fall + 1e-9)) ** 4)
        steady = 1 / (1 + (changes.jitter_ms / _HALF_BELIEVED_JITTER_MS) ** 2)
        terms[:, TIMING] *= borne_out * fall_agrees * steady
        return np.column_stack([terms, terms[:, RATE] * np.exp(-changes.age_s / _REFLEX_S)])

    def plain_terms(self, change: Floats) -> Floats:
        """Rows of changed inputs in units of `scale`, believed whatever the pulse's shape does."""
        return bounded(change / self.scale / _PLAIN_RANGE) * _PLAIN_RANGE

    def reach(self, changes: Changes) -> Floats:
        """Factors for SBP and DBP. Stiff arteries give a wide pulse, and a larger change in SBP for the same signs."""
        wide = np.clip(changes.pulse_pressure / _USUAL_PULSE_MMHG, 0.5, 1.5) if self.cautious else 1.0
        return np.stack(np.broadcast_arrays(wide, 1.0), axis=-1)

    def shape_change(self, changes: Changes) -> Floats:
        return _size((changes.inputs / self.scale)[:, _SHAPE])

    def strain(self, change: Floats) -> Floats:
        """From 0 to 1, how far arrival time and heart rate have moved in rows of changed inputs."""
        moved = np.sum((change / self.scale)[:, :2] ** 2, axis=1)
        return np.asarray(moved / (moved + _HALF_STRAIN**2))

    def numbers(self) -> dict[str, Any]:
        tables = {name: np.round(getattr(self, name), 5).tolist() for name in _TABLES}
        own = {"cautious": self.cautious, **tables}
        # Nested, so that a version that knows no sensors fails on such a calibration and does not misread it.
        return {"base": own, "sensor": self.sensor.numbers()} if self.sensor else own

    @classmethod
    def from_numbers(cls, stored: Mapping[str, Any]) -> Self:
        if "sensor" in stored:
            return replace(cls.from_numbers(stored["base"]), sensor=Sensor.from_numbers(stored["sensor"]))
        scale, slopes, interval = (np.array(stored[name], dtype=float) for name in _TABLES)
        return cls(scale, slopes, interval, bool(stored.get("cautious")))

    def to_model(self) -> dict[str, Any]:
        features = [PULSE_FEATURES.name, PULSE_FEATURES.version]
        number = _FORMAT_WITH_SENSOR if self.sensor else _FORMAT
        model = {"format": number, "method": _METHOD, "features": features, "inputs": list(INPUTS), **self.numbers()}
        return model | ({"fingerprints": self.fingerprints.to_json()} if self.fingerprints else {})

    @classmethod
    def from_model(cls, model: object) -> Self:
        remedy = "Make one with `cuffless train`."
        if not isinstance(model, Mapping) or model.get("method") != _METHOD:
            raise InputError(f"This is not a model of the method {_METHOD}. {remedy}", code=Code.BAD_MODEL)
        if (found := model.get("format")) not in (1, _FORMAT, _FORMAT_WITH_SENSOR):
            raise InputError(
                f"This model has format {found!r}, and only 1 to 3 are known. Upgrade Cuffless.", code=Code.BAD_MODEL
            )
        if model.get("inputs") != list(INPUTS):
            raise InputError(
                f"This model is for other features than this version of Cuffless has. {remedy}", code=Code.BAD_MODEL
            )
        try:
            prior = cls._read(model)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            raise InputError(f"This model is damaged ({error}). {remedy}", code=Code.BAD_MODEL) from error
        if not prior._is_sound():
            raise InputError(f"This model's numbers are missing or out of range. {remedy}", code=Code.BAD_MODEL)
        return prior

    @classmethod
    def _read(cls, model: Mapping[str, Any]) -> Self:
        if model["format"] == _FORMAT_WITH_SENSOR:
            prior = cls.from_numbers({name: model[name] for name in ("base", "sensor")})
            marked = "fingerprints" in model
            return replace(prior, fingerprints=Fingerprints.from_json(model["fingerprints"]) if marked else None)
        added = [[LEAST_STRAIN_WEIGHT] * 2] if model["format"] == 1 else []
        own = {name: model[name] for name in _TABLES} | {"cautious": model.get("cautious")}
        return cls.from_numbers(own | {"interval": [*model["interval"], *added]})

    def _is_sound(self) -> bool:
        if self.sensor and not self.sensor.is_sound(len(INPUTS)):
            return False
        parts = self.scale, self.slopes, self.interval
        shapes = [(len(INPUTS),), (len(INPUTS) + self.cautious, 2), (len(INTERVAL_TERMS), 2)]
        shaped = [part.shape for part in parts] == shapes
        finite = shaped and all(np.isfinite(part).all() for part in parts)
        return bool(finite and (self.scale > 0).all() and (self.interval >= 0).all())


@cache
def shipped_prior() -> Prior:
    return Prior.from_model(json.loads(files(__package__).joinpath("prior.json").read_text()))


def input_rows(features: Mapping[str, Floats]) -> Floats:
    columns = {**features, "rise_ms": features["ptt_ms"] - features["crest_ms"]}
    return np.column_stack([columns[name] for name in INPUTS])


def jitter_ms(features: Mapping[str, Floats]) -> Floats:
    return np.nan_to_num(features.get(JITTER, np.full(len(features["ptt_ms"]), np.nan)), nan=_USUAL_JITTER_MS)


def _size(change: Floats) -> Floats:
    return np.sqrt(np.mean(change**2, axis=1))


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
