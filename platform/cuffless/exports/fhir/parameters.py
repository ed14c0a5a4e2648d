"""Which search parameters there are, and how their values are written.

Commas part a value's alternatives, and a parameter that is repeated must match each time.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple
from uuid import UUID

from django.db.models import Q

from cuffless.exports.fhir.observations import PANEL, VITAL_SIGNS
from estimator import InputError

Query = Mapping[str, Sequence[str]]

DEFAULT_COUNT, MAX_COUNT = 100, 1000
# Each may be a term of one SQL expression, of which SQLite takes a thousand.
_MAX_VALUES = 400
_ALTERNATIVE = re.compile(r"(?:\\.?|[^,\\])+", re.DOTALL)
_WITH_SYSTEM = re.compile(r"((?:\\.|[^|\\])*)\|(.*)", re.DOTALL)
_ESCAPE = re.compile(r"\\([\\,|$])")
_OF_THE_REPLY = "_count", "_cursor", "_format", "_pretty", "_sort", "_summary", "_total"


class Parameter(NamedTuple):
    type: str
    meaning: str
    modifiers: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        modifiers = " and ".join(f"`:{each}`" for each in self.modifiers)
        return f"{self.meaning} It takes {modifiers}." if modifiers else self.meaning


_OF_ALL = {
    "_id": Parameter("token", "The id."),
    "_lastUpdated": Parameter("date", "With eq, ne, gt, ge, lt, le, sa or eb. Without an offset, in UTC."),
}
_PATIENT = Parameter("reference", "The patient. Without it, all whom the caller may see.", ("Patient",))
PARAMETERS = {
    "Patient": _OF_ALL
    | {
        "identifier": Parameter("token", "A record number, alone or after its clinic's system."),
        "name": Parameter("string", "Any part of the name, whatever its case and accents.", ("exact", "contains")),
    },
    "Device": _OF_ALL
    | {"patient": _PATIENT, "status": Parameter("token", "`active`, or `inactive` once retired.", ("not",))},
    "Observation": _OF_ALL
    | {
        "patient": _PATIENT,
        "subject": _PATIENT._replace(meaning="The same as `patient`."),
        "date": Parameter("date", "With eq, ne, gt, ge, lt, le, sa or eb. Without an offset, in the patient's zone."),
        "code": Parameter("token", f"Every Observation has LOINC {PANEL}.", ("not",)),
        "category": Parameter("token", f"Every Observation has {VITAL_SIGNS}.", ("not",)),
        "method": Parameter("token", "`cuff`, `estimate` or `calibration-free`.", ("not",)),
        "status": Parameter("token", "`final` or `entered-in-error` for a reading, else `preliminary`.", ("not",)),
        "resolution": Parameter("token", "Of the estimates: `window`, the default, or `hour`."),
    },
}


def known_parameters(kind: str, given: Query, *, lenient: bool) -> Query:
    """The parameters that have a value and that this kind knows. Any other is refused, unless `lenient`.

    A filter that was passed over in silence would return more than was asked for.
    """
    own = PARAMETERS[kind]
    known = {*_OF_THE_REPLY, *own, *(f"{name}:{each}" for name in own for each in own[name].modifiers)}
    query = {name: filled for name, values in given.items() if (filled := [each for each in values if each])}
    for name in sorted(set(query) - known):
        if (plain := re.split(r"[:.]", name)[0]) in own:
            raise InputError(f"`{name}` has a modifier or a chain that is not supported. Search by `{plain}` alone.")
        if not lenient or name == "_query":
            raise InputError(f"{kind} has no search by `{name}`. Use {', '.join(own)}.")
    query = {name: values for name, values in query.items() if name in known}
    values = [value for each in query.values() for value in each]
    if any("\0" in value for value in values):
        raise InputError("A search parameter holds a NUL character. Take it out.")
    if sum(value.count(",") + 1 for value in values) > _MAX_VALUES:
        raise InputError(f"A search takes at most {_MAX_VALUES} values. Split it into several.")
    return query


def any_of(alternatives: Iterable[Q]) -> Q:
    """Matches what one of these does, and so nothing if there are none."""
    return Q(Q(pk__in=[]), *alternatives, _connector=Q.OR)


def read_strings(value: str) -> list[str]:
    """A value's alternatives. A backslash escapes a separator."""
    return [_ESCAPE.sub(r"\1", each) for each in _ALTERNATIVE.findall(value)]


def read_tokens(value: str) -> list[tuple[str | None, str]]:
    """A token's alternatives, each a system or None for any, and a code or nothing for any."""
    found = []
    for token in _ALTERNATIVE.findall(value):
        system, code = parts.groups() if (parts := _WITH_SYSTEM.fullmatch(token)) else (None, token)
        found.append((system and _ESCAPE.sub(r"\1", system), _ESCAPE.sub(r"\1", code)))
    return found


def allows(query: Query, name: str, system: str, code: str) -> bool:
    """Whether a token parameter lets through a resource with this code."""
    spellings = {(None, code), (system, code), (system, "")}
    wanted, unwanted = (
        [not spellings.isdisjoint(read_tokens(value)) for value in query.get(each, ())]
        for each in (name, f"{name}:not")
    )
    return all(wanted) and not any(unwanted)


def wanted_ids(query: Query) -> set[str] | None:
    """The ids that `_id` allows, or None for any."""
    given = [set(read_strings(value)) for value in query.get("_id", ())]
    return set.intersection(*given) if given else None


def wanted_patients(query: Query) -> set[UUID] | None:
    """The patients that the references allow, or None for any. Each may be `ID`, `Patient/ID` or a full URL."""
    given = [
        {found for each in read_strings(value) if (found := read_uuid(each.rpartition("Patient/")[2]))}
        for name, values in query.items()
        if name.partition(":")[0] in ("patient", "subject")
        for value in values
    ]
    return set.intersection(*given) if given else None


def read_uuid(text: str) -> UUID | None:
    with suppress(ValueError):
        return UUID(text)
    return None


def exact_uuids(ids: Iterable[str]) -> list[UUID]:
    """Those ids that are UUIDs as a resource spells them, since `_id` matches exactly."""
    return [found for each in ids if (found := read_uuid(each)) and str(found) == each]


def read_count(query: Query) -> int:
    text = read_one(query, "_count") or str(DEFAULT_COUNT)
    if not text.isdecimal() or len(text) > 20:
        raise InputError(f"Give `_count` as a whole number. A page holds at most {MAX_COUNT:,}.")
    return 0 if read_choice(query, "_summary", "false", "count") == "count" else min(int(text), MAX_COUNT)


def read_choice(query: Query, name: str, *choices: str) -> str:
    """One of the choices, or nothing if the parameter is left out."""
    if (value := read_one(query, name)) and value not in choices:
        raise InputError(f"Give `{name}` as one of {', '.join(f'`{each}`' for each in choices)}.")
    return value


def read_one(query: Query, name: str) -> str:
    if len(values := set(query.get(name, ()))) > 1:
        raise InputError(f"Give `{name}` only once.")
    return values.pop() if values else ""
