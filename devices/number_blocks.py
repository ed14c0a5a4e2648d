"""Lines of a table that hold nothing but numbers, parsed at a gigabyte a second.

With commas for its separators and line ends, such a block is a JSON array. simdjson reads that three times as fast as
pandas and twice as fast as Arrow, to the same numbers, and starts no threads.
"""

import numpy as np
import simdjson
from numpy.typing import NDArray

from estimator.inputs import Floats, Mask

_COMMA, _POINT, _LINE_FEED = b",.\n"
_PATIENCE = 8


class NumberBlocks:
    """A parser for one table's blocks, which keeps its memory from each to the next."""

    def __init__(self, separator: str) -> None:
        self._separator, self._parser = separator.encode(), simdjson.Parser()
        self._failures = 0

    def parse(self, block: bytes) -> Floats | None:
        """The cells, by row and column. None unless every line has as many, and all are numbers as JSON spells them.

        After several failures in a row, most blocks are not tried.
        """
        is_due = self._failures < _PATIENCE or not self._failures % _PATIENCE
        cells = self._cells(block) if is_due else None
        self._failures = self._failures + 1 if cells is None else 0
        return cells

    def _cells(self, block: bytes) -> Floats | None:
        # JSON would pass over brackets.
        if b"[" in block:
            return None
        if not block.endswith(b"\n"):
            block += b"\n"
        text = np.frombuffer(block, np.uint8)
        is_separator, is_end = text == ord(self._separator), text == _LINE_FEED
        # Consensys ends each line with a separator, and then the line's end is only white space.
        is_closed = block[: block.index(b"\n")].rstrip(b"\r").endswith(self._separator)
        array = np.empty(len(text) + 3, np.uint8)
        array[0], body, array[-2:] = ord("["), array[1:-2], tuple(b"0]")
        np.add(text, _shift(is_separator, ord(self._separator), _COMMA), out=body)
        if not is_closed:
            body += _shift(is_end, _LINE_FEED, _COMMA)
        if self._separator != b"," and b"," in block:
            body += _shift(text == _COMMA, _COMMA, _POINT)
        try:
            values = np.frombuffer(self._parser.parse(array.data).as_buffer(of_type="d"))[:-1]  # type: ignore
        except (ValueError, TypeError, RuntimeError):
            return None
        rows = int(np.count_nonzero(is_end))
        if len(values) % rows:
            return None
        cells = values.reshape(rows, -1)
        return cells if _begins_with_times(cells) or _is_rectangle(is_separator, is_end, rows) else None


def _shift(where: Mask, old: int, new: int) -> NDArray[np.uint8]:
    """What turns one character into another when added, which is many times quicker than assigning through a mask."""
    return where.view(np.uint8) * np.uint8((new - old) % 256)


def _begins_with_times(cells: Floats) -> bool:
    """Whether the first column is above all others, as Unix times are. A line of another width would have moved it."""
    return bool(np.count_nonzero(cells >= cells[:, 0].min()) == len(cells))


def _is_rectangle(is_separator: Mask, is_end: Mask, rows: int) -> bool:
    """Whether every line has as many separators."""
    marks = np.flatnonzero(is_separator | is_end)
    width, rest = divmod(len(marks), rows)
    return not rest and bool(is_end[marks[width - 1 :: width]].all())
