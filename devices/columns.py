"""Long columns of a table, read a block at a time.

A block of nothing but numbers is parsed by `number_blocks`, and any other by pandas, which is imported only then.
"""

import io
import re
from collections.abc import Collection, Iterator
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from devices import limits
from devices.number_blocks import NumberBlocks
from devices.spool import Spool
from devices.stamps import Stamps
from devices.tables import MISSING, Row, Table, as_utf8, number, quote
from estimator import InputError
from estimator.inputs import Floats, Mask

if TYPE_CHECKING:
    import pandas as pd

_BLOCK_BYTES = 2**20
_LONGEST_QUOTE_BYTES = 2**23
_JUDGED_ROWS = 250_000


class Columns:
    """Some columns of the rows below a header, by position. They are `LazySamples`, with NaN for empty cells.

    `stamps` are columns of times written as text, `dates` one that holds their dates, and `halves` one that holds
    their AM or PM. Without times a row's place is its time, and then `skip_blank_lines` keeps those from counting.
    """

    def __init__(
        self,
        table: Table,
        header: Row,
        numbers: Collection[int],
        stamps: Collection[int],
        dates: int | None = None,
        halves: int | None = None,
        *,
        skip_blank_lines: bool = False,
    ) -> None:
        self._table, self._header, self._top = table, header, first_rows(table, header)
        self._fault: tuple[int, str] | None = None
        self._rows, self._skip_blank_lines = 0, skip_blank_lines
        self._beside = dates, halves
        self._texts = {at for at in (*stamps, dates, halves) if at is not None}
        self._spools = {index: Spool() for index in numbers}
        self.stamps = {index: Stamps() for index in stamps}
        _check_length(table, self._top)
        plain, blocks = NumberBlocks(table.separator), table.blocks(self._top[0].line, _BLOCK_BYTES)
        for block in blocks:
            limits.check_rows(self._rows)
            cells = None if self._texts or self._fault else plain.parse(block)
            if cells is None or not max(numbers) < cells.shape[1] <= len(header.cells):
                self._add(self._frame(block, blocks))
                continue
            for index, spool in self._spools.items():
                spool.append(cells[:, index])
            self._rows += len(cells)
        self.numbers = {index: self._spools.pop(index).as_floats() for index in numbers}
        for index, values in self.numbers.items():
            _refuse_thousands(values, header.cells[index])

    def _frame(self, block: bytes, later: Iterator[bytes]) -> "pd.DataFrame":
        """A block's rows, and those of later blocks for as long as a quote is open."""
        import pandas as pd

        separator, names = self._table.separator, range(len(self._header.cells))
        cells = (row.cell(index) for row in self._top for index in self._spools)
        commas = separator != "," and any(re.search(r"\d,\d", cell) for cell in cells)
        # pandas refuses rows that are all narrower than the header, which is a fault only at the top of a table.
        header = separator.join("x" for _ in names).encode() + b"\n" if self._rows else b""
        while True:
            try:
                return pd.read_csv(
                    io.BytesIO(header + as_utf8(block)),
                    sep=r"\s+" if separator == " " else separator,
                    decimal="," if commas else ".",
                    header=0 if header else None,
                    names=names,
                    usecols=sorted({*self._spools, *self._texts}),
                    dtype=dict.fromkeys(self._texts, object),
                    index_col=False,
                    na_values=MISSING,
                    skip_blank_lines=self._skip_blank_lines,
                    skipinitialspace=True,
                    low_memory=False,
                )
            except (ValueError, OverflowError) as error:
                if "out of memory" in str(error):
                    raise MemoryError from error
                if (
                    "EOF inside string" in str(error)
                    and len(block) < _LONGEST_QUOTE_BYTES
                    and (more := next(later, b""))
                ):
                    block += more
                    continue
                raise InputError(
                    "The rows do not match the header, or a quote is left open. Export it again."
                ) from error

    def _add(self, frame: "pd.DataFrame") -> None:
        frame.index += self._rows
        self._rows += len(frame)
        dates, halves = self._beside
        for index, column in self.stamps.items():
            self._add_times(column, frame[index], [frame[at] for at in (dates, index, halves) if at is not None])
        for index, spool in self._spools.items():
            spool.append(self._numbers(frame[index]))
        # The last line may have been cut off in mid-cell.
        if self._fault and frame.loc[self._fault[0] + 1 :].notna().any(axis=None):
            raise InputError(self._fault[1])

    def _numbers(self, cells: "pd.Series") -> Floats:
        if cells.dtype.kind in "fiu":
            return cells.to_numpy(np.float64, copy=True)
        texts = [str(cell).strip().strip("'") for cell in cells]
        values = np.array([number(text) for text in texts], np.float64)
        self._note_first(cells, np.isnan(values) & [text.lower() not in MISSING for text in texts], "a number")
        return values

    def _add_times(self, column: Stamps, cells: "pd.Series", parts: list["pd.Series"]) -> None:
        texts = cells.to_numpy(object, na_value="")
        whole = reduce(lambda a, b: a + " " + b, (part.to_numpy(object, na_value="") for part in parts))
        bad = np.isnan(column.add(whole))
        bad[bad] = [bool(text.strip()) for text in texts[bad]]
        self._note_first(cells, bad, "a full time like 2025-05-04 09:30:00.125")

    def _note_first(self, cells: "pd.Series", bad: Mask, expected: str) -> None:
        if bad.any():
            row = cells.index[bad.argmax()]
            fault = row, misfit(self._top[0].line + row, str(cells[row]), self._header.cells[cells.name], expected)
            self._fault = min(fault, self._fault or fault)


def misfit(line: int, cell: str, heading: str, expected: str) -> str:
    return (
        f"Line {line} has {quote(cell)} under {quote(heading)}, which is not {expected}. "
        "Correct it, or use an export that no spreadsheet has saved."
    )


def first_rows(table: Table, header: Row) -> list[Row]:
    """The first rows of samples."""
    rows = table.top(after_line=header.line)
    if rows and not any(re.match(r"\W*\d", cell) for cell in rows[0].cells):
        del rows[0]  # A row of units.
    if not rows:
        raise InputError("The table has a header and no samples. Export it again.")
    if wide := next((row for row in rows if len(row.cells) > len(header.cells)), None):
        raise InputError(
            f"Line {wide.line} has {len(wide.cells)} cells under a header of {len(header.cells)}. Name every column, "
            "and separate with semicolons where the decimal mark is a comma."
        )
    return rows


def _refuse_thousands(values: Floats, heading: str) -> None:
    """Refuse a column whose numbers seem to have a mark of thousands.

    Counts such as 998, 999, 1,000, 1,001 read as whole hundreds beside fractions just above one.
    """
    # Most columns show in their first rows that they are not such.
    top = np.abs(values[:1000])
    if ((top >= 1000) | ((np.floor(top) < top) & ((top < 1) | (top > 10)))).any():
        return
    sizes = np.abs(values[:: len(values) // _JUDGED_ROWS + 1])
    fractions = sizes[np.floor(sizes) < sizes]
    hundreds = np.unique(sizes[sizes >= 100]) if len(fractions) and 1 < fractions.min() <= fractions.max() < 10 else ()
    if len(hundreds) >= 5 and max(hundreds) < 1000:
        raise InputError(
            f"The numbers under {quote(heading)} seem to mark thousands, as in {fractions[0]:.3f} for "
            f"{fractions[0] * 1000:.0f}. Save them without that mark."
        )


def _check_length(table: Table, top: list[Row]) -> None:
    """Refuse too many rows by counting lines, which is many times quicker than parsing them and needs no memory."""
    shortest_bytes = min(sum(len(cell) + 1 for cell in row.cells) for row in top)
    if table.path.stat().st_size <= limits.LIMITS.rows * shortest_bytes:
        return
    with table.path.open("rb") as file:
        end, lines = b"\n" if b"\n" in file.peek() else b"\r", 0
        while block := file.read(2**20):
            lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(end)))
            limits.check_rows(lines)
