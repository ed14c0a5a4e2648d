"""The two lists that a user may give: a folder's `index.csv`, and a choice of records."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

from estimator import InputError

INDEX = "index.csv"


@dataclass(frozen=True)
class Owner:
    """A record's group and part. `part` is empty where the index has no such column."""

    group: str
    part: str = ""


def read_index(path: Path) -> dict[str, Owner]:
    """Each record's group, and its part if that is given."""
    header, *rows = _read_rows(path) or [[]]
    named = [dict(zip((cell.lower() for cell in header), row, strict=False)) for row in rows]
    if not named or not all(row.get("record") and row.get("group") for row in named):
        raise InputError(f"{INDEX}: Each row needs a group and a record, under the header group,record. Correct it.")
    owners: dict[str, Owner] = {}
    parts: dict[str, str] = {}
    parted = any(row.get("part") for row in named)
    for record, group, part in ((row["record"], row["group"], row.get("part", "")) for row in named):
        if (first := owners.setdefault(record, Owner(group, part)).group) != group:
            raise InputError(f"{INDEX}: {record} is in both {first} and {group}. Give it one group.")
        if parted and not part:
            raise InputError(f"{INDEX}: {record} has no part. Give every row one, or remove the column.")
        if parts.setdefault(group, part) != part:
            raise InputError(f"{INDEX}: The group {group} is in both {parts[group]} and {part}. Give it one part.")
    return owners


def read_names(path: Path) -> list[str]:
    """The records that a file lists: its column called `record`, or else the first cell of each line."""
    rows = _read_rows(path)
    header = [cell.lower() for cell in rows[0]] if rows else []
    at, rows = (header.index("record"), rows[1:]) if "record" in header else (0, rows)
    if not (names := [row[at] for row in rows if at < len(row) and row[at]]):
        raise InputError(f"{path.name}: It lists no records. Give one name a line, or a CSV with a column `record`.")
    return list(dict.fromkeys(names))


def _read_rows(path: Path) -> list[list[str]]:
    """A CSV file's rows, however a spreadsheet saved them."""
    data = path.read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    try:
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [[cell.strip() for cell in row] for row in rows if "".join(row).strip()]
