"""How wrong the estimates were, beside how wrong repeating the cuff would have been. Error is estimate minus cuff."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from estimator import grades
from estimator.accuracy import Score, ScoreTable
from estimator.inputs import Floats, Ints
from estimator.methods.drift import DAY_S
from estimator.resampling import FEWEST_CLUSTERS, FIGURES, confidence_intervals, figures, terms

MOST_POINTS = 500
_LIMITS_SD = 1.96
# What ISO 81060-3 counts as a change, for SBP and for DBP.
_CHANGE_MMHG = 15.0, 10.0
_AGE_EDGES_H = 0.0, 1.0, 24.0, 7 * 24.0, 14 * 24.0, 30 * 24.0


@dataclass(frozen=True)
class Band:
    """The readings between two bounds, of which None is open."""

    low: float | None
    high: float | None
    n: int
    bias: float | None
    sd: float | None
    mae: float | None
    hold_mae: float | None


@dataclass(frozen=True)
class BlandAltman:
    """The 95% limits of agreement, and at most `MOST_POINTS` of (mean of estimate and cuff, error), oldest first."""

    low: float | None
    high: float | None
    points: list[tuple[float, float]]


@dataclass(frozen=True)
class Errors:
    """One pressure's figures, in mmHg or as shares of 1. None is for too few readings, or a ratio to no error.

    `confidence` has each figure's 95% interval. A change is the cuff reading minus the calibration readings' mean.
    """

    n: int
    bias: float | None
    sd: float | None
    mae: float | None
    rmse: float | None
    hold_mae: float | None
    mae_ratio: float | None
    inside_interval: float | None
    confidence: Mapping[str, tuple[float, float] | None]
    iso: grades.Iso
    bhs: grades.Bhs
    ieee: grades.Grade
    bland_altman: BlandAltman
    by_change_mmhg: list[Band]
    by_age_h: list[Band]


@dataclass(frozen=True)
class Accuracy:
    """`verdict` is on both ISO criteria for both pressures. `resampled` is "people", "days" for one person, or None."""

    sbp: Errors
    dbp: Errors
    people: int
    verdict: str
    missing_people: int
    missing_readings: int
    resampled: str | None


def summarise_accuracy(scores: Sequence[Score] | ScoreTable) -> Accuracy:
    """A plain sequence of scores is one person's."""
    table = scores if isinstance(scores, ScoreTable) else ScoreTable.of(scores)
    people = len(np.unique(table.person))
    unit, cluster = ("days", _day_numbers(table.time_s)) if people == 1 else ("people", table.person)
    enough = len(np.unique(cluster)) >= FEWEST_CLUSTERS
    sbp, dbp = (_errors(table, which, cluster if enough else None) for which in (0, 1))
    found = {verdict for each in (sbp, dbp) for verdict in (each.iso.criterion_1, each.iso.criterion_2)}
    verdict = grades.FAIL if grades.FAIL in found else found.pop()
    return Accuracy(sbp, dbp, people, verdict, *grades.missing(table.person), unit if enough else None)


def _day_numbers(time_s: Floats) -> Ints:
    return (time_s // DAY_S).astype(int)


def _errors(table: ScoreTable, which: int, cluster: Ints | None) -> Errors:
    cuff, estimate = table.cuff[:, which], table.estimate[:, which]
    error, change = estimate - cuff, cuff - table.hold[:, which]
    rows = terms(error, -change, (table.low[:, which] <= cuff) & (cuff <= table.high[:, which]))
    overall = _figures(rows)
    return Errors(
        n=len(table),
        **overall,
        confidence=_confidence(rows, cluster),
        iso=grades.iso_criteria(error, table.person),
        bhs=grades.bhs_grade(error, table.person),
        ieee=grades.ieee_grade(error, table.person),
        bland_altman=_bland_altman((estimate + cuff) / 2, error, table.time_s, overall["bias"], overall["sd"]),
        by_change_mmhg=_by_change(rows, change, _CHANGE_MMHG[which]),
        by_age_h=_by_age(rows, table.age_s / 3600),
    )


def _figures(rows: Floats) -> dict[str, float | None]:
    values = figures(rows.sum(axis=0)).tolist()
    return {name: value if math.isfinite(value) else None for name, value in zip(FIGURES, values, strict=True)}


def _confidence(rows: Floats, cluster: Ints | None) -> dict[str, tuple[float, float] | None]:
    if cluster is None:
        return dict.fromkeys(FIGURES)
    bounds = zip(FIGURES, confidence_intervals(rows, cluster).tolist(), strict=True)
    return {name: (low, high) if math.isfinite(low) else None for name, (low, high) in bounds}


def _bland_altman(mean: Floats, error: Floats, time_s: Floats, bias: float | None, sd: float | None) -> BlandAltman:
    evenly = np.linspace(0, len(error) - 1, min(len(error), MOST_POINTS)).round().astype(int)
    shown = np.lexsort((error, mean, time_s))[evenly]
    points = list(zip(mean[shown].tolist(), error[shown].tolist(), strict=True))
    if bias is None or sd is None:
        return BlandAltman(None, None, points)
    return BlandAltman(bias - _LIMITS_SD * sd, bias + _LIMITS_SD * sd, points)


def _by_change(rows: Floats, change: Floats, step: float) -> list[Band]:
    """A change that is on a bound goes with the larger changes, whether it is a rise or a fall."""
    steps = np.clip(np.trunc(change / step), -2, 2)
    bounds = pairwise([None, -2 * step, -step, step, 2 * step, None])
    return [_band(low, high, rows[steps == count]) for count, (low, high) in enumerate(bounds, -2)]


def _by_age(rows: Floats, age_h: Floats) -> list[Band]:
    bounds = zip(_AGE_EDGES_H, [*_AGE_EDGES_H[1:], None], strict=True)
    return [_band(low, high, rows[(low <= age_h) & (age_h < (high or math.inf))]) for low, high in bounds]


def _band(low: float | None, high: float | None, rows: Floats) -> Band:
    found = _figures(rows)
    return Band(low, high, len(rows), found["bias"], found["sd"], found["mae"], found["hold_mae"])
