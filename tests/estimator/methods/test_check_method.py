"""The conformance check fails each kind of bad method, for the right reason."""

from dataclasses import replace

import numpy as np
import pytest

from estimator import InputError, Prediction, check_method
from tests.estimator.methods.own import Slope


class Nameless(Slope):
    summary = None


class Greedy(Slope):
    min_readings = 121


class Deaf(Slope):
    def fit(self, seen, pressure, trust):
        return super().fit(seen, pressure, trust) | {"level": [140, 88]}


class Swapped(Slope):
    def fit(self, seen, pressure, trust):
        return super().fit(seen, pressure[:, ::-1], trust)


class Certain(Slope):
    def predict(self, parameters, seen):
        return replace(super().predict(parameters, seen), margin=0.0)


class DividesBySpread(Slope):
    def fit(self, seen, pressure, trust):
        return super().fit(seen, pressure, trust) | {"gain": 1 / float(np.ptp(seen.features["ptt_ms"]))}


class GivesArrays(Slope):
    def fit(self, seen, pressure, trust):
        return super().fit(seen, pressure, trust) | {"level": pressure.mean(axis=0)}


class NumbersAsKeys(Slope):
    def fit(self, seen, pressure, trust):
        return {1: super().fit(seen, pressure, trust)}

    def predict(self, parameters, seen):
        return super().predict(parameters[1], seen)


class Unseeded(Slope):
    def fit(self, seen, pressure, trust):
        return super().fit(seen, pressure + np.random.default_rng().normal(0, 0.1), trust)


class KeepsItsFit(Slope):
    def fit(self, seen, pressure, trust):
        self.fitted = super().fit(seen, pressure, trust)
        return {}

    def predict(self, parameters, seen):
        return super().predict(self.fitted, seen)


class KeepsItsFitInTheClass(KeepsItsFit):
    def fit(self, seen, pressure, trust):
        type(self).fitted = Slope().fit(seen, pressure, trust)
        return {}


class Overwrites(Slope):
    def predict(self, parameters, seen):
        said = super().predict(parameters, seen)
        seen.features["ptt_ms"][:] -= parameters["ptt_ms"]
        return said


class LooksAhead(Slope):
    def predict(self, parameters, seen):
        return super().predict(parameters | {"ptt_ms": seen.features["ptt_ms"].mean()}, seen)


class Flat(Slope):
    def predict(self, parameters, seen):
        return Prediction(np.array(parameters["level"]), 15.0)


class HoldsALambda(Slope):
    def __init__(self):
        self.weigh = lambda trust: trust


def test_a_sound_method_passes():
    assert check_method(Slope()) is None


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Nameless, "needs `summary`"),
        (Greedy, "at most 120 readings"),
        (Deaf, "identical readings"),
        (Swapped, "near its own readings"),
        (Certain, "inside a finite interval"),
        (DividesBySpread, "identical readings too. ZeroDivisionError"),
        (GivesArrays, "plain JSON"),
        (NumbersAsKeys, "trip through JSON"),
        (Unseeded, "seed anything random"),
        (KeepsItsFit, "must be in the parameters"),
        (KeepsItsFitInTheClass, "must be in the parameters"),
        (Overwrites, "must not change"),
        (LooksAhead, "other rows"),
        (Flat, r"pressure of shape \(2,\)"),
        (HoldsALambda, "pickle"),
    ],
)
def test_a_bad_method_fails_by_the_rule_that_it_breaks(kind, words):
    with pytest.raises(InputError, match=words):
        check_method(kind())
