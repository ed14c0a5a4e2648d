"""Long columns of a table as arrays. pandas reads them, and is imported only here and only when needed."""

import re
import warnings
from collections.abc import Collection
from datetime import UTC, tzinfo

import numpy as np

from devices.tables import MISSING, Row, Table, number, quote
from estimator.inputs import Floats, InputError


class Columns:
    """Some columns of the rows below a header. Empty cells are NaN."""

    def __init__(self, table: Table, header: Row, wanted: Collection[int]) -> None:
        import pandas as pd

        rows = _first_rows(table, header)
        self._header, self._first_line = header, rows[0].line
        commas = table.separator != "," and any(re.search(r"\d,\d", cell) for row in rows for cell in row.cells)
        try:
            with table.path.open(encoding=table.encoding, errors="replace") as file:
                for _ in range(self._first_line - 1):
                    file.readline()
                # Columns of mixed types are dealt with below.
                with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                    self._frame = pd.read_csv(
                        file,
                        sep=table.separator,
                        decimal="," if commas else ".",
                        names=range(len(header.cells)),
                        usecols=sorted(wanted),
                        index_col=False,
                        na_values=MISSING,
                        skip_blank_lines=False,
                        skipinitialspace=True,
                    )
        except ValueError as error:
            raise InputError("The rows do not match the header, or a quote is left open. Export it again.") from error

    def holds_numbers(self, index: int) -> bool:
        cells = self._frame[index].dropna()
        return cells.empty or number(str(cells.iloc[0])) is not None

    def numbers(self, index: int) -> Floats:
        import pandas as pd

        cells = self._frame[index]
        if cells.dtype.kind in "fiu":
            return cells.to_numpy(np.float64)
        text = cells.fillna("").astype(str).str.strip()
        plain = text.str.replace(",", ".").str.replace("\N{MINUS SIGN}", "-")
        values = pd.to_numeric(plain, errors="coerce").to_numpy(np.float64)
        self._refuse_first(index, np.isnan(values) & ~text.str.lower().isin(MISSING), "a number")
        return values

    def times(self, index: int, zone: tzinfo | None) -> tuple[Floats, bool]:
        """Year-first dates as Unix seconds, and whether their zone is known. If it is not, they are read as UTC."""
        import pandas as pd

        text = self._frame[index].fillna("").astype(str).str.strip()
        filled = text != ""
        has_offset = bool(re.search(r":\d\d([.,]\d+)? ?(Z|[+-]\d\d(:?\d\d)?)$", text[filled.idxmax()]))
        moments = pd.to_datetime(text.str.replace(",", "."), format="ISO8601", utc=True, errors="coerce")
        self._refuse_first(index, moments.isna() & filled, "a full time like 2025-05-04 09:30:00.125")
        if zone and not has_offset:
            try:
                moments = moments.dt.tz_localize(None).dt.tz_localize(zone, ambiguous="infer")
            except Exception as error:  # The kind differs between versions of pandas.
                raise InputError(
                    f"Its times fall in an hour that a clock change in {zone} repeats or skips. Write them with their "
                    "offset or as Unix time."
                ) from error
        seconds = (moments - pd.Timestamp(0, tz=UTC)).dt.total_seconds()
        return seconds.to_numpy(np.float64), has_offset or zone is not None

    def _refuse_first(self, index: int, bad: object, expected: str) -> None:
        rows = np.flatnonzero(np.asarray(bad))
        # The last line may have been cut off in mid-cell.
        if len(rows) and rows[0] < len(self._frame) - 1:
            raise InputError(
                f"Line {self._first_line + rows[0]} has {quote(str(self._frame[index].iloc[rows[0]]))} under "
                f"{quote(self._header.cells[index])}, which is not {expected}. "
                "Correct it, or use an export that no spreadsheet has saved."
            )


def _first_rows(table: Table, header: Row) -> list[Row]:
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
