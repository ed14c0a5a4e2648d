"""Samples that stay outside memory, and going through any samples a piece at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

__all__ = [
    "PIECE",
    "LazySamples",
    "are_equal",
    "first_value",
    "has_values",
    "piece_size",
    "pieces",
    "spans",
    "take",
    "value_range",
    "varies",
]

# Two megabytes, which a processor's cache holds.
PIECE = 2**18


class LazySamples(ABC):
    """A row of samples that is read only where it is indexed. It stands in for the array of a `Signal`.

    A slice gives an array, which must not be written to. NumPy's functions read the whole row, so code that is to keep
    its memory small goes through `pieces`.
    """

    ndim = 1

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, first: int, stop: int) -> NDArray[np.float64]:
        """The samples from `first` up to `stop`, where 0 <= first < stop <= len(self)."""

    def as_floats(self) -> NDArray[np.float64]:
        """Itself, typed as the array that it stands in for."""
        return cast(NDArray[np.float64], self)

    def __getitem__(self, at: int | slice) -> Any:
        if not isinstance(at, slice):
            position = range(len(self))[at]
            return self.read(position, position + 1)[0]
        if not (rows := range(len(self))[at]):
            return np.empty(0)
        if rows.step == 1:
            return self.read(rows.start, rows.stop)
        if rows.step < 0:
            return self[rows[-1] : rows[0] + 1 : -rows.step][::-1]
        count = max(PIECE // rows.step, 1)
        runs = (rows[first : first + count] for first in range(0, len(rows), count))
        return np.concatenate([self.read(run[0], run[-1] + 1)[:: rows.step].copy() for run in runs])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        whole = np.empty(len(self), dtype)
        for first, piece in pieces(self.as_floats()):
            whole[first : first + len(piece)] = piece
        return whole


def pieces(samples: NDArray[np.float64], size: int | None = None) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Each piece of an array or of `LazySamples`, after the position of its first sample."""
    for first, stop in spans(len(samples), size):
        yield first, samples[first:stop]


def piece_size(*, multiple: int = 1, most: float = np.inf) -> int:
    """The size for pieces that must hold whole groups of samples, or whose samples come with much else."""
    return max(int(min(PIECE, most)) // multiple, 1) * multiple


def spans(count: int, size: int | None = None) -> Iterator[tuple[int, int]]:
    """Where each piece of so many samples begins and stops."""
    for first in range(0, count, size := size or PIECE):
        yield first, min(first + size, count)


def take(samples: NDArray[np.float64], at: NDArray[np.intp]) -> NDArray[np.float64]:
    """The samples at these positions, in their shape. A position beyond either end gives the sample at that end."""
    if not isinstance(samples, LazySamples):
        return samples.take(at, mode="clip")
    at = np.clip(at, 0, len(samples) - 1)
    values, piece = np.empty(at.shape), at // PIECE
    for number in np.flatnonzero(np.bincount(piece.ravel())):
        wanted = at[own := piece == number]
        values[own] = samples[(first := wanted.min()) : wanted.max() + 1][wanted - first]
    return values


def has_values(samples: NDArray[np.float64]) -> bool:
    """Whether any sample is finite."""
    return any(np.isfinite(piece).any() for piece in _growing_pieces(samples))


def first_value(samples: NDArray[np.float64]) -> float:
    """The first finite sample, or 0 if there is none."""
    finite = (piece[np.isfinite(piece)] for piece in _growing_pieces(samples))
    return next((float(each[0]) for each in finite if len(each)), 0.0)


def value_range(samples: NDArray[np.float64]) -> tuple[float, float]:
    """The least and the greatest finite sample, which are 0 if there is none."""
    low = high = first_value(samples)
    for _, piece in pieces(samples):
        # Most pieces have no gap, and a mask would cost several times the search.
        if not np.isfinite(ends := (piece.min(), piece.max())).all():
            finite = np.isfinite(piece)
            ends = piece.min(where=finite, initial=low), piece.max(where=finite, initial=high)
        low, high = min(low, ends[0]), max(high, ends[1])
    return float(low), float(high)


def varies(samples: NDArray[np.float64]) -> bool:
    """Whether any two finite samples differ."""
    first = None
    for piece in _growing_pieces(samples):
        if len(finite := piece[np.isfinite(piece)]):
            first = finite[0] if first is None else first
            if (finite != first).any():
                return True
    return False


def are_equal(one: NDArray[np.float64], other: NDArray[np.float64]) -> bool:
    """Whether two rows have the same samples, and the same gaps."""
    pairs = zip(_growing_pieces(one), _growing_pieces(other), strict=True)
    return len(one) == len(other) and all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def _growing_pieces(samples: NDArray[np.float64]) -> Iterator[NDArray[np.float64]]:
    """The pieces, for a question that the first few samples mostly settle."""
    first, size = 0, min(1024, PIECE)
    while first < len(samples):
        yield samples[first : first + size]
        first, size = first + size, PIECE
