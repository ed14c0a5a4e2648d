"""`unix_time;SBP;DBP` with no header, as published with the SINTEC recordings."""

from itertools import islice

from devices import limits
from devices.clocks import ticks_per_second
from devices.cuffs.entries import Entry, Export
from devices.tables import Row, Table, number

_USED = [("1", "time"), ("2", "sbp"), ("3", "dbp")]


def recognises(table: Table) -> bool:
    fitting = [row for row in table.top() if _fits(row)]
    return bool(fitting) and not _is_waveform(fitting)


def read(table: Table) -> Export | None:
    if not recognises(table):
        return None
    rows = (row for row in table.rows() if any(number(cell) is not None for cell in row.cells))
    entries = (Entry(row.line, row.cell(0), row.cell(1), row.cell(2)) for row in rows)
    return Export(list(islice(entries, limits.LIMITS.readings + 1)), list(_USED), [])


def _fits(row: Row) -> bool:
    return len(row.cells) == 3 and bool(ticks_per_second(number(row.cells[0]) or 0))


def _is_waveform(rows: list[Row]) -> bool:
    """Whether the rows come too quickly to be readings.

    `timestamp,ecg,ppg` has the same shape, but no cuff gives several readings a second.
    """
    first, last = (number(row.cells[0]) or 0 for row in (rows[0], rows[-1]))
    apart_s = abs(last - first) / (ticks_per_second(first) or 1)
    # The samples of one packet share a time, but so do the readings of a cuff whose clock is unset.
    pressures = all((number(row.cells[1]) or 0) > (number(row.cells[2]) or 0) >= 20 for row in rows)
    return len(rows) > 5 and apart_s < len(rows) and bool(apart_s or not pressures)
