"""Tables whose header names the columns: the exports of OMRON, Beurer, Samsung Health and others, and typed ones."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import lru_cache
from itertools import islice, takewhile
from zoneinfo import ZoneInfo

from devices import headings, limits
from devices.clocks import zone_meant
from devices.cuffs import labels, layout
from devices.cuffs.entries import Entry, Export
from devices.dates import is_after_noon, says_half_of_day
from devices.tables import MISSING, PREAMBLE_ROWS, Row, Table, fold, is_value, number, quote
from estimator import Flag, InputError
from estimator.inputs import Code

_NOT = re.compile(
    r"\b(not?|none|nicht|nein|keine?|non|nao|pas|aucun|nessuno|niet|nee|geen|ej|inte|nej|ingen|не|нет)\b|"
    + "|".join(map(fold, ["未", "無", "无", "否", "なし", "いいえ", "없", "안됨", "않", "아니", "미감지"]))
)
_FINE = re.compile(r"\b(ok|good|normal|regular|correct[oa]?|corret+[oa]|korrekt|goed|норма)\b|正常|" + fold("정상"))
_UNSET = {fold(word) for word in [*MISSING, "0", "0.0", "n", "f", "false", "falsch", "falso", "faux", "ложь"]}
_YES = {fold("1.0"), *fold("1 y t x yes true wahr vrai verdadero vero ja oui si sim да истина 是 はい 예").split()}
_SAMSUNG = re.compile(r"com\.samsung\.s?health")


@dataclass(frozen=True)
class _Header:
    """A table's header, and the zone that its headings give each group's times."""

    row: Row
    groups: Sequence[layout.Group]
    zones: Sequence[tzinfo | None]


def find_header(table: Table) -> Row | None:
    """The first header of pressures. Titles, summaries and other tables may stand above it."""
    named = [row for row in table.top(rows=PREAMBLE_ROWS) if layout.names_pressures(row)]
    return next(filter(layout.names_a_clock, named), named[0] if named else None)


def read(table: Table, zone: tzinfo | None, user: str | None) -> Export | None:
    if not (header := find_header(table)):
        _refuse_one_pressure(table)
        return None
    if not layout.names_a_clock(header):
        raise InputError("It has no column of dates. Add one headed time, with values such as 2025-05-04 09:30.")
    rows = list(islice(table.rows(), limits.LIMITS.readings + PREAMBLE_ROWS + 1))
    limits.check_readings(len(rows) - PREAMBLE_ROWS)
    export = Export([], [], [])
    export.entries.extend(_entries(rows, table, zone, user, export))
    return export


def _refuse_one_pressure(table: Table) -> None:
    for row in table.top():
        if layout.heads_another_table(row) and (found := {"sbp", "dbp"} & layout.meanings(row).keys()):
            lacking, heading = ("diastolic", "dbp") if "sbp" in found else ("systolic", "sbp")
            raise InputError(f"Line {row.line} names no column of {lacking} pressures. Add one headed {heading}.")


def _entries(rows: list[Row], table: Table, zone: tzinfo | None, user: str | None, export: Export) -> Iterator[Entry]:
    """The entries of every table of pressures in the file, whose columns are noted in `export`.

    Steps, weight and temperature can follow in tables of their own, whose numbers are not pressures.
    """
    header, titled = None, ""
    for at, row in enumerate(rows):
        if layout.names_pressures(row) and layout.names_a_clock(row):
            below = list(
                takewhile(lambda it: not layout.heads_another_table(it), (rows[it] for it in range(at + 1, len(rows))))
            )
            if table.separator == " " and below:
                row = _spaced(row, below)
            groups = layout.find_groups(row, rows[at - 1] if at else None, below, user)
            in_utc = any(_SAMSUNG.match(cell) for cell in (rows[0].cells[0], *row.cells))
            header = _Header(row, groups, [UTC if in_utc else _headings_zone(row, each, zone) for each in groups])
            _note_columns(header, below, export)
        elif named := _user_in_title(row):
            titled = named
        elif layout.heads_another_table(row):
            header = None
            export.unused.extend([cell for cell in row.cells if cell and cell not in export.unused][:20])
        elif header and (any(map(is_value, row.cells)) or not all(map(headings.is_unit, row.cells))):
            entries = [_entry(row, header, index, titled, zone) for index in range(len(header.groups))]
            yield from [each for each in entries if each.sbp or each.dbp] or entries[:1]


def _spaced(header: Row, below: Sequence[Row]) -> Row:
    """The header of a table that spaces separate, in which a stray word would shift the pressures unseen."""
    header = headings.fit_to_spaces(header, below[0])
    meanings = [headings.cuff_meaning(cell) for cell in header.cells]
    last = max((at for at, it in enumerate(meanings) if it in ("sbp", "dbp", "both", "upper", "lower")), default=0)
    if None in meanings[:last] and len(header.cells) > max(len(row.cells) for row in below):
        raise InputError(
            f"Spaces separate its columns, and it is unclear whether {quote(header.cells[meanings.index(None)])} heads "
            "one. Separate them with commas or tabs."
        )
    return header


def _headings_zone(header: Row, group: layout.Group, given: tzinfo | None) -> tzinfo | None:
    for heading in (header.cell(group.columns.get(meaning)) for meaning in ("time", "date")):
        if named := headings.zone_named(heading):
            try:
                return zone_meant(named, given)
            except InputError as error:
                raise InputError(f"The zone in {quote(heading)} can mean several.", code=Code.NEEDS_ZONE) from error
    return None


def _note_columns(header: _Header, below: Sequence[Row], export: Export) -> None:
    used = {at: str(it) for group in header.groups for it, at in (*group.columns.items(), *group.marks)}
    pairs = [(header.row.cells[at], used[at]) for at in sorted(used)]
    export.used.extend([each for each in pairs if each not in export.used])
    others = [cell for at, cell in enumerate(header.row.cells) if cell and at not in used]
    export.unused.extend([each for each in others if each not in export.unused])
    export.warnings.extend([each for each in labels.doubts(header.row, used, below) if each not in export.warnings])


def _user_in_title(row: Row) -> str:
    """Who a title such as `User 2` or `Name: Anna` says that the readings below it are of."""
    if len(row.cells) > 2:
        return ""
    title = re.fullmatch(r"([^:\t]{1,30}?)(?:[:\t]+| (?=\w{1,2}$)|(?=\d$))\s*(.{1,60})", "\t".join(row.cells))
    return title[2] if title and headings.cuff_meaning(title[1]) == "user" else ""


def _entry(row: Row, header: _Header, index: int, titled: str, given: tzinfo | None) -> Entry:
    group = header.groups[index]
    cells = {meaning: row.cell(at) for meaning, at in group.columns.items()}
    cells = {meaning: cell for meaning, cell in cells.items() if cell.lower() not in MISSING}
    sbp, dbp = cells["both"].partition("/")[::2] if "both" in cells else (cells.get("sbp", ""), cells.get("dbp", ""))
    marks = [(meaning, header.row.cells[at], row.cell(at)) for meaning, at in group.marks]
    fault, zone = next(filter(None, (_ruled_out(row.line, *mark) for mark in marks)), ""), None
    try:
        zone = zone_meant(cells["zone"], given) if "zone" in cells else None
    except InputError as error:
        fault = f"Under {quote(header.row.cell(group.columns['zone']))}: {error}"
    half = ("half" in cells and headings.half_of_day(cells["half"])) or group.half
    if group.twelve_hours and not half and not says_half_of_day(when := _when(cells)) and not is_after_noon(when):
        fault = fault or f"It has neither AM nor PM under {quote(header.row.cell(group.columns['half']))}."
    labelled, unclear = labels.read(header.row, row, group.columns)
    pressures = header.row.cell(group.columns.get("sbp", group.columns.get("both")))
    return Entry(
        row.line,
        _when(cells),
        sbp.strip(),
        dbp.strip(),
        cells.get("pulse", ""),
        zone if isinstance(zone, ZoneInfo) else None,
        frozenset(flag for meaning, _, cell in marks for flag in Flag if _raises(flag, meaning, cell)),
        header.zones[index] or zone,
        half,
        cells.get("user") or group.user or titled,
        "kpa" in headings.words(pressures).split(),
        fault or unclear,
        labelled,
    )


def _when(cells: Mapping[str, str]) -> str:
    date, time = cells.get("date", ""), cells.get("time", "")
    if "year" in cells:
        date = f"{cells.get('day')} {cells.get('month')} {cells['year']}"
        date = "-".join(date.split()[::-1]) if number(cells.get("month", "")) else date
    if "hour" in cells and not time:
        time = f"{cells['hour']}:{cells.get('minute', ''):0>2}"
    # A workbook gives a date its midnight, and a time of day the date from which it counts.
    time = re.sub(r"^(1899-12-3[01]|190[04]-01-01)[ T]", "", time)
    if not date or re.match(r"\d+[-/.]\d+[-/.]\d+[ T,]|\d{10}", time):
        return time
    return f"{re.sub(r'[ T]0?0:00(:00)?$', '', date)} {time}" if time else date


def _raises(flag: Flag, meaning: str, cell: str) -> bool:
    return _is_raised(cell) if meaning == flag else meaning == "flags" and flag in cell.lower()


@lru_cache(256)
def _is_raised(cell: str) -> bool:
    """Whether a cell raises its column's flag.

    `Not Detected` and `OK` are clear, and `Not OK` is not. An unknown word raises the flag, to be safe.
    """
    text = fold(cell)
    return text not in _UNSET and bool(_NOT.search(text)) == bool(_FINE.search(text))


def _ruled_out(line: int, meaning: str, heading: str, cell: str) -> str:
    """Why a mark of validity rules its reading out, or nothing."""
    if meaning not in ("valid", "invalid", "status") or cell.lower() in MISSING:
        return ""
    text = fold(cell)
    negated = bool(_NOT.search(text))
    if meaning == "invalid":
        out = _is_raised(cell)
    elif headings.says_invalid(cell) or meaning == "status":
        out = headings.says_invalid(cell) and not re.match(r"(no|kein) ", text)
    elif text in _UNSET or negated or text in _YES or _FINE.search(text) or headings.cuff_meaning(cell) == "valid":
        out = text in _UNSET or negated
    else:
        raise InputError(
            f"Line {line} has {quote(cell)} under {quote(heading)}, which does not say whether the reading is valid. "
            "Write yes or no there, or remove the column."
        )
    return f"It is marked as not valid, by {quote(cell)} under {quote(heading)}." if out else ""
