"""Arithmetic on columns of any length, arrays or `LazySamples`, that holds only a piece of them at a time."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import accumulate

import numpy as np

from estimator.inputs import Floats, Ints, Mask
from estimator.samples import LazySamples, piece_size, spans, value_range

# Half a megabyte, so that a piece and what is made of it stay in the processor's cache.
_MOST_ROWS = 2**16
_FEW = 0.005


def slices(length: int, multiple: int = 1) -> Iterator[slice]:
    """Each piece of so many rows, in whole groups of `multiple`."""
    return (slice(*span) for span in spans(length, piece_size(multiple=multiple, most=_MOST_ROWS)))


def each_piece(column: Floats) -> Iterator[Floats]:
    return (column[span] for span in slices(len(column)))


class _Computed(LazySamples):
    def __init__(self, length: int, read: Callable[[int, int], Floats]) -> None:
        self._length, self._read = length, read

    def __len__(self) -> int:
        return self._length

    def read(self, first: int, stop: int) -> Floats:
        return self._read(first, stop)


def computed(length: int, read: Callable[[int, int], Floats]) -> Floats:
    """A column whose values from `first` up to `stop` are worked out whenever they are read."""
    return _Computed(length, read).as_floats()


def mapped(function: Callable[..., Floats], *columns: Floats) -> Floats:
    """A function of each row of the columns."""
    return computed(len(columns[0]), lambda first, stop: function(*(it[first:stop] for it in columns)))


def divided(column: Floats, divisor: float) -> Floats:
    return column if divisor == 1 else mapped(lambda values: values / divisor, column)


def scaled(column: Floats, factor: float) -> Floats:
    return column if factor == 1 else mapped(np.errstate(over="ignore")(lambda values: values * factor), column)


def backwards(column: Floats) -> Floats:
    return computed(len(column), lambda first, stop: column[len(column) - stop : len(column) - first][::-1])


def differences(column: Floats) -> Floats:
    return computed(max(len(column) - 1, 0), lambda first, stop: np.diff(column[first : stop + 1]))


def row_numbers(length: int) -> Floats:
    return computed(length, lambda first, stop: np.arange(first, stop, dtype=np.float64))


def repeated(values: Floats, firsts: Ints, length: int) -> Floats:
    """Each value from its first row up to the next one's. The first begins at row 0."""
    edges = np.append(firsts, length)

    def read(first: int, stop: int) -> Floats:
        begin, end = np.searchsorted(firsts, first, "right") - 1, np.searchsorted(firsts, stop)
        return np.repeat(values[begin:end], np.diff(edges[begin : end + 1].clip(first, stop)))

    return computed(length, read)


def chained(lengths: Sequence[int], part: Callable[[int], Floats]) -> Floats:
    """A column of parts with these lengths, each made when it is read."""
    edges, part = [0, *accumulate(lengths)], lru_cache(2)(part)
    return computed(edges[-1], partial(read_across, edges, lambda at, first, stop: part(at)[first:stop]))


def read_across(edges: Sequence[int], read_part: Callable[[int, int, int], Floats], first: int, stop: int) -> Floats:
    """Some rows of a column whose parts meet at these edges. `read_part` takes a part's number and its own rows."""
    parts = [
        read_part(at, max(first, begin) - begin, min(stop, end) - begin)
        for at in range(bisect_right(edges, first) - 1, bisect_right(edges, stop - 1))
        if (begin := edges[at]) < (end := edges[at + 1])
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def rows_where(test: Callable[..., Mask], *columns: Floats) -> Ints:
    """The numbers of the rows that pass a test, which should be few."""
    found = [span.start + np.flatnonzero(test(*(it[span] for it in columns))) for span in slices(len(columns[0]))]
    return np.concatenate([np.empty(0, np.intp), *found])


def extent(column: Floats) -> float:
    """The largest value less the smallest."""
    return float(np.ptp([(piece.min(), piece.max()) for piece in each_piece(column)]))


def largest(column: Floats) -> float:
    """The largest finite value, or 0 if none is larger."""
    return max(value_range(column)[1], 0.0)


def thinned(column: Floats, count: int) -> Floats:
    """About `count` evenly spread values, or all of a shorter column. The stride is odd, since patterns seldom are."""
    return column[:: len(column) // count | 1]


class Selection:
    """The rows of some columns that pass a test, at one bit a row."""

    def __init__(self, test: Callable[..., Mask], *columns: Floats) -> None:
        self._length, self._slices = len(columns[0]), list(slices(len(columns[0])))
        self._counts: list[int] = []
        # Empty for a piece whose rows all pass, as most do.
        self._bits: list[bytes] = []
        for span in self._slices:
            passed = test(*(it[span] for it in columns))
            self._counts.append(int(np.count_nonzero(passed)))
            self._bits.append(b"" if self._counts[-1] == len(passed) else np.packbits(passed).tobytes())
        self.count = sum(self._counts)

    def has_rows_of(self, other: "Selection") -> bool:
        return self._bits == other._bits

    def pick(self, column: Floats) -> Floats:
        """A column without the other rows."""
        if self.count == self._length:
            return column
        return chained(self._counts, lambda at: column[self._slices[at]][self._passed(at)])

    def spread(self, picked: Floats) -> Floats:
        """The reverse of `pick`, with NaN in the other rows."""
        if self.count == self._length:
            return picked
        lengths, edges = [span.stop - span.start for span in self._slices], [0, *accumulate(self._counts)]

        def part(at: int) -> Floats:
            values = np.full(lengths[at], np.nan)
            values[self._passed(at)] = picked[edges[at] : edges[at + 1]]
            return values

        return chained(lengths, part)

    def _passed(self, at: int) -> Mask | slice:
        span, bits = self._slices[at], np.frombuffer(self._bits[at], np.uint8)
        return np.unpackbits(bits, count=span.stop - span.start).view(bool) if len(bits) else slice(None)


def sorted_by(keys: Floats) -> Callable[[Floats], Floats]:
    """A function that puts a column in the stable order of these keys, which have no NaN.

    The keys are divided at the lowest of each piece, and a division is sorted from the pieces that reach into it. Those
    are few where the keys mostly rise, or mostly fall.
    """
    pieces = list(slices(len(keys)))
    lows, highs = np.array([(piece.min(), piece.max()) for piece in each_piece(keys)]).T
    bounds = np.append(np.unique(lows), np.inf)

    @lru_cache(2)
    def order_of(at: int) -> Ints:
        near = among(keys, at)
        within = np.flatnonzero((near >= bounds[at]) & (near < bounds[at + 1]))
        return within[np.argsort(near[within], kind="stable")]

    def among(column: Floats, at: int) -> Floats:
        reaching = np.flatnonzero((highs >= bounds[at]) & (lows < bounds[at + 1]))
        return np.concatenate([column[pieces[it]] for it in reaching])

    # Most divisions are a run of rows of which few move, if any. Those are noted, and not sorted again.
    lengths, moves = [], {}
    for at in range(len(bounds) - 1):
        first, length = int((order := order_of(at)).min()), len(order)
        lengths.append(length)
        if len(moved := np.flatnonzero(order != np.arange(first, first + length))) <= length * _FEW:
            moves[at] = first, moved, order[moved]

    def part(column: Floats, at: int) -> Floats:
        near = among(column, at)
        if at not in moves:
            return near[order_of(at)]
        first, moved, rows = moves[at]
        near[first + moved] = near[rows]
        return near[first : first + lengths[at]]

    return lambda column: chained(lengths, lambda at: part(column, at))
