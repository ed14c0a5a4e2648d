"""The methods, by name, with their one interface and the files that hold their models."""

from collections.abc import Mapping
from types import MappingProxyType

from estimator.inputs import InputError
from estimator.methods.adaptive import Adaptive
from estimator.methods.curved import FIGINI_CURVES
from estimator.methods.hold import Hold
from estimator.methods.interface import Method, require_method
from estimator.methods.linear import BENNICI_LINES, FIGINI_LINES
from estimator.methods.population import NETWORKS, Population, needs_ecg

__all__ = ["FOR_PATIENTS", "NETWORKS", "Adaptive", "Population", "needs_ecg"]

DEFAULT_METHOD = Adaptive.name
# The others reproduce publications, and none of them has beaten `hold` by more than chance.
FOR_PATIENTS = Adaptive.name, Hold.name
_ALL: tuple[Method, ...] = (
    Adaptive(),
    Hold(),
    *FIGINI_LINES,
    *FIGINI_CURVES,
    *BENNICI_LINES,
    Population(
        "kachuee",
        "with or without a cuff: transit times and pulse shape, as published by Kachuee et al.",
    ),
    Population(
        "thambiraj",
        "with or without a cuff: ECG waves, Womersley numbers and pulse shape, as published by Thambiraj et al.",
    ),
    *(
        Population(name, f"with or without a cuff: {summary}, as published by Villata")
        for name, summary in NETWORKS.items()
    ),
)
METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in _ALL})


def find_method(method: str | Method) -> Method:
    if not isinstance(method, str):
        return require_method(method, ("name", "min_readings", "fit", "predict"))
    if method not in METHODS:
        raise InputError(f"There is no method called {method!r}. Choose one of: {', '.join(METHODS)}.")
    return METHODS[method]


def is_shipped(method: Method) -> bool:
    """Whether the method of this name in `METHODS` predicts as this one does, so that the name can stand for it."""
    listed = METHODS.get(method.name)
    # A prior or a model changes only the fit, and a calibration's parameters hold what came of it.
    return type(method) is type(listed) and (isinstance(method, Adaptive | Population) or method == listed)
