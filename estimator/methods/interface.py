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
    """What a method sees: a row for each cuff reading in `fit`, and for each window in `predict`.

    Attributes
    ----------
    features : mapping of str to ndarray
        As in `Windows`. A reading's are the means over its last minute.
    age_s : ndarray
        Seconds from the calibration's newest reading, before or after it, and so never negative.
    quality : ndarray
        Signal quality, from 0 to 1.
    """

    features: Mapping[str, Floats]
    age_s: Floats
    quality: Floats


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a method says of each row that it was given, in mmHg.

    Attributes
    ----------
    pressure : ndarray of shape (n, 2)
        Rows of (SBP, DBP), or NaN where it cannot say.
    margin : ndarray of shape (n, 2)
        How far the 90% interval reaches to either side. One pair, or one number, serves for all rows.
    offset : ndarray of shape (n, 2) or float
        How far the middle of a lopsided interval lies above the pressure.
    """

    pressure: Floats
    margin: Floats
    offset: Floats | float = 0.0


class Method(Protocol):
    """The interface of a method, which fits parameters to cuff readings and predicts pressures from them.

    Any object with these members is one, and it need not inherit from this. `check_method` tries it, and
    docs/research/library.md#your-own-method has an example.
    """

    @property
    def name(self) -> str:
        """The word by which its calibrations and reports know it."""

    @property
    def summary(self) -> str:
        """What it does, in one line."""

    @property
    def feature_set(self) -> FeatureSet:
        """The features that it reads: `PULSE_FEATURES`, unless it has a population model."""

    @property
    def min_readings(self) -> int:
        """The fewest readings that it can be fitted to."""

    def fit(self, seen: Observations, pressure: Floats, trust: Floats) -> Parameters:
        """Fit parameters to one person's readings, oldest first.

        Parameters
        ----------
        seen : Observations
        pressure : ndarray of shape (n, 2)
            The cuff's (SBP, DBP) in mmHg.
        trust : ndarray of shape (n,)
            1 for a sound reading, and less for one that the cuff flagged.

        Returns
        -------
        dict
            Plain JSON, with all that `predict` needs. The key `disputed` is read by `Calibration.disputed`.
        """

    def predict(self, parameters: Parameters, seen: Observations) -> Prediction:
        """Predict each row's pressures from that row alone.

        Parameters
        ----------
        parameters : dict
            What `fit` returned, perhaps in another process or by way of JSON.
        seen : Observations

        Returns
        -------
        Prediction
        """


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
