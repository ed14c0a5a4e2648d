"""How wrong the estimates were, beside how wrong repeating the cuff would have been. Error is estimate minus cuff."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from estimator.accuracy import grades
from estimator.accuracy.bootstrap import FEWEST_CLUSTERS, FIGURES, confidence_intervals, figures
from estimator.accuracy.scores import Score, ScoreTable
from estimator.accuracy.tallies import AGE_EDGES_H, ALL, BY_AGE, BY_CHANGE, CHANGE_MMHG, WITHIN, Marks, pool, tally
from estimator.inputs import DAY_S, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 500
_LIMITS_SD = 1.96
_TABLED = "bias", "sd", "mae", "hold_mae", "newest_mae", "mae_ratio", "newest_mae_ratio", "rmse", "inside_interval"

_Points = list[tuple[float, float]]


@dataclass(frozen=True)
class Band:
    """The figures of the readings between two bounds, of which None is open."""

    low: float | None
    high: float | None
    n: int
    bias: float | None
    sd: float | None
    mae: float | None
    hold_mae: float | None
    newest_mae: float | None = None


@dataclass(frozen=True)
class BlandAltman:
    """The 95% limits of agreement, and at most `MOST_POINTS` of (mean of estimate and cuff, error), oldest first."""

    low: float | None
    high: float | None
    points: list[tuple[float, float]]


@dataclass(frozen=True)
class Errors:
    """One pressure's figures of error. An error is the estimate minus the cuff, in mmHg.

    None is for too few readings, or for a ratio to no error.

    Attributes
    ----------
    n : int
        The readings that were scored.
    bias, sd, mae, rmse : float or None
        The errors' mean, SD, mean absolute size and root mean square.
    hold_mae, newest_mae : float or None
        The `mae` of repeating the calibration readings' mean, and of repeating the newest of them.
    mae_ratio, newest_mae_ratio : float or None
        `mae` over each of those. Below 1, the sensors add something.
    inside_interval : float or None
        The share of readings inside the estimate's 90% interval.
    confidence : mapping of str to tuple or None
        The 95% interval of each figure above but `n`.
    iso : Iso
        The verdicts `criterion_1` and `criterion_2` by the limits of ISO 81060-2.
    bhs, ieee : Grade
        The `grade` by the limits of the BHS protocol and of IEEE 1708, and a `provisional` one while readings are few.
    bland_altman : BlandAltman
        The 95% limits of agreement, `low` and `high`, and `points` to plot.
    by_change_mmhg, by_age_h : list of Band
        The figures by how far the cuff reading lay from the calibration readings' mean, and by the calibration's age.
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
    newest_mae: float | None = None
    newest_mae_ratio: float | None = None

    @property
    def hardly_moved(self) -> bool:
        """Whether pressure moved so little that repeating the cuff would be about within ISO 81060-2's limits too."""
        return any(mae is not None and mae <= grades.PASSING_MAE_MMHG for mae in (self.hold_mae, self.newest_mae))


@dataclass(frozen=True)
class Accuracy:
    """The errors of SBP and of DBP, with a verdict.

    Attributes
    ----------
    sbp, dbp : Errors
    people : int
    verdict : str
        "pass", "fail" or "not enough data", on both ISO 81060-2 criteria for both pressures.
    missing_people, missing_readings : int
        How many more a verdict needs.
    resampled : str or None
        What the confidence intervals draw: "people", "days" for one person, or None where there are too few.
    """

    sbp: Errors
    dbp: Errors
    people: int
    verdict: str
    missing_people: int
    missing_readings: int
    resampled: str | None

    @property
    def hardly_moved(self) -> bool:
        """Whether both pressures moved so little that a `pass` says nothing of the sensors."""
        return self.sbp.hardly_moved and self.dbp.hardly_moved

    def to_frame(self) -> "pd.DataFrame":
        """Give the accuracy table, with the errors of both cuff-only baselines beside the estimates'.

        Returns
        -------
        pandas.DataFrame
            The rows `sbp` and `dbp`. The columns are `n` and the figures of `Errors`, NaN where they are unknown, then
            the verdicts `iso_1`, `iso_2`, `bhs` and `ieee`, and `hardly_moved`.
        """
        import pandas as pd

        rows = {
            name: {"n": each.n}
            | {figure: getattr(each, figure) for figure in _TABLED}
            | {"iso_1": each.iso.criterion_1, "iso_2": each.iso.criterion_2}
            | {"bhs": each.bhs.grade, "ieee": each.ieee.grade, "hardly_moved": each.hardly_moved}
            for name, each in {"sbp": self.sbp, "dbp": self.dbp}.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").astype(dict.fromkeys(_TABLED, float))


def summarise_accuracy(scores: Sequence[Score] | ScoreTable) -> Accuracy:
    """Summarise scores as figures of error, grades and a verdict.

    Parameters
    ----------
    scores : sequence of Score, or ScoreTable
        A plain sequence is one person's.

    Returns
    -------
    Accuracy

    Notes
    -----
    The limits are those of ISO 81060-2, the BHS protocol and IEEE 1708, as published summaries give them. The standards
    also prescribe who is measured and how, so a grade here is no validation.

    Examples
    --------
    >>> score = Score(CuffReading(0, 130, 84), estimate=(126, 83), low=(116, 76), high=(136, 90), hold=(120, 80))
    >>> summarise_accuracy([score]).to_frame()[["n", "mae", "hold_mae"]]
         n  mae  hold_mae
    sbp  1  4.0      10.0
    dbp  1  1.0       4.0
    """
    table = scores if isinstance(scores, ScoreTable) else ScoreTable.of(scores)
    people = tally(table, table.person)
    days = tally(table, (table.time_s // DAY_S).astype(int)) if len(people) == 1 else None
    return summarise_tallies(people, np.column_stack([table.time_s, table.cuff, table.estimate]), days=days)


def summarise_tallies(people: Floats, plotted: Floats, *, days: Floats | None = None) -> Accuracy:
    """Summarise accuracy from each person's tally, and for one person from those of their `days`.

    `plotted` has some or all of the scores, as rows of the time, the cuff's SBP and DBP, and the estimate's.
    """
    total = _in_order(people).sum(axis=0)
    time_s, cuff, estimate = plotted[:, 0], plotted[:, 1:3], plotted[:, 3:]
    return _summarise(
        total, people[:, :, ALL], _points(time_s, cuff, estimate), None if days is None else days[:, :, ALL]
    )


def summarise_marks(marks: Marks, time_s: Ints, firsts: Ints) -> Accuracy:
    """Summarise accuracy by resampling people, whose marks each lie together from one of `firsts`."""
    return _summarise(*pool(marks, firsts), _points(time_s, marks["cuff"], marks["estimate"]), None)


def _summarise(total: Floats, people: Floats, points: list[_Points], days: Floats | None) -> Accuracy:
    """`total` is the tally of all scores. `people` and `days` have only the `ALL` rows of theirs."""
    people = _in_order(people)
    unit, clusters = ("people", people) if days is None else ("days", _in_order(days))
    enough = len(clusters) >= FEWEST_CLUSTERS
    bounds = confidence_intervals(clusters) if enough else np.full((2, len(FIGURES), 2), np.nan)
    sbp, dbp = map(_errors, total, people.swapaxes(0, 1), bounds, points, CHANGE_MMHG)
    found = {verdict for each in (sbp, dbp) for verdict in (each.iso.criterion_1, each.iso.criterion_2)}
    verdict = grades.FAIL if grades.FAIL in found else found.pop()
    return Accuracy(sbp, dbp, len(people), verdict, *grades.missing(people[:, 0, 0]), unit if enough else None)


def _errors(total: Floats, people: Floats, bounds: Floats, points: _Points, step: float) -> Errors:
    counts, errors, *_ = people.T
    overall, (bias, sd, mae, *_) = _figures(total[ALL]), figures(total[ALL]).tolist()
    return Errors(
        n=int(counts.sum()),
        **overall,
        confidence=_confidence(bounds),
        iso=grades.iso_criteria(bias, sd, errors / counts, counts),
        bhs=grades.bhs_grade(total[WITHIN], counts),
        ieee=grades.ieee_grade(mae, counts),
        bland_altman=_bland_altman(points, overall["bias"], overall["sd"]),
        by_change_mmhg=_bands([None, -2 * step, -step, step, 2 * step, None], total[BY_CHANGE]),
        by_age_h=_bands([*AGE_EDGES_H, None], total[BY_AGE]),
    )


def _in_order(sums: Floats) -> Floats:
    """Clusters' sums in an order that ignores their numbers, so that the same readings give the same figures.

    They are by cluster, pressure and term, or by cluster, pressure, row and term. Each pressure has its own order.
    """
    keys = (sums if sums.ndim == 3 else sums[:, :, ALL]).round(6)
    return np.stack([sums[np.lexsort(keys[:, which].T), which] for which in (0, 1)], axis=1)


def _figures(sums: Floats) -> dict[str, float | None]:
    values = figures(sums).tolist()
    return {name: value if math.isfinite(value) else None for name, value in zip(FIGURES, values, strict=True)}


def _confidence(bounds: Floats) -> dict[str, tuple[float, float] | None]:
    named = zip(FIGURES, bounds.tolist(), strict=True)
    return {name: (low, high) if math.isfinite(low) else None for name, (low, high) in named}


def _points(time_s: Floats | Ints, cuff: Floats, estimate: Floats) -> list[_Points]:
    """Each pressure's points to plot, at even steps through all of them in order of time, mean and error."""
    ranks = np.linspace(0, len(time_s) - 1, min(len(time_s), MOST_POINTS)).round().astype(int)
    times = (in_order := np.sort(time_s))[ranks]
    # Only the scores of those times have to be sorted by all three, which is slow.
    rivals = np.flatnonzero(times[times.searchsorted(time_s)] == time_s)
    time_s, cuff, estimate = time_s[rivals], cuff[rivals], estimate[rivals]
    ranks += np.sort(time_s).searchsorted(times) - in_order.searchsorted(times)
    found = []
    for mean, error in zip((estimate + cuff).T / 2, (estimate - cuff).T, strict=True):
        shown = np.lexsort((error, mean, time_s))[ranks]
        found.append(list(zip(mean[shown].tolist(), error[shown].tolist(), strict=True)))
    return found


def _bland_altman(points: _Points, bias: float | None, sd: float | None) -> BlandAltman:
    if bias is None or sd is None:
        return BlandAltman(None, None, points)
    return BlandAltman(bias - _LIMITS_SD * sd, bias + _LIMITS_SD * sd, points)


def _bands(edges: list[float | None], sums: Floats) -> list[Band]:
    return [_band(low, high, each) for (low, high), each in zip(pairwise(edges), sums, strict=True)]


def _band(low: float | None, high: float | None, sums: Floats) -> Band:
    found = _figures(sums)
    return Band(low, high, int(sums[0]), *(found[name] for name in ("bias", "sd", "mae", "hold_mae", "newest_mae")))
