"""The methods, by name."""

from collections.abc import Mapping
from types import MappingProxyType

from estimator.inputs import InputError
from estimator.methods.adaptive import Adaptive
from estimator.methods.hold import Hold
from estimator.methods.interface import Method
from estimator.methods.linear import Linear
from estimator.methods.prior import Prior

DEFAULT_METHOD = Adaptive.name
METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in (Adaptive(), Hold(), Linear())})


def find_method(method: str | Method) -> Method:
    if not isinstance(method, str):
        return method
    if method not in METHODS:
        raise InputError(f"There is no method called {method!r}. Choose one of: {', '.join(METHODS)}.")
    return METHODS[method]


def load_method(model: object) -> Method:
    """The method that a model made by `cuffless train` describes, from its parsed JSON."""
    return Adaptive(Prior.from_model(model))
