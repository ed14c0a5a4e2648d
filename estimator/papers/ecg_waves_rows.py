"""Searches along every row of a table of beats at once. Positions are columns, and may lie between two."""

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask


def smooth(rows: Floats, width: float, order: int = 0) -> Floats:
    """Each row, or a derivative of it, blurred by a Gaussian whose SD is `width` columns."""
    return scipy.ndimage.gaussian_filter1d(rows, width, axis=1, order=order, mode="nearest")


def between(rows: Floats, first: Floats | Ints, last: Floats | Ints) -> Mask:
    columns = np.arange(rows.shape[1])
    return (columns >= first[:, None]) & (columns <= last[:, None])


def at(rows: Floats, positions: Floats | Ints) -> Floats:
    return rows[np.arange(len(rows)), np.clip(np.rint(positions).astype(np.intp), 0, rows.shape[1] - 1)]


def highest(rows: Floats, allowed: Mask) -> Floats:
    """Where each row is highest, refined by a parabola. Column 0 where nothing is allowed."""
    peak = np.argmax(np.where(allowed, rows, -np.inf), axis=1)
    left, middle, right = (at(rows, peak + step) for step in (-1, 0, 1))
    bend = left - 2 * middle + right
    return peak + np.clip(np.divide(left - right, 2 * bend, out=np.zeros(len(peak)), where=bend < 0), -0.5, 0.5)


def reaching(rows: Floats, level: Floats, first: Floats, last: Floats) -> Floats:
    """Where each row first rises to a level, between two positions; the last of them if it never does."""
    reached = between(rows, first, last) & (rows >= level[:, None])
    column = np.argmax(reached, axis=1)
    below, above = at(rows, column - 1), at(rows, column)
    return np.where(
        reached.any(axis=1), column - np.clip((above - level) / np.maximum(above - below, 1e-12), 0, 1), last
    )


def above_chord(rows: Floats, first: Floats, last: Floats) -> Floats:
    """Each row less the straight line through its values at two positions."""
    start = at(rows, first)
    slope = (at(rows, last) - start) / np.maximum(last - first, 1)
    return rows - (start - slope * first)[:, None] - slope[:, None] * np.arange(rows.shape[1])


def knee(rows: Floats, first: Floats, last: Floats) -> Floats:
    """Where each row sags furthest below its chord."""
    return highest(-above_chord(rows, first, last), between(rows, first, last))
