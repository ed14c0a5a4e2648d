"""A folder of WFDB records with an arterial channel, as people."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cuffless.cli._output import warn
from devices import read_recordings, require_both
from estimator import InputError, Recording

_NOMINAL_START = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Person:
    """`records` are paths within `folder`, without `.hea`."""

    name: str
    folder: Path
    records: tuple[str, ...]


def list_people(folder: Path) -> list[Person]:
    """In order of name. Without an `index.csv`, each record is a person."""
    if not folder.is_dir():
        raise InputError(f"{folder}: There is no such folder. Name one that holds WFDB records.")
    records = {path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.hea")}
    if not records:
        raise InputError(f"{folder}: It holds no WFDB records. Name a folder with .hea files in it.")
    index = folder / "index.csv"
    owners = _read_index(index) if index.exists() else {record: record for record in records}
    for record in sorted(records - owners.keys()):
        warn(f"{record} is left out. index.csv does not say whose it is.")
    groups: dict[str, list[str]] = {}
    for record, name in sorted(owners.items()):
        groups.setdefault(name, []).append(record)
    return [Person(name, folder, tuple(groups[name])) for name in sorted(groups)]


def excluding(people: Sequence[Person], prefixes: Sequence[str]) -> list[Person]:
    """Those with no record that starts with a prefix. A mistyped one would let test data in, so it is refused."""
    records = [record for person in people for record in person.records]
    for prefix in prefixes:
        if not any(record.startswith(prefix) for record in records):
            raise InputError(f"No record starts with {prefix!r}. Correct --exclude: the names are like {records[0]}.")
    return [person for person in people if not any(record.startswith(tuple(prefixes)) for record in person.records)]


def read_person(person: Person) -> tuple[list[Recording], list[str]]:
    """The recordings with ECG, PPG and arterial pressure, and a note for each other record."""
    recordings: list[Recording] = []
    notes, start = [], _NOMINAL_START
    for record in person.records:
        try:
            recordings.append(_read_record(person.folder / f"{record}.hea", start))
            start = datetime.fromtimestamp(recordings[-1].end_s, UTC) + timedelta(hours=1)
        except InputError as error:
            notes.append(f"{record} is left out. {error}")
    return recordings, notes


def _read_record(header: Path, start_if_undated: datetime) -> Recording:
    (recording,) = require_both(read_recordings([header], tz="UTC", start=start_if_undated, arterial=True))
    if recording.abp is None:
        raise InputError("It has no arterial channel, named ABP or ART.")
    return recording


def _read_index(path: Path) -> dict[str, str]:
    """Each record's person."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        try:
            rows = [(row.get("record"), row.get("group")) for row in csv.DictReader(file, skipinitialspace=True)]
        except csv.Error:
            rows = []
    pairs = [(record.strip().removesuffix(".hea"), group.strip()) for record, group in rows if record and group]
    if not pairs or len(pairs) < len(rows):
        raise InputError("index.csv: Each row needs a group and a record, under the header group,record. Correct it.")
    owners: dict[str, str] = {}
    for record, group in pairs:
        if owners.setdefault(record, group) != group:
            raise InputError(f"index.csv: {record} is in both {owners[record]} and {group}. Give it one group.")
    return owners
