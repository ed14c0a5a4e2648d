"""Where a table's samples begin and what heads them, whatever stands above."""

import re
from collections import Counter
from dataclasses import dataclass

from devices.headings import clock_kind, fit_to_spaces, is_unit, signal_kind
from devices.tables import MISSING, PREAMBLE_ROWS, Row, Table, is_value, number

_FIRST_ROWS, _LAST_ROWS, _MOST_COLUMNS = 120, 20, 300
# Units, and perhaps filters or a sensor's name, may stand between the header and the samples.
_HEADER_ROWS = 4
_STAMP = re.compile(r"\d:\d\d|\d[-/.]\d+[-/.]\d|\d[- ][^\W\d]{3,9}[- ]\d\d")
_NOTE = re.compile(r"[^\W\d][^:=]{0,40}[:=]+( |$)")


@dataclass(frozen=True)
class Samples:
    """The top of a table of samples.

    `headings` has one for each column, which is empty where there is none. `units` is the row of them, if there is one.
    """

    headings: tuple[str, ...]
    rows: list[Row]
    units: Row | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The headings, with its number for a column that has none."""
        return tuple(heading or str(at) for at, heading in enumerate(self.headings, 1))

    def cells(self, at: int) -> list[str]:
        """A column's first cells that hold anything."""
        return [cell for row in self.rows[:200] if (cell := row.cell(at)).lower() not in MISSING]


def find_samples(table: Table) -> Samples | None:
    """The table's samples, or None where it has neither rows of figures nor a header of times and signals."""
    # Most headers are near the top, and then the rest need not be gone through.
    near = _find_in(table, table.top(rows=_FIRST_ROWS))
    if near and len(near.rows) > _FIRST_ROWS / 2 and any(map(signal_kind, near.headings)):
        return near
    return _find_in(table, table.top(rows=PREAMBLE_ROWS + _LAST_ROWS))


def _find_in(table: Table, top: list[Row]) -> Samples | None:
    kinds = _column_kinds(top[-_LAST_ROWS:])
    first = next((at for at, row in enumerate(top) if _is_sample(row, kinds) and not _above_header(top, at)), len(top))
    width = max((len(row.cells) for row in top[first:][:50]), default=0)
    header = _named_header(top[:first][-_HEADER_ROWS:], width) or _any_header(top[:first], width)
    if not header:
        return Samples(("",) * width, top[first:]) if width else None
    # A row with a bad cell is one of the samples all the same, so that the reader reports it.
    between = [row for row in top[:first] if row.line > header.line]
    partly = (at for at, row in enumerate(between) if any(_kind(row.cell(it)) == kind for it, kind in kinds.items()))
    first -= len(between) - next(partly, len(between))
    if table.separator == " " and top[first:]:
        header = fit_to_spaces(header, top[first])
    return Samples(header.cells, top[first:], next(filter(_is_units, between), None))


def _kind(cell: str) -> str | None:
    return "number" if number(cell) is not None else "stamp" if _STAMP.search(cell[:60]) else None


def _column_kinds(rows: list[Row]) -> dict[int, str]:
    """What the columns hold that are mostly of figures, in rows that are well below any preamble."""
    rows = [row for row in rows if any(map(_kind, row.cells)) and not _score(row)]
    kinds = {}
    for at in range(min(max((len(row.cells) for row in rows), default=0), _MOST_COLUMNS)):
        found = Counter(_kind(row.cell(at)) for row in rows if row.cell(at).lower() not in MISSING)
        if found and (kind := found.most_common(1)[0][0]) and (found[kind] > 1 or len(rows) < 3):
            kinds[at] = kind
    return kinds


def _is_sample(row: Row, kinds: dict[int, str]) -> bool:
    filled = [at for at in kinds if row.cell(at).lower() not in MISSING]
    # A lone number is a preamble's, as a count of rows is. A lone time is a row of missing samples.
    enough = len(filled) > 1 or len(kinds) == 1 or (filled and (len(row.cells) > 1 or kinds[filled[0]] == "stamp"))
    return bool(filled and enough) and all(_kind(row.cell(at)) == kinds[at] for at in filled) and not _score(row)


def _above_header(top: list[Row], at: int) -> bool:
    """Whether a row of figures is only part of a preamble, as a header just below it shows."""
    return max(map(_score, top[at + 1 : at + 5]), default=0) > max([1, *map(_score, top[:at][-_HEADER_ROWS:])])


def _score(row: Row) -> int:
    """How many of a row's cells name a clock or a signal. Beside figures, they are a sample's labels."""
    cells = row.cells[:_MOST_COLUMNS]
    names = [cell for cell in cells if cell and not is_value(cell)]
    figures = {_kind(cell) for cell in cells if is_value(cell)} - {None} if names else set()
    # Channels can be numbered, as in `Time,1,2`.
    if figures and (figures != {"number"} or not clock_kind(cells[0])):
        return 0
    return sum(bool(clock_kind(each) or signal_kind(each)) for each in names)


def _named_header(rows: list[Row], width: int) -> Row | None:
    """The row that names the most clocks and signals. `s,V,V` names units, though V is also a lead."""
    named = [row for row in rows if _score(row) and (len(row.cells) > 1 or width == 1) and not _is_note(row)]
    # A row of another width is a note such as `Sensor,ECG`, unless it names enough or begins as a header does.
    named = [row for row in named if len(row.cells) == width or _score(row) > 1 or _begins_as_header(row, width)]
    return max(reversed([row for row in named if not _is_units(row)] or named), key=_score, default=None)


def _begins_as_header(row: Row, width: int) -> bool:
    return len(row.cells) > width and bool(_score(Row(row.line, row.cells[: width or None])))


def _any_header(above: list[Row], width: int) -> Row | None:
    rows = [row for row in above[-2:] if not _is_units(row)]
    return rows[-1] if rows and width and len(rows[-1].cells) == width and not _is_note(rows[-1]) else None


def _is_note(row: Row) -> bool:
    """Whether a row is a fact such as `Sensor: ECG`, which heads nothing."""
    return bool(_NOTE.match(row.cells[0].lstrip("#% "))) and (len(row.cells) == 1 or row.cells[0].endswith((":", "=")))


def _is_units(row: Row) -> bool:
    return all(map(is_unit, row.cells))
