"""Files of equally long rows of bytes, read a piece at a time. Mapping one would count all of it as memory in use."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from devices.formats.integers import Bytes
from devices.spool import Spool
from estimator import InputError
from estimator.samples import piece_size, spans

_AT_ONCE_BYTES = 2**22


@dataclass(frozen=True)
class Cells:
    """One signal's cells in a file: `per_row` of them side by side in each row, the first at `offset_bytes`."""

    path: Path
    offset_bytes: int
    row_bytes: int
    per_row: int
    cell_bytes: int

    def read(self, first: int, stop: int) -> Bytes:
        """A row of bytes for each of these cells."""
        cells = np.empty(stop - first, f"V{self.cell_bytes}")
        at, rows_at_once = first, max(_AT_ONCE_BYTES // self.row_bytes, 1)
        with self.path.open("rb") as file:
            while at < stop:
                row, skipped = divmod(at, self.per_row)
                # Whole rows, or else what is wanted of one.
                rows = 1 if skipped else max(min((stop - at) // self.per_row, rows_at_once), 1)
                count = min(self.per_row - skipped, stop - at)
                file.seek(self.offset_bytes + row * self.row_bytes + skipped * self.cell_bytes)
                content = file.read(size_bytes := (rows - 1) * self.row_bytes + count * self.cell_bytes)
                if len(content) < size_bytes:
                    raise InputError("It became shorter while it was read. Wait until it is whole.")
                held = np.ndarray((rows, count), cells.dtype, content, strides=(self.row_bytes, self.cell_bytes))
                cells[at - first :][: held.size].reshape(held.shape)[:] = held
                at += held.size
        return cells.view(np.uint8).reshape(-1, self.cell_bytes)

    def pieces(self, count: int) -> Iterator[Bytes]:
        """The first `count` cells, a piece at a time."""
        size = piece_size(most=_AT_ONCE_BYTES / self.cell_bytes)
        return (self.read(first, stop) for first, stop in spans(count, size))


def pad(column: Spool, length: int) -> None:
    """Bring a column up to this length with a gap."""
    for first, stop in spans(length - len(column)):
        column.append(np.full(stop - first, np.nan))
