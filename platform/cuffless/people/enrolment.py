"""Enrolling many patients from a table: reading it, finding each row's faults, and adding the sound rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import UUID, uuid5

from django.core.exceptions import ValidationError
from django.db import transaction

from cuffless.people.access import Action, require, visible_patients
from cuffless.people.clinics import lock_clinic
from cuffless.people.members import active_clinicians
from cuffless.people.models import Patient, Sex, User
from cuffless.people.patients import DETAILS, add_patient, keyed_id, set_details
from devices.dates import parse_date, settle_day_first
from devices.source import Source, naming
from devices.tables import Row, fold, label, quote
from estimator import InputError

MAX_ROWS = 2000
MAX_BYTES = 2**19
_HEADINGS = {
    "name": "name, full name, patient, patient name",
    "first_name": "first name, firstname, given name, given names, forename",
    "last_name": "last name, lastname, family name, surname",
    "record_number": "record number, record no, record, mrn, medical record number, patient number, patient id, id",
    "birth_date": "birth date, birthdate, date of birth, dob, born, birthday",
    "sex": "sex, gender",
    "phone": "phone, phone number, telephone, tel, mobile",
    "tags": "tags, tag",
    "discharged": "discharged",
    "time_zone": "time zone, timezone, tz",
    "clinicians": "clinicians, clinician",
}
_COLUMNS = {heading: name for name, headings in _HEADINGS.items() for heading in headings.split(", ")}
_SEXES = {"": "", **{word: sex for sex in Sex.values for word in (sex, sex[0])}}
_ANSWERS = {**dict.fromkeys(("", "no", "n", "false", "0"), False), **dict.fromkeys(("yes", "y", "true", "1"), True)}

# A row's line in the file, and its cells by the keys of `_HEADINGS`.
Cells = tuple[int, dict[str, str]]


@dataclass(frozen=True)
class Roster:
    """A table of patients as text. `unused` are the headings that were not understood."""

    rows: list[Cells]
    unused: list[str]


@dataclass(frozen=True)
class Candidate:
    """A row as the unsaved `patient` that it would make. One with `faults` is not enrolled."""

    line: int
    patient: Patient
    clinicians: list[User] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def read_roster(path: Path, *, time_zone: str, day_first: bool | None = None) -> Roster:
    """Read a CSV of patients. `time_zone` is for rows that name none."""
    with naming(path):
        table = Source(path).table
        if not (table and (header := table.find_header(_names_patients))):
            raise InputError("No column is headed “name”, or “first name” and “last name”. Use a CSV that has one.")
        columns = _columns(header)
        rows = [row for row in table.rows() if row.line > header.line]
        if not 0 < len(rows) <= MAX_ROWS:
            raise InputError(f"It has {len(rows):,} rows under its headings, and must have from 1 to {MAX_ROWS:,}.")
        found = [(row.line, {name: row.cell(index) for name, index in columns.items()}) for row in rows]
        born = (cells.get("birth_date", "") for _, cells in found)
        day_first = settle_day_first((each if ":" in each else f"{each} 00:00" for each in born), day_first)
    for row, (_, cells) in zip(rows, found, strict=True):
        cells["time_zone"] = cells.get("time_zone") or time_zone
        cells["order"] = "day" if day_first else "month"
        cells["beyond"] = " ".join(row.cells[len(header.cells) :]).strip()
    unused = [cell for index, cell in enumerate(header.cells) if cell and index not in columns.values()]
    return Roster(found, unused)


def preview_enrolment(*, by: User, rows: Sequence[Cells]) -> list[Candidate]:
    """What enrolling these rows would do. Nothing is stored."""
    require(by, Action.MANAGE_CLINIC)
    staff = list(active_clinicians(by))
    candidates = [_candidate(line, cells, staff) for line, cells in rows]
    numbers: dict[str, str] = {}
    people: dict[tuple[str, Any], tuple[str, str]] = {}
    for number, name, born in visible_patients(by).values_list("record_number", "name", "birth_date"):
        numbers[number.casefold()] = where = "an enrolled patient"
        people[fold(name), born] = number, where
    for each in candidates:
        number, person = each.patient.record_number, (fold(each.patient.name), each.patient.birth_date)
        if number and number.casefold() in numbers:
            each.faults.append(f"This is the record number of {numbers[number.casefold()]}.")
        elif person in people and not (number and people[person][0]):
            each.faults.append(f"Nothing tells this patient from {people[person][1]}. Give both a record number.")
        elif not each.faults:
            numbers[number.casefold()] = where = f"line {each.line}"
            people[person] = number, where
    return candidates


@transaction.atomic
def enrol_patients(*, by: User, rows: Sequence[Cells], key: UUID) -> list[Candidate]:
    """Add the rows that have no fault, all or none, and return every row. With the same `key` it does no more."""
    require(by, Action.MANAGE_CLINIC)
    lock_clinic(by.clinic_id)  # A second click waits for the first.
    keys = {line: uuid5(key, str(line)) for line, _ in rows}
    enrolled = set(visible_patients(by).values_list("id", flat=True))
    candidates = preview_enrolment(by=by, rows=rows)
    for each in candidates:
        if keyed_id(by, keys[each.line]) in enrolled:
            each.faults.clear()
        elif not each.faults:
            details = {name: getattr(each.patient, name) for name in DETAILS}
            add_patient(by=by, clinicians=[user.id for user in each.clinicians], key=keys[each.line], **details)
    return candidates


def _names_patients(row: Row) -> bool:
    names = {_COLUMNS.get(label(cell)) for cell in row.cells}
    return "name" in names or {"first_name", "last_name"} <= names


def _columns(header: Row) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, cell in enumerate(header.cells):
        if (name := _COLUMNS.get(label(cell))) and columns.setdefault(name, index) != index:
            raise InputError(f"{quote(header.cells[columns[name]])} and {quote(cell)} head the same thing. Keep one.")
    return columns


def _candidate(line: int, cells: dict[str, str], staff: list[User]) -> Candidate:
    found, text = Candidate(line, Patient()), {name: cells.get(name, "").replace("\0", "") for name in _HEADINGS}
    details: dict[str, Any] = {name: text[name] for name in ("record_number", "phone", "time_zone")}
    details |= {"name": _name(text), "tags": _items(text["tags"])}
    if cells["beyond"]:
        found.faults.append("The row has more cells than there are headings. Put a cell that holds a comma in quotes.")
    if re.fullmatch(r"\d[.,]\d+e\+\d+", text["record_number"], re.IGNORECASE):
        found.faults.append("A spreadsheet has rounded the record number. Format the column as text, and type it anew.")
    for name, choices, wanted in ("sex", _SEXES, ", ".join(Sex.values)), ("discharged", _ANSWERS, "yes, no"):
        if fold(text[name]) in choices:
            details[name] = choices[fold(text[name])]
        else:
            found.faults.append(f"{name.capitalize()}: {quote(text[name])} is not one of {wanted}.")
    try:
        if text["birth_date"]:
            details["birth_date"] = parse_date(text["birth_date"], day_first=cells["order"] == "day")
    except InputError as error:
        found.faults.append(f"Birth date: {error.cause}")
    try:
        set_details(found.patient, details)
    except ValidationError as error:
        for name, texts in error.message_dict.items():
            found.faults.append(f"{name.replace('_', ' ').capitalize()}: {texts[0]}")
    for wanted in _items(text["clinicians"]):
        named = [user for user in staff if fold(wanted) in map(fold, (user.username, user.get_full_name(), user.email))]
        if len(named) == 1:
            found.clinicians.extend(set(named) - set(found.clinicians))
        else:
            found.faults.append(f"{quote(wanted)} is not one clinician of this clinic. Give their username.")
    return found


def _name(text: dict[str, str]) -> str:
    """The whole name. Beside a column for one part of it, "name" heads the other part."""
    first, last = text["first_name"], text["last_name"]
    if text["name"] and bool(first) != bool(last) and fold(first or last) not in fold(text["name"]):
        first, last = first or text["name"], last or text["name"]
    elif text["name"]:
        first, last = text["name"], ""
    return " ".join(f"{first} {last}".split())


def _items(text: str) -> list[str]:
    return [each.strip() for each in re.split("[,;|]", text) if each.strip()]
