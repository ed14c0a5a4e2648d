"""The one interface that every method has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from estimator.inputs import Floats
from estimator.windows import FeatureSet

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
