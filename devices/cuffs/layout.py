"""Which columns of a headed table belong to which reading. A row may hold several, as for morning and evening."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from devices import headings
from devices.cuffs import labels
from devices.tables import MISSING, Row, fold, is_value, listed
from estimator import Flag, InputError

MARKS = (*Flag, "flags", "valid", "invalid", "status")
_DATE_PARTS = ("year", "month", "day", "hour", "minute")
_CLOCKS = {"date", "time", "day"}
_MOST_COLUMNS = 200
_FIGURE = re.compile(r"-?\d[-\d.,:/ ]*(?i:[ap]m|mmhg)?|.*\d:\d\d.{0,2}")

_Columns = dict[str, list[int]]


@dataclass(frozen=True)
class Group:
    """The columns of one reading by meaning, and what their headings say of whose it is and when it was taken.

    `twelve_hours` says that it has a column of AM and PM, which each of its times then needs.
    """

    columns: Mapping[str, int]
    marks: Sequence[tuple[str, int]]
    user: str
    half: str | None
    twelve_hours: bool


def meanings(row: Row) -> _Columns:
    """The columns of each meaning, if the row may be a header. One that holds a date or a number is not."""
    columns: _Columns = defaultdict(list)
    if not any(map(_FIGURE.fullmatch, row.cells[:4])):
        for at, cell in enumerate(row.cells[:_MOST_COLUMNS]):
            if len(cell) < 200 and (meaning := headings.cuff_meaning(cell)):
                columns[meaning].append(at)
    return columns


def names_pressures(row: Row) -> bool:
    found = meanings(row).keys()
    return {"sbp", "dbp"} <= found or {"upper", "lower"} <= found or ("both" in found and names_a_clock(row))


def names_a_clock(row: Row) -> bool:
    columns = meanings(row)
    return bool(_CLOCKS & columns.keys()) or len(columns["dbp"]) > len(columns["sbp"]) > 0


def heads_another_table(row: Row) -> bool:
    """Whether a row heads dates with other things, such as weights. A note that speaks of a time does not."""
    clocks = (row.cells[at] for meaning, places in meanings(row).items() if meaning in _CLOCKS for at in places)
    return len(row.cells) > 1 and any(headings.clock_rank(cell)[1] <= 1 for cell in clocks)


def find_groups(header: Row, above: Row | None, below: Sequence[Row], user: str | None) -> list[Group]:
    """Each reading's columns. The rows `below` show what a heading does not, and `user` is one that the user seeks."""
    columns = meanings(header)
    _settle_lookalikes(header, columns, below)
    pressures = _pressures(header, columns)
    _settle_by_values(header, columns, below, user)
    _settle_clocks(header, columns, several=len(pressures) > 1)
    known = {at for places in columns.values() for at in places}
    labelled = labels.find_columns(
        header, [at for at in range(len(header.cells))[:_MOST_COLUMNS] if at not in known], below
    )
    firsts = [min(each.values()) for each in pressures]
    titles = _titles(above, firsts)
    groups = []
    for index, own in enumerate(pressures):
        shared = {it: at for it in (*_DATE_PARTS, "date", "time", "zone", "half", "user") if (at := columns[it])}
        found = {meaning: _nearest(places, index, firsts) for meaning, places in shared.items()}
        found |= {name: _nearest(places, index, firsts) for name, places in labelled.items() if places}
        if pulses := _own(columns["pulse"], index, firsts):
            found["pulse"] = pulses[0]
        marks = [(it, at) for it in MARKS for at in _own(columns[it], index, firsts) or columns[it][:1]]
        said = f"{titles[index]} {header.cells[firsts[index]]}".strip()
        half = headings.half_of_day(f"{said} {header.cell(found.get('time'))}")
        whose = headings.whose_pressure(said) if len(pressures) > 1 else ""
        halves = {headings.half_of_day(row.cell(found.get("half"))) for row in below} if "half" in found else set()
        twelve_hours = "am" in halves or headings.cuff_meaning(header.cell(found.get("half"))) == "half"
        groups.append(Group(own | found, marks, whose, "morning" if half == "am" else half, twelve_hours))
    _require_distinct(header, groups, titles)
    return groups


def _settle_lookalikes(header: Row, columns: _Columns, below: Sequence[Row]) -> None:
    """Set aside the columns that are only headed like pressures."""
    # Portuguese `Dia` is a day, and Microlife's `PAD` a mark of arrhythmia.
    for word, meaning in ("dia", "day"), ("pad", Flag.IRREGULAR_PULSE):
        at = next((at for at in columns["dbp"] if fold(header.cells[at]) == word), None)
        spare = len(columns["dbp"]) > len(columns["sbp"]) > 0
        if at is not None and spare and (meaning != "day" or at < columns["sbp"][0]):
            columns["dbp"].remove(at)
            columns[meaning].append(at)
    # A unit or a class can stand beside each pressure.
    for meaning in "sbp", "dbp", "both":
        figures = [at for at in columns[meaning] if any(is_value(row.cell(at)) for row in below)]
        words = [at for at in columns[meaning] if at not in figures and any(fold(row.cell(at)) for row in below)]
        columns[meaning] = [at for at in columns[meaning] if not (figures and at in words)]


def _pressures(header: Row, columns: _Columns) -> list[dict[str, int]]:
    """The pairs of measured pressures. Targets and a day's extremes are none, and means only for want of others."""
    for kind in None, "average":
        sbp, dbp, upper, lower, both = (
            [at for at in columns[meaning] if headings.kind_of_pressure(header.cells[at]) == kind]
            for meaning in ("sbp", "dbp", "upper", "lower", "both")
        )
        sbp, dbp = (sbp, dbp) if sbp or dbp or both else (upper, lower)
        if len(sbp) != len(dbp):
            raise InputError(
                f"The pressures under {_named(header, sbp + dbp)} do not make pairs. Keep one diastolic column for "
                "each systolic."
            )
        if sbp or both:
            return [{"sbp": a, "dbp": b} for a, b in zip(sbp, dbp, strict=True)] or [{"both": at} for at in both]
    others = sorted(at for meaning in ("sbp", "dbp", "upper", "lower", "both") for at in columns[meaning])
    raise InputError(
        f"The pressures under {_named(header, others)} are targets or summaries, not readings. Export the readings."
    )


def _settle_by_values(header: Row, columns: _Columns, below: Sequence[Row], user: str | None) -> None:
    """Find the columns of AM and PM, zones and people, whatever they are headed."""
    known = {at for places in columns.values() for at in places}
    for at, heading in enumerate(header.cells[:_MOST_COLUMNS]):
        cells = [cell for row in below if row.cells[2:] and (cell := row.cell(at)).lower() not in MISSING]
        free = (at not in known or at in columns["time"]) and not headings.is_of_medicine(heading)
        if free and 2 * sum(map(headings.is_half_of_day, cells[:200])) > len(cells[:200]):
            columns["time"] = [each for each in columns["time"] if each != at]
            columns["half"].append(at)
        elif cells and headings.may_be_zone(heading, cells[0]):
            columns["zone"].append(at)
        elif not columns["user"]:
            repeats = at in columns["id"] and len(set(cells)) < len(cells)
            if repeats or (user and at not in known and not is_value(user) and fold(user) in map(fold, cells)):
                columns["user"].append(at)
    # Of a name, a surname and a number, the one that tells the most people apart.
    columns["user"].sort(key=lambda at: -len({row.cell(at) for row in below}))
    del columns["user"][1:]


def _settle_clocks(header: Row, columns: _Columns, *, several: bool) -> None:
    if not (columns["year"] and columns["month"] and columns["day"]) or columns["date"]:
        columns["date"] = columns["date"] or columns["day"]
        columns["year"] = columns["month"] = columns["day"] = []
    if columns["time"] or not (columns["hour"] and columns["minute"]):
        columns["time"], columns["hour"], columns["minute"] = columns["time"] or columns["hour"], [], []
    for meaning in "date", "time":
        ranks = {at: headings.clock_rank(header.cells[at]) for at in columns[meaning]}
        best = min(ranks, key=ranks.__getitem__, default=None)
        columns[meaning] = [at for at in ranks if at == best or (several and not ranks[at][0])]
    # When a row was made or sent says nothing, beside the measurement's own date or time.
    aside = [it for it in ("date", "time") if columns[it] and headings.clock_rank(header.cells[columns[it][0]])[0]]
    if len(aside) == 1 and columns["date"] and columns["time"]:
        columns[aside[0]] = []


def _titles(above: Row | None, firsts: Sequence[int]) -> list[str]:
    """What the row above the header says of each group, as merged cells leave it."""
    titles = {at: cell for at, cell in enumerate(above.cells) if cell} if above and len(firsts) > 1 else {}
    own = [max((at for at in titles if at <= first), default=-1) for first in firsts]
    return [titles.get(at, "") if len(set(own)) > 1 else "" for at in own]


def _nearest(places: Sequence[int], index: int, firsts: Sequence[int]) -> int:
    """Of columns that groups may share, the one that stands with this group."""
    if len(places) == len(firsts):
        return places[index]
    if places[0] < firsts[0]:
        return max(at for at in places if at < firsts[index])
    return min((at for at in places if at > firsts[index]), default=places[-1])


def _own(places: Sequence[int], index: int, firsts: Sequence[int]) -> Sequence[int]:
    """Of columns that describe one reading each, this group's."""
    if len(places) % len(firsts) == 0:
        each = len(places) // len(firsts)
        return places[index * each : (index + 1) * each]
    return [at for at in places if max((it for it in firsts if it < at), default=firsts[0]) == firsts[index]]


def _require_distinct(header: Row, groups: Sequence[Group], titles: Sequence[str]) -> None:
    """Refuse pressures that share a time, unless they are numbered, or are those of two arms or two people."""
    seen: dict[object, dict[str, str | None]] = defaultdict(dict)
    for group, title in zip(groups, titles, strict=True):
        at = group.columns.get("sbp", group.columns.get("both"))
        at_once, name = seen[group.columns.get("time", group.columns.get("date")), group.user], title + header.cell(at)
        if name in at_once or any(half != group.half for half in at_once.values()):
            places = [it.columns.get("sbp", it.columns.get("both", 0)) for it in groups]
            raise InputError(
                f"The pressures under {_named(header, places)} share one time. Give each pair a column of times, or "
                "number the pairs if they are one sitting's."
            )
        at_once[name] = group.half


def _named(header: Row, places: Sequence[int]) -> str:
    return listed([header.cells[at] for at in places])
