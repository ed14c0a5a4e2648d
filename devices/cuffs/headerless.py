"""`unix_time;SBP;DBP` with no header, as published with the SINTEC recordings."""

from collections.abc import Iterator

from devices.clocks import ticks_per_second
from devices.cuffs.entries import Entry
from devices.tables import Row, Table, number


def read(table: Table) -> Iterator[Entry] | None:
    top = table.top()
    if not any(map(_fits, top)) or _is_waveform([row for row in top if _fits(row)]):
        return None
    rows = (row for row in table.rows() if any(number(cell) is not None for cell in row.cells))
    return (Entry(row.line, row.cell(0), row.cell(1), row.cell(2)) for row in rows)


def _fits(row: Row) -> bool:
    return len(row.cells) == 3 and bool(ticks_per_second(number(row.cells[0]) or 0))


def _is_waveform(rows: list[Row]) -> bool:
    """Whether the rows come too quickly to be readings.

    `timestamp,ecg,ppg` has the same shape, but no cuff gives several readings a second.
    """
    first, last = (number(row.cells[0]) or 0 for row in (rows[0], rows[-1]))
    return len(rows) > 5 and 0 < abs(last - first) / (ticks_per_second(first) or 1) < len(rows)
