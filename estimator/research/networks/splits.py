"""Which stretches a network learns from, which decide when it stops, and which it is tested on."""

from dataclasses import dataclass

import numpy as np

from estimator.inputs import InputError, Mask
from estimator.research.cohort import held_out
from estimator.research.examples import folds
from estimator.research.networks.examples import Examples

THESIS_PEOPLE = 40
_FEWEST_PEOPLE = 10
_FEWEST_STRETCHES = 10
_TRAINING_UNTIL, _VALIDATION_UNTIL = 0.7, 0.8
# More of one person would cost time, and give the longest recordings most of the say.
_MOST_TESTED, _MOST_CHECKED = 40, 25


@dataclass(frozen=True, eq=False)
class Split:
    name: str
    training: Examples
    validation: Examples
    test: Examples


def require_people(examples: Examples) -> Examples:
    if (people := len(set(examples.group))) < _FEWEST_PEOPLE:
        signals = " and ".join(map(str.upper, examples.signals))
        remedy = "Add some, or give --signals ppg." if "ecg" in examples.signals else "Add some."
        raise InputError(f"A network needs {_FEWEST_PEOPLE} people with a good {signals}, and found {people}. {remedy}")
    return examples


def seen(examples: Examples) -> list[Split]:
    """Split each of the largest groups by time: 70% to learn from, 10% for stopping, and the last 20% to test on."""
    own = examples.take(np.isin(examples.group, _largest(examples)))
    _, firsts, group, sizes = np.unique(own.group, return_index=True, return_inverse=True, return_counts=True)
    if not (long := sizes[group] >= _FEWEST_STRETCHES).any():
        raise InputError("No group has 50 s of good signals, to divide by time. Use longer records, or --split parts.")
    third = np.digitize((np.arange(len(own)) - firsts[group]) / sizes[group], [_TRAINING_UNTIL, _VALIDATION_UNTIL])
    return [Split("seen", *(own.take(long & (third == each)) for each in range(3)))]


def by_part(examples: Examples, seed: int) -> list[Split]:
    part = examples.part
    return [_without(f"without {name}", examples, part == name, seed) for name in np.unique(part)]


def by_group(examples: Examples, seed: int) -> list[Split]:
    """The splits that leave out each of the largest groups in turn."""
    group = examples.group
    return [_without(f"without {name}", examples, group == name, seed) for name in _largest(examples)]


def aside(examples: Examples, seed: int) -> Split:
    return _without("without some", examples, held_out(examples.group, examples.part, seed), seed)


def _without(name: str, examples: Examples, tested: Mask, seed: int) -> Split:
    """The split that tests on the `tested` rows. An eighth of the other groups decide when to stop."""
    rest = examples.take(~tested)
    if len(set(rest.group)) < 2:
        raise InputError(f"Too few groups are left to learn from {name}. Divide them more evenly into parts.")
    checked = folds(rest.group, 8, seed) == 0
    validation, test = rest.take(checked).at_most(_MOST_CHECKED), examples.take(tested).at_most(_MOST_TESTED)
    return Split(name, rest.take(~checked), validation, test)


def _largest(examples: Examples) -> list[str]:
    names, sizes = np.unique(examples.group, return_counts=True)
    return sorted(names[np.argsort(-sizes, kind="stable")[:THESIS_PEOPLE]].tolist())
