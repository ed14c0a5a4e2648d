"""Scores added up by cluster, such as a person. Every figure of accuracy follows from these, and they can be stored."""

import numpy as np
from numpy.typing import NDArray

from estimator.accuracy import grades
from estimator.accuracy.bootstrap import TERMS, terms
from estimator.accuracy.scores import ScoreTable
from estimator.inputs import Floats, Ints

# What ISO 81060-3 counts as a change, for SBP and for DBP.
CHANGE_MMHG = 15.0, 10.0
AGE_EDGES_H = 0.0, 1.0, 24.0, 7 * 24.0, 14 * 24.0, 30 * 24.0
# The rows of one pressure's tally: terms of all readings, counts within the BHS limits, and terms of each band.
ALL, WITHIN, BY_CHANGE, BY_AGE = 0, 1, slice(2, 7), slice(7, 7 + len(AGE_EDGES_H))
SHAPE = 2, BY_AGE.stop, TERMS
# A pair is (SBP, DBP). The bands of age count from 1, and 0 is for an age that is not known.
MARK = np.dtype(
    [
        *((name, "<f8", 2) for name in ("cuff", "estimate", "hold_error", "newest_error")),
        ("inside", "?", 2),
        ("change_band", "u1", 2),
        ("age_band", "u1"),
    ]
)

Marks = NDArray[np.void]


def marks_of(table: ScoreTable) -> Marks:
    """The scores in the form in which they are added up."""
    marks, change = np.zeros(len(table), MARK), table.cuff - table.hold
    marks["cuff"], marks["estimate"] = table.cuff, table.estimate
    marks["hold_error"], marks["newest_error"] = table.hold - table.cuff, table.newest - table.cuff
    marks["inside"] = (table.low <= table.cuff) & (table.cuff <= table.high)
    # A change that is on a bound goes with the larger changes, whether it is a rise or a fall.
    marks["change_band"] = np.clip(np.trunc(change / CHANGE_MMHG), -2, 2).astype(int) + 2
    marks["age_band"] = np.where(table.age_s >= 0, np.searchsorted(AGE_EDGES_H, table.age_s / 3600, side="right"), 0)
    return marks


def tally(table: ScoreTable, cluster: Ints) -> Floats:
    """An array of `SHAPE` for each distinct number in `cluster`: SBP's rows, then DBP's."""
    numbers, index = np.unique(cluster, return_inverse=True)
    found, marks = np.zeros((len(numbers), *SHAPE)), marks_of(table)
    for which in 0, 1:
        rows = _terms(marks, which)
        _add(found[:, which], index, ALL, rows)
        _add(found[:, which], index, WITHIN, grades.within_bhs_limits(rows[:, 1]))
        _add(found[:, which], index, BY_CHANGE.start + marks["change_band"][:, which], rows)
        age_band = marks["age_band"]
        _add(found[:, which], index, BY_AGE.start - 1 + age_band, np.where(age_band[:, None] > 0, rows, 0))
    return found


def pool(marks: Marks, firsts: Ints) -> tuple[Floats, Floats]:
    """The tally of all the marks, and the `ALL` rows of each cluster's. A cluster's marks run from one of `firsts`.

    For a thousand clusters that is several times quicker than a whole tally of each.
    """
    total, each = np.zeros(SHAPE), np.zeros((len(firsts), 2, TERMS))
    bands = BY_CHANGE.stop - BY_CHANGE.start, 1 + len(AGE_EDGES_H)
    for which in 0, 1:
        rows = _terms(marks, which)
        both = (marks["change_band"][:, which] * bands[1] + marks["age_band"]).astype(np.intp)
        sums = np.column_stack([np.bincount(both, column, np.prod(bands)) for column in rows.T]).reshape(*bands, -1)
        within = grades.within_bhs_limits(rows[:, 1]).sum(axis=0)
        each[:, which] = np.add.reduceat(rows.T, firsts, axis=1).T
        total[which, ALL], total[which, WITHIN, : len(within)] = sums.sum(axis=(0, 1)), within
        total[which, BY_CHANGE], total[which, BY_AGE] = sums.sum(axis=1), sums.sum(axis=0)[1:]
    return total, each


def _terms(marks: Marks, which: int) -> Floats:
    names = "cuff", "estimate", "hold_error", "inside", "newest_error"
    cuff, estimate, hold_error, inside, newest_error = (marks[name][:, which] for name in names)
    return terms(estimate - cuff, hold_error, inside, newest_error)


def _add(tallies: Floats, index: Ints, row: Ints | int, values: Floats) -> None:
    clusters, rows, _ = tallies.shape
    for at, column in enumerate(values.T):
        tallies[..., at] += np.bincount(index * rows + row, column, clusters * rows).reshape(clusters, rows)
