"""Short FIR filters as products of matrices, which BLAS works out several times sooner than SciPy's loops."""

import numpy as np

from estimator.inputs import Floats

# The most multiplications in one product. BLAS would share a larger one among threads, which costs more than it saves.
_LARGEST_PRODUCT = 2**17


class Kernel:
    """An odd number of weights, centred on every `step`-th sample."""

    def __init__(self, weights: Floats, step: int = 1) -> None:
        self._step, self._reach = step, len(weights) // 2
        # The signal is cut into rows that are no shorter than the weights, so that an output needs only two of them.
        outputs = -(-len(weights) // (8 * step)) * 8
        matrix = np.zeros((outputs * step + len(weights) - 1, outputs))
        for output in range(outputs):
            matrix[output * step :, output][: len(weights)] = weights
        self._own, self._next = np.split(matrix, [outputs * step])

    def apply(self, values: Floats, *, mirrored: bool) -> Floats:
        """The weighted sums. Beyond its ends the signal is `mirrored`, or else level."""
        count, (width, outputs) = -(-len(values) // self._step), self._own.shape
        sums, at_once = np.empty((-(-count // outputs), outputs)), max(_LARGEST_PRODUCT // self._own.size, 1)
        for first in range(0, len(sums), at_once):
            part, begin = sums[first : first + at_once], first * width - self._reach
            rows = _extended(values, begin, begin + (len(part) + 1) * width, mirrored).reshape(-1, width)
            np.matmul(rows[:-1], self._own, out=part)
            part += rows[1:, : len(self._next)] @ self._next
        return sums.ravel()[:count]


def _extended(values: Floats, begin: int, end: int, mirrored: bool) -> Floats:
    """A slice that may run over either end."""
    if begin >= 0 and end <= len(values):
        return values[begin:end]
    before, after = np.arange(begin, 0), np.arange(len(values), end)
    if mirrored:
        before, after = -1 - before, 2 * len(values) - 1 - after
    return np.concatenate(
        [values.take(before, mode="clip"), values[max(begin, 0) : end], values.take(after, mode="clip")]
    )
