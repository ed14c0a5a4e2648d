"""Reading and searching each type of resource, as the caller may see it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet

from cuffless.core.errors import NotFound
from cuffless.exports.fhir.observations import CATEGORIES, LOINC, METHODS, PANEL, VITAL_SIGNS, Method
from cuffless.exports.fhir.parameters import read_dates, read_id, read_tokens, token_matches
from cuffless.exports.fhir.resources import URI, Json, device_resource, patient_resource
from cuffless.exports.fhir.timeline import Place, Timeline, find_observation
from cuffless.people.access import find_patient, visible_patients
from cuffless.people.models import Patient, User
from cuffless.recordings.models import Device
from estimator import InputError

Query = Mapping[str, Sequence[str]]

DEFAULT_COUNT, MAX_COUNT = 100, 1000
_NOBODY = Q(id__in=[])
# Each parameter's type and meaning, for the capability statement and the OpenAPI schema.
PARAMETERS = {
    "Patient": {
        "_id": ("token", "One id."),
        "identifier": ("token", "A record number, alone or after its clinic's system."),
        "name": ("string", "A part of the name."),
    },
    "Device": {"patient": ("reference", "One patient.")},
    "Observation": {
        "patient": ("reference", "One patient. This or `subject` is required."),
        "subject": ("reference", "The same as `patient`."),
        "date": ("date", "With eq, gt, ge, lt, le, sa or eb. Without an offset, in the patient's zone."),
        "code": ("token", f"Every Observation has LOINC {PANEL}."),
        "category": ("token", f"Every Observation has {VITAL_SIGNS}."),
        "method": ("token", "`cuff`, `estimate` or `calibration-free`."),
        "resolution": ("token", "Of the estimates: `window`, the default, or `hour`."),
        "_sort": ("string", "`date`, the default, or `-date`."),
    },
}


@dataclass(frozen=True)
class Page:
    """One page of a search's matches. Only the first has a `total`, since counting reads every match."""

    matches: list[Json]
    total: int | None
    next_cursor: str | None


def read(user: User, kind: str, resource_id: str) -> Json:
    if kind == "Observation":
        return find_observation(user, resource_id)
    if kind == "Patient":
        return patient_resource(find_patient(user, read_id(resource_id, kind)))
    if device := _devices(user).filter(id=read_id(resource_id, kind)).first():
        return device_resource(device)
    raise NotFound("There is no such Device among those that you may see.")


def search(user: User, kind: str, query: Query) -> Page:
    if any("\0" in value for values in query.values() for value in values):
        raise InputError("A search parameter holds a NUL character. Take it out.")
    if kind == "Observation":
        return _observations(user, query)
    if kind == "Device":
        patient = _patient(user, query)
        return _by_id(_devices(user).filter(patient=patient) if patient else _devices(user), device_resource, query)
    patients = visible_patients(user).select_related("clinic")
    if wanted := _one(query, "_id"):
        patients = patients.filter(id=find_patient(user, read_id(wanted, kind)).id)
    for value in query.get("identifier", ()):
        alternatives = (_identified_by(user, *token) for token in read_tokens(value))
        patients = patients.filter(Q(_NOBODY, *alternatives, _connector=Q.OR))
    return _by_id(patients.filter(name__icontains=_one(query, "name")), patient_resource, query)


def _identified_by(user: User, system: str | None, value: str) -> Q:
    found = _NOBODY
    if user.clinic_id and system in (None, user.clinic_id.urn):
        found |= Q(record_number__iexact=value) if value else ~Q(record_number="")
    if system in (None, URI):
        with suppress(ValueError):
            found |= Q(id=UUID(value)) if value else Q(id__isnull=False)
    return found


def _observations(user: User, query: Query) -> Page:
    if (patient := _patient(user, query)) is None:
        raise InputError("Say whose Observations you want, as `patient=ID`.")
    wanted = token_matches(query.get("code", ()), LOINC, PANEL)
    wanted &= token_matches(query.get("category", ()), CATEGORIES, VITAL_SIGNS)
    timeline = Timeline(
        patient,
        read_dates(query.get("date", ()), patient.zone),
        frozenset(each for each in Method if wanted and token_matches(query.get("method", ()), METHODS, each)),
        _choice(query, "resolution", "window", "hour"),
        newest_first=_choice(query, "_sort", "date", "-date") == "-date",
    )
    cursor = _one(query, "_cursor")
    matches, last = timeline.page(_count(query), Place.read(cursor) if cursor else None)
    return Page(matches, None if cursor else timeline.count(), last.cursor if last else None)


def _by_id(rows: QuerySet[Any], shape: Callable[[Any], Json], query: Query) -> Page:
    size, cursor = _count(query), _one(query, "_cursor")
    rest = rows.filter(id__gt=read_id(cursor, "page")) if cursor else rows
    found = list(rest.order_by("id")[: size + 1])
    next_cursor = found[size - 1].id.hex if 0 < size < len(found) else None
    return Page([shape(row) for row in found[:size]], None if cursor else rows.count(), next_cursor)


def _devices(user: User) -> QuerySet[Device]:
    return Device.objects.filter(patient__in=visible_patients(user)).select_related("patient")


def _patient(user: User, query: Query) -> Patient | None:
    ids = {read_id(value, "Patient") for name in ("patient", "subject") for value in query.get(name, ())}
    if len(ids) > 1:
        raise InputError("Search for one patient at a time.")
    return find_patient(user, ids.pop()) if ids else None


def _count(query: Query) -> int:
    text = _one(query, "_count") or str(DEFAULT_COUNT)
    if not text.isdecimal() or len(text) > 20:
        raise InputError(f"Give `_count` as a whole number. A page holds at most {MAX_COUNT:,}.")
    return min(int(text), MAX_COUNT)


def _choice(query: Query, name: str, default: str, other: str) -> str:
    if (value := _one(query, name) or default) not in (default, other):
        raise InputError(f"Give `{name}` as `{default}` or `{other}`.")
    return value


def _one(query: Query, name: str) -> str:
    if len(values := set(query.get(name, ()))) > 1:
        raise InputError(f"Give `{name}` only once.")
    return values.pop() if values else ""
