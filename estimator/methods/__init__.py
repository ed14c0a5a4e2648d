"""The methods, by name."""

from collections.abc import Mapping
from types import MappingProxyType

from estimator.inputs import InputError
from estimator.methods.adaptive import Adaptive
from estimator.methods.interface import Method
from estimator.methods.linear import Linear

DEFAULT_METHOD = Adaptive.name
METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in (Adaptive(), Linear())})


def find_method(method: str | Method) -> Method:
    if not isinstance(method, str):
        return method
    if method not in METHODS:
        raise InputError(f"There is no method called {method!r}. Choose one of: {', '.join(METHODS)}.")
    return METHODS[method]
