"""Villata 2020's two protocols: people whom a network was trained on, and people who were left out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from estimator.inputs import Floats
from estimator.methods.population import NETWORKS
from estimator.research.cohort import Record, Run
from estimator.research.findings import TRAINING_MEDIAN, Findings, Result, Study
from estimator.research.networks import require_torch, splits
from estimator.research.networks.examples import Examples, extract
from estimator.research.networks.plan import BOTH, PPG_ALONE, Plan
from estimator.research.networks.splits import Split

OWN_MEDIAN = "group's own median"
_PROTOCOLS = {"seen": "later stretches of groups seen", "parts": "whole parts left out", "groups": "one group left out"}
_Published = dict[str, dict[tuple[str, ...], tuple[float, ...]]]
# MAE of SBP, DBP and the waveform, from tables 11.1 to 11.3. Left out, both columns are of the same 40 people.
_PUBLISHED_SEEN: _Published = {
    "resnet": {PPG_ALONE: (9.556, 4.217), BOTH: (4.667, 2.445)},
    "resnet-lstm": {PPG_ALONE: (7.122, 3.534), BOTH: (4.118, 2.228)},
    "wave-dense": {PPG_ALONE: (36.559, 10.602, 18.547), BOTH: (29.753, 12.759, 18.329)},
    "wave-lstm": {PPG_ALONE: (12.118, 5.018, 8.591), BOTH: (7.603, 3.688, 5.897)},
    "wavenet": {PPG_ALONE: (18.539, 8.154, 12.292), BOTH: (14.501, 7.224, 11.338)},
    "wavenet-lstm": {PPG_ALONE: (14.353, 6.311, 10.009), BOTH: (8.812, 3.471, 5.658)},
    "wave-resnet-lstm": {PPG_ALONE: (8.660, 3.843, 6.230), BOTH: (4.507, 2.209, 3.282)},
}
_PUBLISHED_LEFT_OUT: _Published = {
    "resnet-lstm": {PPG_ALONE: (24.223, 11.106), BOTH: (20.367, 9.548)},
    "wave-resnet-lstm": {PPG_ALONE: (22.410, 10.818, 15.679), BOTH: (22.100, 10.105, 14.609)},
}
_TARGETS = "sbp", "dbp", "wave"
_NOTES = (
    "A point is five seconds: the mean of its beats or, for WAVE, one of its samples. A group that is left out is "
    "tested on at most 40 such stretches. The published errors on people left out are by leave-one-out.",
    f"Groups seen are the {splits.THESIS_PEOPLE} largest: the first 70% of each is learned from, the next 10% decides "
    "when to stop, and the last 20% is tested. That needs an arterial line in the very person, and so is not fair.",
)


def score(records: Sequence[Record], run: Run) -> Findings:
    """Train and test the networks. The `options` are a `plan`, and lists of `networks`, `signals` and `splits`."""
    require_torch()
    chosen = list(product(run.options.get("splits") or ("seen", "parts"), run.options.get("signals") or (BOTH,)))
    # All are made first, so that too few records are refused before any training.
    made = [_splits(kind, splits.require_people(Examples.of(records, signals)), run.seed) for kind, signals in chosen]
    results: list[Result] = []
    notes = list(_NOTES)
    for ((kind, signals), folds), network in product(zip(chosen, made, strict=True), _networks(run)):
        said, note = _trial(network, folds, replace(Plan.of(run), signals=signals), run)
        results += _results(kind, network, folds, said)
        notes.append(f"{_method(network, signals)}, {_PROTOCOLS[kind]}: {note}.")
    return Findings(results, notes=notes)


def _networks(run: Run) -> Sequence[str]:
    return run.options.get("networks") or list(NETWORKS)


def _splits(kind: str, examples: Examples, seed: int) -> list[Split]:
    if kind == "seen":
        return splits.seen(examples)
    return (splits.by_part if kind == "parts" else splits.by_group)(examples, seed)


def _trial(network: str, folds: Sequence[Split], plan: Plan, run: Run) -> tuple[Floats, str]:
    from estimator.research.networks.fitting import fit

    said, steps = [], []
    for fold in folds:
        label = f"{_method(network, plan.signals)}, {fold.name}"
        done = fit(network, label, fold.training, fold.validation, plan, run)
        said.append(done.estimates(fold.test))
        steps.append(f"{done.best_step} of {done.steps}")
    return np.vstack(said), f"{plan.size} size, with the weights of step {', '.join(steps)}"


def _results(kind: str, network: str, folds: Sequence[Split], said: Floats) -> Iterator[Result]:
    signals, seen = folds[0].test.signals, kind == "seen"
    published = (_PUBLISHED_SEEN if seen else _PUBLISHED_LEFT_OUT).get(network, {}).get(signals)
    truth, group = np.vstack([each.test.truth for each in folds]), np.concatenate([each.test.group for each in folds])
    median = np.vstack([np.tile(np.median(each.training.truth, axis=0), (len(each.test), 1)) for each in folds])
    yardsticks = {OWN_MEDIAN: _own_medians(folds[0])} if seen else {}
    for at, target in enumerate(_TARGETS[: said.shape[1]]):
        yield Result(
            protocol=_PROTOCOLS[kind],
            fair=not seen,
            method=_method(network, signals),
            target=target,
            truth=truth[:, at],
            estimate=said[:, at],
            baseline=median[:, at],
            baseline_name=TRAINING_MEDIAN,
            case=group,
            by_case=kind == "groups",
            published_mae=published[at] if published else None,
            others={name: each[:, at] for name, each in yardsticks.items()},
        )


def _own_medians(fold: Split) -> Floats:
    """What merely recognising the person would give."""
    truth, group = fold.training.truth, fold.training.group
    names, own = np.unique(fold.test.group, return_inverse=True)
    return np.array([np.median(truth[group == name], axis=0) for name in names])[own]


def _method(network: str, signals: tuple[str, ...]) -> str:
    return f"{network} ({'+'.join(signals).upper()})"


STUDIES = {"villata": Study("Villata 2020: neural networks on people seen and people left out", extract, score)}
