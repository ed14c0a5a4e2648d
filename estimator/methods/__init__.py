"""The methods, by name."""

import json
from collections.abc import Mapping
from types import MappingProxyType

from estimator.inputs import InputError
from estimator.methods.adaptive import Adaptive
from estimator.methods.curved import FIGINI_CURVES
from estimator.methods.hold import Hold
from estimator.methods.interface import Method
from estimator.methods.linear import BENNICI_LINES, FIGINI_LINES
from estimator.methods.population import Population
from estimator.methods.prior import Prior
from estimator.models.file import REMEDY, Model
from estimator.neural import NETWORKS

DEFAULT_METHOD = Adaptive.name
_ALL: tuple[Method, ...] = (
    Adaptive(),
    Hold(),
    *FIGINI_LINES,
    *FIGINI_CURVES,
    *BENNICI_LINES,
    Population(
        "kachuee",
        "with or without a cuff: transit times and pulse shape, as published by Kachuee et al.",
        "estimator.papers.kachuee",
    ),
    Population(
        "thambiraj",
        "with or without a cuff: ECG waves, Womersley numbers and pulse shape, as published by Thambiraj et al.",
        "estimator.papers.thambiraj",
    ),
    *(
        Population(name, f"with or without a cuff: {summary}, as published by Villata", "estimator.neural.family")
        for name, summary in NETWORKS.items()
    ),
)
METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in _ALL})


def find_method(method: str | Method) -> Method:
    if not isinstance(method, str):
        return method
    if method not in METHODS:
        raise InputError(f"There is no method called {method!r}. Choose one of: {', '.join(METHODS)}.")
    return METHODS[method]


def load_method(model: object) -> Method:
    """The method that a model made by `cuffless train` describes, from the file's bytes or its parsed JSON."""
    if not isinstance(model, bytes):
        return Adaptive(Prior.from_model(model))
    try:
        parsed = json.loads(model)
    except (ValueError, OverflowError, RecursionError):
        found = Model.from_bytes(model)
    else:
        return Adaptive(Prior.from_model(parsed))
    if not isinstance(method := METHODS.get(found.method), Population):
        raise InputError(f"This model is of a method, {found.method!r}, that this version cannot run. {REMEDY}")
    return method.using(found)
