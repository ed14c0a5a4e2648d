"""Tables whose header names the columns: OMRON connect's export, and any that use the same or plainer words."""

import re
from collections.abc import Iterator, Mapping

from devices.cuffs.entries import Entry
from devices.tables import MISSING, Row, Table, fold, label
from estimator.inputs import Flag, InputError

# Headings as `label` folds them.
_HEADINGS: Mapping[str, set[str]] = {
    "date": {"date", "measurement date"},
    "time": {"time", "datetime", "date time", "timestamp", "unix", "unix time"},
    "zone": {"timezone", "time zone"},
    "sbp": {"systolic", "sys", "sbp"},
    "dbp": {"diastolic", "dia", "dbp"},
    "pulse": {"pulse", "bpm", "heart rate", "hr"},
    "flags": {"flags"},
    Flag.IRREGULAR_PULSE: {"irregular heartbeat detected", "ihb"},
    Flag.MOVEMENT: {"body movement", "mov"},
    Flag.LOOSE_CUFF: {"cuff wrap guide"},
    Flag.WRONG_POSITION: {"positioning indicator"},
}
# Anything else in a flag's column raises the flag.
_ALL_CLEAR = {fold(word) for word in MISSING} | {"0", "no", "false", "none", "ok", "not detected"}


def read(table: Table) -> list[Entry] | None:
    header = table.find_header(_is_header)
    if not header:
        return None
    if not _heads_a_table(header):
        raise InputError("It has no column of dates. Add one headed time, with values such as 2025-05-04 09:30.")
    return list(_entries(table))


def _columns(row: Row) -> dict[str, int]:
    labels = [label(cell).removesuffix(" mmhg") for cell in row.cells]
    found = [(meaning, at) for at, text in enumerate(labels) for meaning, texts in _HEADINGS.items() if text in texts]
    return dict(reversed(found))


def _is_header(row: Row) -> bool:
    return {"sbp", "dbp"} <= _columns(row).keys()


def _entries(table: Table) -> Iterator[Entry]:
    """Steps, weight and temperature can follow in tables of their own, whose numbers are not pressures."""
    columns: dict[str, int] = {}
    for row in table.rows():
        if _heads_a_table(row):
            columns = _columns(row) if _is_header(row) else {}
        elif columns:
            yield _entry(row, columns)


def _heads_a_table(row: Row) -> bool:
    """A reading whose note is the word "time" does not, since it starts with a date."""
    return not re.search(r"\d", row.cell(0)) and bool({"date", "time"} & _columns(row).keys())


def _entry(row: Row, columns: Mapping[str, int]) -> Entry:
    cells = {meaning: row.cell(columns.get(meaning)) for meaning in _HEADINGS}
    flags = frozenset(flag for flag in Flag if fold(cells[flag]) not in _ALL_CLEAR or flag in cells["flags"])
    when = f"{cells['date']} {cells['time']}".strip()
    zone = "" if cells["zone"].lower() in MISSING else cells["zone"]
    return Entry(row.line, when, cells["sbp"], cells["dbp"], cells["pulse"], zone, flags)
