"""How much each beat resembles the beats around it."""

import numpy as np

from estimator.inputs import Floats, Mask

_NEIGHBOURS = 40


def likeness(shapes: Floats, ordinary: Mask) -> tuple[Floats, Floats]:
    """Each row's correlation with the median of the `ordinary` rows near it, and its size as a ratio to theirs."""
    models = np.flatnonzero(ordinary)
    if len(models) < 3:
        return np.zeros(len(shapes)), np.ones(len(shapes))
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    size = np.maximum(np.linalg.norm(centred, axis=1), 1e-12)
    unit = centred / size[:, None]
    count = min(_NEIGHBOURS, len(models))
    firsts = np.minimum(np.arange(0, len(models), count), len(models) - count)
    blocks = models[firsts[:, None] + np.arange(count)]
    block = np.maximum(np.cumsum(ordinary) - 1, 0) // count
    templates = np.median(unit[blocks], axis=1)
    templates /= np.maximum(np.linalg.norm(templates, axis=1, keepdims=True), 1e-12)
    return np.einsum("ij,ij->i", unit, templates[block]), size / np.median(size[blocks], axis=1)[block]


def grade(similar: Floats, size: Floats, *, worthless: float, size_limit: float) -> Floats:
    """From 0, at a correlation of `worthless` or a size that is out by a factor of `size_limit`, up to 1."""
    return np.clip((similar - worthless) / (1 - worthless), 0, 1) * (np.abs(np.log(size)) < np.log(size_limit))
