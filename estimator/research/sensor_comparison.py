"""A learned sensor's errors on people left out, beside the alternatives', and whether they recommend it."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any, Self

import numpy as np
import scipy

from estimator.inputs import Floats

Pair = tuple[float, float]

CUFF_ALONE = "hold", "newest", "smoothed"
_BASELINES = "shipped", *CUFF_ALONE
_CONFIDENCE = 0.95
# Two methods that say nearly the same can differ by more than chance and still by nothing of use.
_USEFUL_RATIO = 0.97
# No cuff shows less. It keeps a ratio finite where a pressure never moves.
_LEAST_MMHG = 0.01


@dataclass(frozen=True)
class Ratio:
    """The learned model's mean absolute error over another's, with its 95% interval over people. Each is (SBP, DBP)."""

    value: Pair
    low: Pair
    high: Pair


@dataclass(frozen=True)
class Comparison:
    """Mean absolute errors on people left out, as (SBP, DBP) in mmHg. Each is the mean of the people's own.

    Attributes
    ----------
    people, readings : int
        How many were scored. Every method is scored on the same readings.
    references_only : bool
        Whether those were reference readings. Otherwise each reading was scored by those before it.
    learned, shipped : tuple of float
        The errors of the learned model, and of the prior that it started from.
    hold, newest, smoothed : tuple of float
        Those of the cuff alone: the readings' mean, the newest, and the same learning without the features.
    ratios : mapping of str to Ratio
        The learned model's error over each of the other four, by those names.
    inside_interval : tuple of float
        The share of the readings that lay inside the learned model's 90% interval.
    """

    people: int
    readings: int
    references_only: bool
    learned: Pair
    shipped: Pair
    hold: Pair
    newest: Pair
    smoothed: Pair
    ratios: Mapping[str, Ratio]
    inside_interval: Pair

    @classmethod
    def of(cls, own: Mapping[str, Floats], readings: int, *, references_only: bool) -> Self:
        """Compare tables that have a row of (SBP, DBP) for each person, by the name of the field that averages them."""
        means = {name: _pair(table.mean(axis=0)) for name, table in own.items()}
        ratios = {name: _ratio(own["learned"], own[name]) for name in _BASELINES}
        return cls(len(own["learned"]), readings, references_only, ratios=ratios, **means)

    def as_errors(self) -> dict[str, Any]:
        """The figures as plain JSON, under the names that model files give their errors."""
        return {
            "people": self.people,
            "scored": self.readings,
            "references_only": self.references_only,
            "mae": list(self.learned),
            **{f"{name}_mae": list(getattr(self, name)) for name in _BASELINES},
            "ratios": {name: [list(pair) for pair in astuple(each)] for name, each in self.ratios.items()},
            "inside_interval": list(self.inside_interval),
        }


def recommend(comparison: Comparison, base: str) -> tuple[bool, str]:
    """Whether to use the learned model in place of the prior that is called `base`, and why, as a sentence."""
    ratios = comparison.ratios
    beaten = {name for name, each in ratios.items() if each.high[0] < 1 and each.value[0] <= _USEFUL_RATIO}
    if not beaten.issuperset(CUFF_ALONE):
        return False, (
            "On people left out, it was not clearly better than the cuff alone, so these readings do not show that "
            "the sensor follows pressure."
        )
    if "shipped" not in beaten:
        return False, f"On people left out, it beat the cuff alone but was not clearly better than {base}."
    if any(each.low[1] > 1 and each.value[1] >= 1 / _USEFUL_RATIO for each in ratios.values()):
        return False, "On people left out, it was better for systolic pressure but clearly worse for diastolic."
    cuff = max(ratios[name].value[0] for name in CUFF_ALONE)
    return True, (
        f"On people left out, its systolic error was {1 - ratios['shipped'].value[0]:.0%} lower than with {base} and "
        f"{1 - cuff:.0%} lower than with the cuff alone, both by more than chance."
    )


def _ratio(own: Floats, other: Floats) -> Ratio:
    """Student's interval by the delta method: a bootstrap's is too narrow for a dozen people."""
    own, other = np.maximum(own, _LEAST_MMHG), np.maximum(other, _LEAST_MMHG)
    ratio, count = own.mean(axis=0) / other.mean(axis=0), len(own)
    error = np.std(own - ratio * other, axis=0, ddof=1) / np.sqrt(count) / other.mean(axis=0)
    reach = scipy.special.stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * error
    return Ratio(_pair(ratio), _pair(np.maximum(ratio - reach, 0)), _pair(ratio + reach))


def _pair(values: Floats) -> Pair:
    sbp, dbp = values.round(4).tolist()
    return sbp, dbp
