"""Learning a kind of sensor from cuff readings alone, and testing the result on people left out."""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from estimator.accuracy.scores import ScoreTable, score_readings
from estimator.calibration.anchors import Anchor, feature_columns
from estimator.calibration.fitting import MAX_READINGS, VALID_S, calibrate
from estimator.inputs import Code, CuffReading, Floats, InputError
from estimator.methods.adaptive import Adaptive
from estimator.methods.fingerprints import SHORTEST_RUN, Fingerprints
from estimator.methods.interface import Method
from estimator.methods.prior import Prior, input_rows, shipped_prior
from estimator.research.sensor_comparison import Comparison, recommend
from estimator.research.sensor_fit import Series, fit_sensor, state_response

_T = TypeVar("_T")

_FEWEST_TESTED = 8
_FOLDS = 5
# What bounds the time. Each is a total that people share, and the least and the most that one of them gets.
_LEARNED_READINGS = 8000, 8, 40
_SCORED_CALIBRATIONS = 1500, 2, 40


@dataclass(frozen=True, eq=False)
class LearnedSensor:
    """What `learn_sensor` found.

    Attributes
    ----------
    model : dict
        Plain JSON for `load_method`, learned from everybody. It holds no readings.
    comparison : Comparison
        The errors on people left out.
    recommended : bool
        Whether it beat both the prior that it started from and the cuff alone, by more than chance.
    reason : str
        Why, as a sentence.
    left_out_models : list of dict
        For each sequence of anchors, in order, the model of the fold that did not see its person.
    """

    model: dict[str, Any]
    comparison: Comparison
    recommended: bool
    reason: str
    left_out_models: list[dict[str, Any]]


def learn_sensor(
    people: Sequence[Sequence[Anchor]],
    *,
    seed: int = 0,
    base: Prior | None = None,
    names: Sequence[Hashable] | None = None,
) -> LearnedSensor:
    """Learn how a kind of sensor responds to pressure, from people's cuff readings, and test that on people left out.

    Parameters
    ----------
    people : sequence of sequence of Anchor
        The anchors of each person with one device, oldest first and of both roles.
    seed : int
        Deals the people into folds. The same anchors and seed give the same result.
    base : Prior, optional
        The prior to start from and to compare with, in place of the shipped one.
    names : sequence, optional
        Whose each sequence is. Those of one name, such as a person's two devices, are left out together.

    Returns
    -------
    LearnedSensor

    Raises
    ------
    InputError
        Where too few people have enough readings.
    """
    prior = starting_prior(Adaptive(base))
    whose = list(range(len(people)) if names is None else names)
    sensed, most = [_sensed(each) for each in people], _share(_LEARNED_READINGS, len(people))
    taught = {at: _thinned(each, most) for at, each in enumerate(sensed) if len(each) >= SHORTEST_RUN}
    tests, references_only = _choose_tests(people, sensed, whose)
    teaching = {whose[at] for at in taught}
    _require(len(teaching), f"with {SHORTEST_RUN} cuff readings taken while the ECG and PPG were good", _FOLDS)
    series = {at: Series.of(each, prior) for at, each in taught.items()}
    salt = hashlib.sha256(
        repr([seed, [each.parts.round(3).tolist() for each in series.values()]]).encode()
    ).hexdigest()[:16]

    def learn(chosen: Sequence[int]) -> tuple[dict[str, Any], Prior]:
        learned, smoothing = fit_sensor([series[at] for at in chosen], prior)
        prints = Fingerprints.of(([each.reading for each in sensed[at]] for at in chosen), salt)
        counts = {"people": len({whose[at] for at in chosen}), "readings": sum(len(taught[at]) for at in chosen)}
        return replace(learned, fingerprints=prints).to_model() | counts, smoothing

    folds, models = _deal(whose, teaching, seed), []
    errors: dict[Hashable, list[dict[str, Floats]]] = defaultdict(list)
    for fold in range(_FOLDS):
        model, smoothing = learn([at for at in taught if folds[at] != fold])
        models.append(model)
        priors = {"learned": Prior.from_model(model), "shipped": prior, "smoothed": smoothing}
        for at in (at for at in tests if folds[at] == fold):
            errors[whose[at]] += [_errors(*test, priors) for test in tests[at]]
    comparison = _compare(list(errors.values()), references_only=references_only)
    start = "the base model" if base else "the shipped prior"
    (recommended, reason), (model, _) = recommend(comparison, start), learn(list(taught))
    model |= {"started_from": start, "response": state_response(list(series.values()), Prior.from_model(model), start)}
    model |= {"recommended": recommended, "reason": reason, "errors": comparison.as_errors(), "seed": seed}
    return LearnedSensor(model, comparison, recommended, reason, [models[fold] for fold in folds])


def starting_prior(method: Method) -> Prior:
    """A method's prior, as a `base` for `learn_sensor`. Raises `InputError` where it cannot be one."""
    if not isinstance(method, Adaptive):
        raise InputError(f"Learning a sensor cannot start from a model of {method.name}. Name one of {Adaptive.name}.")
    if method.prior and method.prior.sensor:
        raise InputError(
            "Learning a sensor cannot start from a model that was itself learned from cuff readings. Learn from the "
            "old and the new people together."
        )
    return method.prior or shipped_prior()


def saw(method: Method, readings: Sequence[CuffReading]) -> bool:
    """Tell whether a method's model was learned by `learn_sensor` from the person who has these readings.

    Parameters
    ----------
    method : Method
        Any method. Only a learned sensor can have seen anybody.
    readings : sequence of CuffReading
        One person's, in any order. Their dates may be shifted, and there may be more than were learned from.

    Returns
    -------
    bool
    """
    prints = method.prior.fingerprints if isinstance(method, Adaptive) and method.prior else None
    return bool(prints and prints.match(readings))


# The anchors that a calibration is fitted to, and those that it is scored on.
_Test = tuple[list[Anchor], list[Anchor]]


def _sensed(anchors: Sequence[Anchor]) -> list[Anchor]:
    if not (paired := [each for each in anchors if each.has_ecg]):
        return []
    unknown = np.sum(~np.isfinite(input_rows(feature_columns(paired))), axis=1)
    return [each for each, count in zip(paired, unknown, strict=True) if not count]


def _thinned(anchors: list[Anchor], most: int) -> list[Anchor]:
    """At most so many: the newest, which show what passes, and as many spread before them, which show what lasts."""
    newest = most // 2
    return _spread(anchors[-MAX_READINGS:-newest], most - newest) + anchors[-newest:]


def _spread(items: list[_T], most: int) -> list[_T]:
    kept = min(most, len(items))
    return [items[(2 * at + 1) * len(items) // (2 * kept)] for at in range(kept)]


def _share(limits: tuple[int, int, int], people: int) -> int:
    total, least, most = limits
    return min(max(total // max(people, 1), least), most)


def _require(found: int, what: str, fewest: int = _FEWEST_TESTED) -> None:
    if found < fewest:
        raise InputError(
            f"Learning a sensor needs {fewest} people {what}, and found {found}. Add people or readings.",
            code=Code.TOO_FEW_READINGS,
        )


def _deal(whose: Sequence[Hashable], teaching: set[Hashable], seed: int) -> list[int]:
    """A fold for each sequence. The people who teach are dealt first, so that every fold has its share of them."""
    names = list(dict.fromkeys(whose))
    shuffled = [names[at] for at in np.random.default_rng(seed).permutation(len(names))]
    fold = {name: at % _FOLDS for at, name in enumerate(sorted(shuffled, key=lambda name: name not in teaching))}
    return [fold[name] for name in whose]


def _choose_tests(
    people: Sequence[Sequence[Anchor]], sensed: Sequence[Sequence[Anchor]], whose: Sequence[Hashable]
) -> tuple[dict[int, list[_Test]], bool]:
    """The tests of each sequence that has any, and whether they are of references only, as they are given enough."""
    most = _share(_SCORED_CALIBRATIONS, sum(len(each) > 1 for each in sensed))
    for references_only in True, False:
        every = (_tests(*each, most, references_only=references_only) for each in zip(people, sensed, strict=True))
        tests = {at: each for at, each in enumerate(every) if each}
        if (tested := len({whose[at] for at in tests})) >= _FEWEST_TESTED:
            break
    _require(tested, "with a calibration reading and a later reading, both taken while the ECG and PPG were good")
    return tests, references_only


def _tests(anchors: Sequence[Anchor], sensed: Sequence[Anchor], most: int, *, references_only: bool) -> list[_Test]:
    """Up to `most` of the calibrations that would have been in force at a reading, spread evenly."""
    fitted = [each for each in anchors if not each.reading.is_reference]
    fitted_s = np.array([each.reading.time_s for each in fitted])
    good = np.isin(fitted_s, [each.reading.time_s for each in sensed if not each.reading.is_reference])
    scored = defaultdict(list)
    for each in sensed:
        count = int(np.searchsorted(fitted_s, each.reading.time_s))
        valid = good[:count][-MAX_READINGS:].any() and each.reading.time_s - fitted_s[count - 1] <= VALID_S
        if valid and (each.reading.is_reference or not references_only):
            scored[count].append(each)
    return [(fitted[:count][-MAX_READINGS:], scored[count]) for count in _spread(list(scored), most)]


def _errors(fitted: list[Anchor], scored: list[Anchor], priors: Mapping[str, Prior]) -> dict[str, Floats]:
    """Rows of (SBP, DBP) for the fields of a `Comparison`, on the readings for which every prior gives a pressure."""
    scores = {}
    for name, prior in priors.items():
        # The newest fitted reading goes along to give that baseline. It is not scored.
        found = score_readings([fitted[-1], *scored], [calibrate(fitted, Adaptive(prior))])
        scores[name] = {each.reading: each for each in found}
    shared = [reading for reading in scores["learned"] if all(reading in each for each in scores.values())]
    tables = {name: ScoreTable.of([each[reading] for reading in shared]) for name, each in scores.items()}
    own = tables["learned"]
    said = {name: table.estimate for name, table in tables.items()} | {"hold": own.hold, "newest": own.newest}
    inside = (own.low <= own.cuff) & (own.cuff <= own.high)
    return {name: np.abs(each - own.cuff) for name, each in said.items()} | {"inside_interval": inside.astype(float)}


def _compare(people: Sequence[Sequence[dict[str, Floats]]], *, references_only: bool) -> Comparison:
    joined = [{name: np.vstack([test[name] for test in tests]) for name in tests[0]} for tests in people]
    joined = [each for each in joined if len(each["learned"])]
    _require(len(joined), "for whom every method gives a plausible pressure")
    own = {name: np.array([each[name].mean(axis=0) for each in joined]) for name in joined[0]}
    return Comparison.of(own, sum(len(each["learned"]) for each in joined), references_only=references_only)
