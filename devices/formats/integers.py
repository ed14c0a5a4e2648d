"""Signed samples of two or three bytes. NumPy has no type for three."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]


def signed_integers(cells: Bytes, order: Literal["little", "big"]) -> NDArray[np.int32]:
    """The numbers whose bytes lie along the last axis."""
    size = cells.shape[-1]
    # With the bytes at the high end of a word, the shift down carries the sign.
    words = np.zeros((*cells.shape[:-1], 4), np.uint8)
    words[..., 4 - size :] = cells if order == "little" else cells[..., ::-1]
    return words.view("<i4")[..., 0] >> 8 * (4 - size)
