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


def above_chord(rows: Floats, first: Floats, last: Floats) -> Floats:
    """Each row less the straight line through its values at two positions."""
    start, end = at(rows, first), at(rows, last)
    slope = (end - start) / np.maximum(np.abs(last - first), 1) * np.sign(last - first)
    return rows - (start - slope * first)[:, None] - slope[:, None] * np.arange(rows.shape[1])


def knee(rows: Floats, steep: Floats, far: Floats) -> Floats:
    """Where an upright wave meets its base: furthest below the line from its steepest point to one beyond it."""
    return highest(-above_chord(rows, steep, far), between(rows, np.minimum(steep, far), np.maximum(steep, far)))
