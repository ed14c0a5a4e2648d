"""Scores added up by cluster, such as a person. Every figure of accuracy follows from these, and they can be stored."""

import numpy as np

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


def tally(table: ScoreTable, cluster: Ints) -> Floats:
    """An array of `SHAPE` for each distinct number in `cluster`: SBP's rows, then DBP's."""
    numbers, index = np.unique(cluster, return_inverse=True)
    found = np.zeros((len(numbers), *SHAPE))
    age_band = np.where(table.age_s >= 0, np.searchsorted(AGE_EDGES_H, table.age_s / 3600, side="right") - 1, -1)
    for which, step_mmhg in enumerate(CHANGE_MMHG):
        cuff = table.cuff[:, which]
        error, change = table.estimate[:, which] - cuff, cuff - table.hold[:, which]
        inside = (table.low[:, which] <= cuff) & (cuff <= table.high[:, which])
        rows = terms(error, -change, inside, table.newest[:, which] - cuff)
        # A change that is on a bound goes with the larger changes, whether it is a rise or a fall.
        change_band = np.clip(np.trunc(change / step_mmhg), -2, 2).astype(int) + 2
        _add(found[:, which], index, ALL, rows)
        _add(found[:, which], index, WITHIN, grades.within_bhs_limits(error))
        _add(found[:, which], index, BY_CHANGE.start + change_band, rows)
        _add(found[:, which], index, BY_AGE.start + age_band, np.where(age_band[:, None] >= 0, rows, 0))
    return found


def _add(tallies: Floats, index: Ints, row: Ints | int, values: Floats) -> None:
    clusters, rows, _ = tallies.shape
    for at, column in enumerate(values.T):
        tallies[..., at] += np.bincount(index * rows + row, column, clusters * rows).reshape(clusters, rows)
