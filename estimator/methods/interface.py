"""The one interface that every method has."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol, cast

import numpy as np

from estimator.inputs import Floats, InputError
from estimator.windows import FeatureSet

__all__ = ["require_method"]

Parameters = dict[str, Any]
INTERVAL_SHARE = 0.9
NORMAL_REACH = 1.645  # standard deviations that hold that share


@dataclass(frozen=True, eq=False)
class Observations:
    """Features, the time from the newest cuff reading in seconds, and signal quality, one row each."""

    features: Mapping[str, Floats]
    age_s: Floats
    quality: Floats


@dataclass(frozen=True, eq=False)
class Prediction:
    """Rows of (SBP, DBP) in mmHg, and how far the 90% interval reaches to either side of each.

    A lopsided interval has its middle `offset` mmHg above the pressure.
    """

    pressure: Floats
    margin: Floats
    offset: Floats | float = 0.0


class Method(Protocol):
    """The interface of a method, which fits parameters to cuff readings and predicts pressures from them.

    `feature_set` names the features that it reads, and `min_readings` is the fewest readings that it can be fitted to.
    """

    @property
    def name(self) -> str: ...

    @property
    def summary(self) -> str: ...

    @property
    def feature_set(self) -> FeatureSet: ...

    @property
    def min_readings(self) -> int: ...

    def fit(self, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
        """Fit parameters, as plain JSON, to rows of (SBP, DBP), oldest first.

        `trust` is 1 for a sound reading and less otherwise.
        """

    def predict(self, parameters: Parameters, seen: Observations) -> Prediction: ...


_MEMBERS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "name": ("a word", lambda value: isinstance(value, str) and bool(value.strip())),
    "summary": ("a line of text", lambda value: isinstance(value, str)),
    "feature_set": ("estimator.PULSE_FEATURES", lambda value: isinstance(value, FeatureSet)),
    "min_readings": ("a whole number from 1", lambda value: isinstance(value, Integral) and int(value) >= 1),
    "fit": ("a function of seen, pressure and trust", callable),
    "predict": ("a function of parameters and seen", callable),
}


def require_method(candidate: object, members: Iterable[str] = tuple(_MEMBERS)) -> Method:
    """The object, if it has these members of a `Method`. None of them is run."""
    if isinstance(candidate, type):
        raise InputError(f"{candidate.__name__} is a class. Give an instance of it, such as {candidate.__name__}().")
    if lacking := [name for name in members if not _MEMBERS[name][1](getattr(candidate, name, None))]:
        needs = ", ".join(f"`{name}` ({_MEMBERS[name][0]})" for name in lacking)
        raise InputError(f"This {type(candidate).__name__} is not a method: it needs {needs}.")
    return cast(Method, candidate)


def checked_prediction(method: Method, parameters: Parameters, seen: Observations) -> Prediction:
    """A method's prediction, refused where NumPy would fail on it obscurely or spread it over the wrong rows."""
    said, wanted = method.predict(parameters, seen), (len(seen.quality), 2)
    if not isinstance(said, Prediction):
        raise InputError(f"`predict` of {method.name} must return an estimator.Prediction, not {type(said).__name__}.")
    shared = [(), (2,), (wanted[0], 1)]
    for name, others in ("pressure", []), ("margin", shared), ("offset", shared):
        if (shape := np.shape(getattr(said, name))) not in [wanted, *others]:
            raise InputError(
                f"`predict` of {method.name} gave a {name} of shape {shape}. It must be {wanted}: a row of (SBP, DBP) "
                "for each row that it is given."
            )
    if np.any(np.less(said.margin, 0)):
        raise InputError(f"`predict` of {method.name} gave a margin below 0. It is half the width of the interval.")
    return said
