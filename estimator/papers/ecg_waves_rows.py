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


def with_like_neighbours(rows: Floats, compared: slice, reach: int, alike: float) -> Floats:
    """Each row averaged with those within `reach` rows that correlate with it above `alike` in some columns."""
    shapes = rows[:, compared] - rows[:, compared].mean(axis=1, keepdims=True)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-12)
    near = np.arange(len(rows))[:, None] + np.arange(-reach, reach + 1)
    inside = np.clip(near, 0, len(rows) - 1)
    weights = ((np.einsum("ij,ikj->ik", shapes, shapes[inside]) > alike) & (near == inside)).astype(float)
    weights[:, reach] = 1
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.arange(len(rows) + 1) * near.shape[1]
    return scipy.sparse.csr_array((weights.ravel(), inside.ravel(), starts), shape=(len(rows), len(rows))) @ rows
