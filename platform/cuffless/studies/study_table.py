"""A study's table: a row for each recording, with whose it is and where their cuff's readings are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from devices.cuffs import labels
from devices.source import Source, naming
from devices.tables import Row
from estimator import InputError

_NEEDED = "person", "recording", "cuff"
# Keywords of `read_recordings`, for files that do not say.
_OPTIONS = "tz", "start", "rate_hz", "ecg_channel", "ppg_channel"
_LAYOUT = "A study is a CSV with the columns person,recording,cuff, and a row for each recording."

Pairs = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Visit:
    """What the recordings that are read together have in common. `labels` are for the readings taken during them."""

    device: str
    options: Pairs
    labels: Pairs


@dataclass(frozen=True)
class Cuff:
    path: Path
    tz: str
    user: str


@dataclass(frozen=True)
class Person:
    name: str
    recordings: Mapping[Visit, Sequence[Path]]
    cuffs: Sequence[Cuff]
    facts: Mapping[str, str]


def read_study_table(path: Path) -> list[Person]:
    """The people, in order of name. A further column describes them if each has one value in it."""
    rows = _named_rows(path)
    labelling = _label_columns(path, rows)
    own: dict[str, list[dict[str, str]]] = {}
    owners: dict[Path, str] = {}
    for row in rows:
        own.setdefault(name := row["person"], []).append(row)
        if row["recording"] and (first := owners.setdefault(_beside(path, row["recording"]).resolve(), name)) != name:
            raise InputError(
                f"{path.name}: {row['recording']} is given for both {first} and {name}. Give it one person."
            )
    others = [
        name
        for name in rows[0]
        if name and name not in (*_NEEDED, *_OPTIONS, *labelling.values(), "device", "cuff_user")
    ]
    facts = [name for name in others if all(len({row[name] for row in each} - {""}) < 2 for each in own.values())]
    return [_person(path, own[name], labelling, facts) for name in sorted(own)]


def _named_rows(path: Path) -> list[dict[str, str]]:
    if not path.exists():
        raise InputError(f"{path}: There is no such file or folder. {_LAYOUT}")
    with naming(path):
        if (source := Source(path)).head.startswith(b"PK"):
            raise InputError(f"It is a zip or a workbook. Unpack it, or save it as CSV. {_LAYOUT}")
        top = source.table and source.table.find_header(lambda row: any(_word(it) in _NEEDED for it in row.cells))
        lines = [row.cells for row in source.table.rows() if row.line > top.line] if source.table and top else []
    header = [_word(each) for each in top.cells] if top else []
    if absent := [name for name in _NEEDED if name not in header]:
        raise InputError(f"{path.name}: It has no column {', '.join(absent)}. {_LAYOUT}")
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f"{path.name}: It has two columns called {twice[0]}. Rename or remove one.")
    if not lines:
        raise InputError(f"{path.name}: It lists no recordings. {_LAYOUT}")
    rows = [dict(zip(header, [*line, *[""] * len(header)], strict=False)) for line in lines]
    for row, line in zip(rows, lines, strict=True):
        if not row["person"]:
            raise InputError(f"{path.name}: The row {','.join(line)!r} names no person. Give every row one.")
        if any(line[len(header) :]):
            raise InputError(f"{path.name}: A row of {row['person']} has more cells than the header. Quote its commas.")
    return rows


def _label_columns(path: Path, rows: Sequence[Mapping[str, str]]) -> dict[str, str]:
    """By label, the heading of the column that gives it, judged as in a cuff's file: a trial's arm is not a cuff's."""
    names = tuple(rows[0])
    found = labels.find_columns(Row(0, names), range(len(names)), [Row(0, tuple(row.values())) for row in rows])
    if twice := [name for name, own in found.items() if len(own) > 1]:
        raise InputError(f"{path.name}: Two columns give the readings' {twice[0]}. Rename or remove one.")
    return {name: names[own[0]] for name, own in found.items() if own}


def _labels(path: Path, row: Mapping[str, str], labelling: Mapping[str, str]) -> Pairs:
    headings = tuple(labelling.values())
    columns = {name: at for at, name in enumerate(labelling)}
    found, fault = labels.read(Row(0, headings), Row(0, tuple(row[each] for each in headings)), columns)
    if fault:
        raise InputError(f"{path.name}: {fault}")
    return tuple(found.items())


def _person(
    path: Path, rows: Sequence[Mapping[str, str]], labelling: Mapping[str, str], facts: Sequence[str]
) -> Person:
    recordings: dict[Visit, dict[Path, None]] = {}
    for row in rows:
        if row["recording"]:
            options = tuple((name, row[name]) for name in _OPTIONS if row.get(name))
            visit = Visit(row.get("device", ""), options, _labels(path, row, labelling))
            recordings.setdefault(visit, {})[_beside(path, row["recording"])] = None
    cuffs: dict[tuple[Path, str], Cuff] = {}
    for row in rows:
        if row["cuff"]:
            # Once, or a traveller's readings would be there in each of their zones.
            cuff = Cuff(_beside(path, row["cuff"]), row.get("tz", ""), row.get("cuff_user", ""))
            cuffs.setdefault((cuff.path, cuff.user), cuff)
    known = {name: value for name in facts if (value := max(row[name] for row in rows))}
    return Person(rows[0]["person"], {visit: list(own) for visit, own in recordings.items()}, [*cuffs.values()], known)


def _beside(table: Path, cell: str) -> Path:
    """A table may have been written on Windows."""
    cell = cell.replace("\0", "")
    return table.parent / (cell if (table.parent / cell).exists() else cell.replace("\\", "/"))


def _word(text: str) -> str:
    return re.sub(r"[\s/-]+", "_", text.strip().casefold())
