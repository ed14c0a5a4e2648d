"""Windows of features beside their arterial pressures, and the sharing out of those rows by person."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Floats, InputError, Ints, Mask, Recording
from estimator.signals.arterial import arterial_beats
from estimator.signals.grid import Grid

PRESSURES = "sbp", "dbp", "map"
_FEWEST_BEATS_A_SECOND = 0.4
_MOST_SCATTER_MMHG = 12.0


def window_pressures(recording: Recording, grid: Grid) -> dict[str, Floats]:
    """The mean `PRESSURES` of each window's arterial beats; NaN where few are believable, or they are erratic."""
    if recording.abp is None:
        raise InputError("It has no arterial channel. Use records that have one.")
    beats = arterial_beats(recording.abp)
    sbp, dbp, mean, square = grid.mean(beats.time_s, np.column_stack([beats.sbp, beats.dbp, beats.map, beats.sbp**2])).T
    enough = grid.count(beats.time_s) >= _FEWEST_BEATS_A_SECOND * np.diff(grid.edges_s)
    sound = enough & (square - sbp**2 <= _MOST_SCATTER_MMHG**2)
    return dict(zip(PRESSURES, np.where(sound, [sbp, dbp, mean], np.nan), strict=True))


def sound_rows(columns: Mapping[str, Floats], faults: Mapping[str, Mask]) -> dict[str, Floats]:
    """The windows without a fault. If there is none, raises the reason that removes most, taking them in order."""
    first = np.argmax([*faults.values(), np.ones_like(columns["sbp"], bool)], axis=0)
    if not (kept := first == len(faults)).any():
        raise InputError(list(faults)[np.argmax(np.bincount(first))])
    return {name: column[kept] for name, column in columns.items()}


def incomplete(columns: Mapping[str, Floats]) -> Mask:
    return np.asarray(~np.isfinite(list(columns.values())).all(axis=0))


def folds(person: NDArray[Any], count: int, seed: int) -> Ints:
    """Each row's fold. People are dealt out at random, so nobody is in two."""
    people, own = np.unique(person, return_inverse=True)
    return np.random.default_rng(seed).permutation(len(people))[own] % count


def thinned(person: NDArray[Any], most: int, seed: int) -> Ints:
    """The indices of at most so many rows, drawn from each person in turn: more windows of one person teach little."""
    shuffled = np.random.default_rng(seed).permutation(len(person))
    rows = shuffled[np.argsort(person[shuffled], kind="stable")]
    turn = np.arange(len(rows)) - np.searchsorted(person[rows], person[rows])
    return np.sort(rows[np.argsort(turn, kind="stable")[:most]])
