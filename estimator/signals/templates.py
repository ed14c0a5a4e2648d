"""Template matching: how much each beat resembles the beats around it."""

import numpy as np
import scipy

from estimator.inputs import Floats, Mask

_NEIGHBOURS = 40


def match_templates(shapes: Floats, ordinary: Mask) -> tuple[Floats, Floats]:
    """Each row's correlation with the median of a block of `ordinary` rows near it, and its size as a ratio to theirs.

    The block is the best fitting of its own and the two beside it, so clean beats next to an artefact stay clean.
    """
    models = np.flatnonzero(ordinary)
    if len(models) < 3:
        return np.zeros(len(shapes)), np.ones(len(shapes))
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    size = np.maximum(np.sqrt(np.einsum("ij,ij->i", centred, centred)), 1e-12)
    unit = np.divide(centred, size[:, None], out=centred)
    count = min(_NEIGHBOURS, len(models))
    firsts = np.minimum(np.arange(0, len(models), count), len(models) - count)
    blocks = models[firsts[:, None] + np.arange(count)]
    templates = _medians(unit.take(blocks, axis=0))
    templates /= np.maximum(np.linalg.norm(templates, axis=1, keepdims=True), 1e-12)
    near = np.clip((np.cumsum(ordinary) - 1) // count + np.array([[0], [-1], [1]]), 0, len(blocks) - 1)
    similar = np.array([np.einsum("ij,ij->i", unit, templates.take(block, axis=0)) for block in near])
    ratio = size / _medians(size[blocks])[near]
    best = np.argmax(similar - 0.1 * np.abs(np.log(ratio)), axis=0), np.arange(len(shapes))
    return similar[best], ratio[best]


def _medians(blocks: Floats) -> Floats:
    """Along the second axis, which is left sorted. That is quicker than `np.median`."""
    blocks.sort(axis=1)
    return (blocks[:, (blocks.shape[1] - 1) // 2] + blocks[:, blocks.shape[1] // 2]) / 2


def mostly(marked: Mask, count: int = _NEIGHBOURS + 1) -> Mask:
    """For each beat, whether most of the `count` beats around it are marked."""
    return scipy.ndimage.uniform_filter1d(marked.astype(float), count) > 0.5


def grade(similar: Floats, size: Floats, *, worthless: float, size_limit: float) -> Floats:
    """Each beat's quality, from 0 to 1.

    It is 0 at a correlation of `worthless`, or at a size that is out by a factor of `size_limit`.
    """
    return np.clip((similar - worthless) / (1 - worthless), 0, 1) * (np.abs(np.log(size)) < np.log(size_limit))
