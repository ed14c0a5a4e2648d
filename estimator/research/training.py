"""Learning the default method's prior from people with an arterial line, and checking it on people left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from estimator.analysis import analyse
from estimator.inputs import Floats, InputError, Ints, Recording
from estimator.methods.adaptive import Adaptive, pressures_and_interval_terms
from estimator.methods.interface import INTERVAL_SHARE, NORMAL_REACH, Method, Observations
from estimator.methods.noise import POOR_SIGNAL_SD_MMHG
from estimator.methods.prior import INTERVAL_TERMS, LEAST_STRAIN_WEIGHT, Changes, Prior, input_rows, jitter_ms
from estimator.research.cohort import Columns, held_out
from estimator.signals.arterial import arterial_pressures
from estimator.signals.device_delay import align
from estimator.windows import Status, Windows

_NOT_FEATURES = "start_s", "end_s", "quality", "pressure"
_FEWEST_PEOPLE = 10
_FEWEST_WINDOWS = 4
_MOST_WINDOWS_COUNTED = 60
_PAIRS_PER_WINDOW = 20
_RIDGE = 7e-5
_HUBER_MMHG = 10.0
# Sensors that leave less than this share of the change in SBP unexplained need no caution.
_PROVEN_SHARE = 0.5
_LEAST_FIT_WEIGHT = 2.0, 1.0
_MOST_WEIGHT = 1e6
_CUFF_NOISE_MMHG = 3.0

# Windows a minute apart, whose arterial pressures stand for cuff readings.
_READINGS = np.array([0, 2, 4])


@dataclass(frozen=True, eq=False)
class Example:
    """One person's data for `train_prior`.

    Attributes
    ----------
    windows : Windows
        The usable ones.
    pressure : ndarray of shape (n, 2)
        The arterial (SBP, DBP) of each, in mmHg.
    """

    windows: Windows
    pressure: Floats

    def observe(self, rows: Ints, from_s: float) -> Observations:
        """Give some of the windows as a method sees them.

        Parameters
        ----------
        rows : ndarray of int
        from_s : float
            The Unix time of the newest reading, from which ages count.

        Returns
        -------
        Observations
        """
        windows = self.windows.take(rows)
        return Observations(windows.features, np.abs(windows.end_s - from_s), windows.quality)


def training_example(recordings: Sequence[Recording]) -> Example:
    """Make one person's example for `train_prior`.

    Parameters
    ----------
    recordings : sequence of Recording
        Each needs an ECG, a PPG and an arterial line.

    Returns
    -------
    Example

    Raises
    ------
    InputError
        If one has no arterial line, or cannot be analysed.
    """
    return example_from([_columns(each) for each in sorted(recordings, key=lambda each: each.start_s)])


def training_columns(recording: Recording) -> Columns:
    """One recording's share of an example, as plain arrays. One with nothing to give is refused."""
    if not len((columns := _columns(recording))["pressure"]):
        raise InputError("No window has a good ECG, PPG and arterial pressure together.")
    return columns


def _columns(recording: Recording) -> Columns:
    if recording.abp is None:
        raise InputError("There is no arterial channel to learn from. Use records with one named ABP or ART.")
    windows = analyse(recording).windows
    pressure = arterial_pressures(recording.abp, windows)
    own = dict(zip(_NOT_FEATURES, (windows.start_s, windows.end_s, windows.quality, pressure), strict=True))
    kept = windows.usable & np.isfinite(pressure[:, 0])
    return {name: column[kept] for name, column in {**windows.features, **own}.items()}


def example_from(parts: Sequence[Columns]) -> Example:
    order = np.argsort(np.concatenate([part["start_s"] for part in parts]), kind="stable")
    features = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    start_s, end_s, quality, pressure = (features.pop(name) for name in _NOT_FEATURES)
    if len(order):
        features = align(features, float(np.median(features["ptt_ms"])))
    return Example(Windows(start_s, end_s, np.full(len(order), Status.OK.value, object), quality, features), pressure)


def train_prior(examples: Sequence[Example], *, seed: int = 0) -> dict[str, Any]:
    """Learn the default method's prior from people with an arterial line.

    Parameters
    ----------
    examples : sequence of Example
        One for each person.
    seed : int, optional
        The same examples and seed give the same model.

    Returns
    -------
    dict
        A model for `load_method`, as plain JSON.

    Raises
    ------
    InputError
        If fewer than 10 people have 4 good windows each.
    """
    people = [example for example in examples if len(example.windows) >= _FEWEST_WINDOWS]
    if len(people) < _FEWEST_PEOPLE:
        raise InputError(
            f"Training needs {_FEWEST_PEOPLE} people with {_FEWEST_WINDOWS} good windows of ECG, PPG and arterial "
            f"pressure each, and found {len(people)}. Add records."
        )
    random = np.random.default_rng(seed)
    changes, pressure = _changes(people, random)
    (cautious, doubted), (plain, believed) = (_fit_prior(changes, pressure, cautious=each) for each in (True, False))
    prior = plain if believed < min(doubted, _PROVEN_SHARE) else cautious
    prior = replace(prior, interval=_fit_interval(prior, people, random))
    return prior.to_model() | {"people": len(people), "windows": sum(len(person.windows) for person in people)}


def _changes(people: Sequence[Example], random: np.random.Generator) -> tuple[Changes, Floats]:
    """Differences between one person's windows, and their pressures: what tells people apart is never learned."""
    parts = []
    for person in people:
        count, features = len(person.windows), person.windows.features
        first = random.integers(count, size=min(count, _MOST_WINDOWS_COUNTED) * _PAIRS_PER_WINDOW)
        pairs = np.array([first, (first + random.integers(1, count, size=len(first))) % count])
        tables = input_rows(features), person.windows.end_s, person.pressure
        inputs, apart_s, pressure = (np.diff(table[pairs], axis=0)[0] for table in tables)
        pulse = np.full(len(first), np.median(np.subtract(*person.pressure.T)))
        parts.append((inputs, jitter_ms(features)[pairs].mean(axis=0), np.abs(apart_s), pulse, pressure))
    *columns, pressure = map(np.concatenate, zip(*parts, strict=True))
    return Changes(*columns), pressure


def _fit_prior(changes: Changes, pressure: Floats, *, cautious: bool) -> tuple[Prior, float]:
    """A prior without its interval, and the share of the change in SBP that it leaves unexplained."""
    scale = np.maximum(4 * np.quantile(np.abs(changes.inputs), 0.85, axis=0), 1e-3)
    prior = Prior(scale, np.empty(0), np.zeros((len(INTERVAL_TERMS), 2)), cautious)
    terms, reach = prior.terms(changes), prior.reach(changes)
    slopes = [_fit_slopes(terms * reach[..., which, None], pressure[:, which]) for which in (0, 1)]
    prior = replace(prior, slopes=np.column_stack(slopes))
    return prior, float(np.abs(pressure - prior.expected_change(changes))[:, 0].sum() / np.abs(pressure[:, 0]).sum())


def _fit_slopes(inputs: Floats, change: Floats) -> Floats:
    """Ridge regression with Huber's loss, by reweighting."""
    weights = np.ones(len(change))
    for _ in range(15):
        weighted = inputs.T * (weights / weights.sum())
        slopes = np.linalg.solve(weighted @ inputs + _RIDGE * np.eye(inputs.shape[1]), weighted @ change)
        weights = 1 / np.maximum(np.abs(change - inputs @ slopes) / _HUBER_MMHG, 1)
    return slopes


def _fit_interval(prior: Prior, people: Sequence[Example], random: np.random.Generator) -> Floats:
    """Weights of the interval's terms, from the errors of rehearsed calibrations."""
    trials = [_rehearse(prior, person, count, random) for person in people for count in (1, 2, 3, 5, 10)]
    errors, terms = (np.concatenate(column) for column in zip(*trials, strict=True))
    # Intensive care shows too little of what days, a poor signal or strain cost, so no weight can fall below these.
    strain = LEAST_STRAIN_WEIGHT if prior.cautious else 1.0
    poor_signal = (NORMAL_REACH * POOR_SIGNAL_SD_MMHG) ** 2
    floors = [(1.0, own, 10.0, poor, strain) for own, poor in zip(_LEAST_FIT_WEIGHT, poor_signal, strict=True)]
    return np.column_stack([_fit_quantile(terms[:, :, which], errors[:, which], floors[which]) for which in (0, 1)])


def _rehearse(prior: Prior, person: Example, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Calibrate on noisy readings a minute apart; return the sizes of the later errors, and their terms."""
    rows = np.arange(len(person.windows))
    taken, later = rows[: 2 * count : 2], rows[2 * count :][:_MOST_WINDOWS_COUNTED]
    newest_s = person.windows.end_s[taken[-1]]
    readings = person.pressure[taken] + random.normal(0, _CUFF_NOISE_MMHG, (len(taken), 2))
    parameters = Adaptive(prior).fit(person.observe(taken, newest_s), readings, np.ones(len(taken)))
    pressure, terms = pressures_and_interval_terms(parameters, person.observe(later, newest_s))[0]
    return np.abs(pressure - person.pressure[later]), terms


def _fit_quantile(terms: Floats, sizes: Floats, floors: Sequence[float]) -> Floats:
    def pinball(log_weights: Floats) -> float:
        beyond = sizes - np.sqrt(terms @ np.exp(log_weights))
        return float(np.mean(np.maximum(INTERVAL_SHARE * beyond, (INTERVAL_SHARE - 1) * beyond)))

    least = np.log(floors)
    bounds = [(low, np.log(_MOST_WEIGHT)) for low in least]
    return np.exp(scipy.optimize.minimize(pinball, least + 1, bounds=bounds, tol=1e-12).x)


def left_out_errors(examples: Sequence[Example], parts: Sequence[str], *, seed: int = 0) -> dict[str, Any] | None:
    """Each MAE as (SBP, DBP), averaged over the people that a first fit leaves out. None if too few."""
    aside = held_out(np.arange(len(examples)), np.array(parts), seed)
    known = [each for each, out in zip(examples, aside, strict=True) if not out]
    tested = [each for each, out in zip(examples, aside, strict=True) if out and len(each.windows) > _READINGS[-1] + 1]
    try:
        method = Adaptive(Prior.from_model(train_prior(known, seed=seed)))
    except InputError:
        return None
    if not tested:
        return None
    median = np.median(np.vstack([each.pressure for each in known]), axis=0)
    errors = np.mean([_errors(method, person, median) for person in tested], axis=0).round(2).tolist()
    return {"readings": len(_READINGS), **dict(zip(("mae", "hold_mae", "median_mae"), errors, strict=True))}


def _errors(method: Method, person: Example, median: Floats) -> list[Floats]:
    later, newest_s = np.arange(_READINGS[-1] + 1, len(person.windows)), person.windows.end_s[_READINGS[-1]]
    readings = person.pressure[_READINGS]
    parameters = method.fit(person.observe(_READINGS, newest_s), readings, np.ones(len(readings)))
    said = method.predict(parameters, person.observe(later, newest_s)).pressure
    return [np.abs(each - person.pressure[later]).mean(axis=0) for each in (said, readings.mean(axis=0), median)]
