"""Bennici 2021: its three protocols, its curve of error against training size, and a fair test.

A group's records are joined into one file, as the thesis joins a patient's. Its protocols are not marked fair: they
calibrate on an arterial line, and drop beats by the reference's range and by the whole file's z-scores. Averaging as
it describes can remove only the scatter within a segment, so other ways to its averaged result are scored too.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from estimator.inputs import Floats, InputError
from estimator.research.bennici import trials
from estimator.research.bennici.pipeline import Table
from estimator.research.bennici.records import SEGMENTS, WHOLE, WINDOWS, extract, joined, without_outliers
from estimator.research.bennici.trials import MODELS, RIDGE, Trial
from estimator.research.cohort import Record, Run
from estimator.research.findings import HOLD, Curve, Findings, Result, Study

_TARGETS = "sbp", "dbp"
_TRAINING_SIZES = 25, 50, 100, 150, 200, 300, 400, 600
_TOO_SHORT = (
    f"Its group has neither {trials.TRAINING_BEATS + trials.FEWEST_TEST_BEATS} matched beats nor "
    f"{2 * trials.READINGS} good windows."
)


@dataclass(frozen=True)
class _Protocol:
    name: str
    table: str
    trial: Callable[[Table, str], Trial | None]
    models: Sequence[str] = MODELS
    published: tuple[float, float] | None = None


def score(records: Sequence[Record], run: Run) -> Findings:
    files = {name: joined(records, name) for name in (WHOLE, *SEGMENTS.values())}
    files = {name: {group: without_outliers(file) for group, file in each.items()} for name, each in files.items()}
    files[WINDOWS] = joined(records, WINDOWS)
    protocols = _protocols(run.seed)
    scored = list(run.spread("Fitting", _results, [(each, files[each.table]) for each in protocols]))
    if not (results := [result for each in scored for result in each]):
        raise InputError("No group is long enough to fit and then score. Use records of five minutes or more.")
    used = {group for result in results for group in np.unique(result.case)}
    empty = [f"No group has enough for: {each.name}." for each, rows in zip(protocols, scored, strict=True) if not rows]
    notes = [*_pairing_notes(files[WHOLE]), *_averaging_notes(files[SEGMENTS[40]]), *empty]
    left_out = {record.name: _TOO_SHORT for record in records if record.group not in used}
    return Findings(results, list(_curves(files[WHOLE])), notes, left_out)


def _protocols(seed: int) -> list[_Protocol]:
    """The protocols to score.

    The published figures are from tables 4.2, 4.5 and 4.8. Rows for ridge alone show where an error comes from.
    """
    cuff, readings = partial(trials.with_cuff, seed=seed), f"{trials.READINGS} cuff readings"
    alone = trials.in_one_record
    return [
        _Protocol("whole file", WHOLE, trials.beat_by_beat, published=(11.0, 4.6)),
        _Protocol("whole file, own pulses without the sawtooth", WHOLE, trials.own_pulses, [RIDGE]),
        _Protocol("real-time, 10 s segments", SEGMENTS[10], trials.beat_by_beat, published=(13.4, 6.7)),
        _Protocol("averages of 10 s", SEGMENTS[10], trials.averaged, published=(2.9, 1.3)),
        _Protocol("averages of 40 s", SEGMENTS[40], trials.averaged, published=(2.4, 0.9)),
        _Protocol("averages of 40 s, within one record", SEGMENTS[40], partial(alone, trials.averaged), [RIDGE]),
        _Protocol("averages of 40 s, fitted to those averages", SEGMENTS[40], trials.fitted_to_itself, [RIDGE]),
        _Protocol("averages of 40 s, the first only", SEGMENTS[40], trials.first_segment, [RIDGE]),
        _Protocol("averages of 40 s, refitted before each", SEGMENTS[40], trials.refitted, [RIDGE]),
        _Protocol("averages of all beats so far, every 40 s", SEGMENTS[40], trials.running_mean, [RIDGE]),
        _Protocol(
            "averages of all beats so far, one record", SEGMENTS[40], partial(alone, trials.running_mean), [RIDGE]
        ),
        _Protocol(f"{readings}, later in the record", WINDOWS, partial(cuff, same_record=True)),
        _Protocol(f"{readings}, later records", WINDOWS, partial(cuff, same_record=False)),
    ]


def _results(protocol: _Protocol, files: Mapping[str, Table]) -> list[Result]:
    results: list[Result] = []
    for model in protocol.models:
        done = {group: trial for group, file in files.items() if (trial := protocol.trial(file, model))}
        if done:
            results += _rows(protocol, model, done)
    return results


def _rows(protocol: _Protocol, model: str, done: Mapping[str, Trial]) -> Iterator[Result]:
    pooled = Trial.of(np.vstack([trial.stacked for trial in done.values()]))
    case = np.repeat(list(done), [len(trial.truth) for trial in done.values()])
    for which, target in enumerate(_TARGETS):
        yield Result(
            protocol=protocol.name,
            fair=protocol.table == WINDOWS,
            method=model,
            target=target,
            truth=pooled.truth[:, which],
            estimate=pooled.estimate[:, which],
            baseline=pooled.hold[:, which],
            baseline_name=HOLD,
            case=case,
            by_case=True,
            published_mae=protocol.published[which] if protocol.published and model == RIDGE else None,
        )


def _curves(files: Mapping[str, Table]) -> Iterator[Curve]:
    """The curves of error against training size.

    Every size is tried on the same files, and scored on the rest of each, as in the thesis's figure 3.15.
    """
    long = [file for file in files.values() if len(file["sbp"]) >= _TRAINING_SIZES[-1] + trials.FEWEST_TEST_BEATS]
    if not long:
        return
    done = [[trials.beat_by_beat(file, RIDGE, size) for file in long] for size in _TRAINING_SIZES]
    errors = np.array([np.mean([_errors(trial) for trial in each if trial], axis=0) for each in done])
    for which, target in enumerate(_TARGETS):
        title = f"{target.upper()} error against training size (groups: {len(long)})"
        lines = {RIDGE: errors[:, 0, which], HOLD: errors[:, 1, which]}
        yield Curve(title, "Beats fitted", "MAE on the later beats (mmHg)", np.array(_TRAINING_SIZES, float), lines)


def _errors(trial: Trial) -> Floats:
    """The MAE of the estimate and of hold, each for SBP and DBP."""
    return np.asarray(np.abs(np.array([trial.estimate, trial.hold]) - trial.truth).mean(axis=1))


def _pairing_notes(files: Mapping[str, Table]) -> Iterator[str]:
    other = np.concatenate([file["other_pulse"] for file in files.values()])
    if len(known := other[np.isfinite(other)]):
        yield (
            f"The thesis takes the first pulse after R. For {known.mean():.0%} of the {len(known):,} beats that could "
            "be checked, that is not the pulse which repeats the beat's own timing."
        )


def _averaging_notes(files: Mapping[str, Table]) -> Iterator[str]:
    pairs = [(trials.beat_by_beat(file, RIDGE), trials.averaged(file, RIDGE)) for file in files.values()]
    if errors := [(_errors(beats)[0], _errors(means)[0]) for beats, means in pairs if beats and means]:
        before, after = np.mean(errors, axis=0)
        yield (
            f"Averaging the same estimates over 40 s takes the MAE from {before[0]:.1f}/{before[1]:.1f} to "
            f"{after[0]:.1f}/{after[1]:.1f} mmHg. The thesis reports a fall from 13.4/6.7 to 2.4/0.9, but averaging "
            "removes only the scatter within a segment, and no drift from the calibration."
        )


STUDIES = {"bennici": Study("Bennici 2021: ridge regression on transit time and heart rate", extract, score)}
