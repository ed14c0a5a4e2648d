"""Reading and searching each type of resource, as the caller may see it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from django.db.models import F, OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce

from cuffless.changes.feed import deleted_from
from cuffless.changes.models import Change, Kind, PatientChange
from cuffless.core.errors import NotFound
from cuffless.core.times import EARLIEST
from cuffless.exports.fhir.dates import moment_in, read_dates
from cuffless.exports.fhir.observations import CATEGORIES, LOINC, METHODS, PANEL, STATUSES, VITAL_SIGNS, Method, State
from cuffless.exports.fhir.paging import Paging, Place
from cuffless.exports.fhir.parameters import (
    Query,
    allows,
    any_of,
    exact_uuids,
    read_choice,
    read_count,
    read_one,
    read_strings,
    read_tokens,
    read_uuid,
    wanted_ids,
    wanted_patients,
)
from cuffless.exports.fhir.resources import DEVICE_STATUSES, URI, Json, device_resource, patient_resource
from cuffless.exports.fhir.timeline import RESOLUTIONS, Timeline
from cuffless.people.access import visible_patients
from cuffless.people.models import Patient, User
from cuffless.people.search import folded
from cuffless.recordings.models import Device
from estimator import InputError

SORTS = {"Patient": ("_id", "_lastUpdated"), "Device": ("_id", "_lastUpdated"), "Observation": ("date", "_lastUpdated")}


class Deleted(NotFound):
    """The resource was there once."""


@dataclass(frozen=True)
class Page:
    """One page of a search's matches. At most the first has a `total`, since counting reads every match."""

    matches: list[Json]
    total: int | None
    next_cursor: str | None

    @property
    def patient_ids(self) -> set[UUID]:
        """Those whose data is on the page."""
        references = (each.get("subject") or each.get("patient") or {"reference": each["id"]} for each in self.matches)
        return {UUID(each["reference"].removeprefix("Patient/")) for each in references}


def read(user: User, kind: str, resource_id: str) -> Json:
    own_id = read_uuid(resource_id)
    query = {"_id": [str(own_id or resource_id)], "_total": ["none"]}
    if "," not in resource_id and (found := search(user, kind, query).matches):
        return found[0]
    stored_as = {"Observation": Kind.READING, "Device": Kind.DEVICE}.get(kind)
    if own_id and stored_as and deleted_from(user, stored_as, own_id):
        raise Deleted(f"This {kind} has been deleted.")
    raise NotFound(f"There is no such {kind} among those that you may see.")


def search(user: User, kind: str, query: Query) -> Page:
    """A page of matches. What the user may not see matches nothing, just like what does not exist."""
    patients, named = visible_patients(user), wanted_patients(query)
    if named is not None:
        patients = patients.filter(id__in=named)
    if kind == "Observation":
        return _observations(user, patients, query, whole_clinic=named is None)
    if kind == "Device":
        states = {"active": Q(retired_at=None), "inactive": Q(retired_at__isnull=False)}
        wanted = any_of(each for code, each in states.items() if allows(query, "status", DEVICE_STATUSES, code))
        devices = Device.objects.filter(wanted, patient__in=patients).select_related("patient")
        return _entities(kind, devices, Change.objects.all(), device_resource, query)
    changes = PatientChange.objects.filter(clinic=user.clinic_id)
    return _entities(kind, _described(patients, query).select_related("clinic"), changes, patient_resource, query)


def _described(patients: QuerySet[Patient], query: Query) -> QuerySet[Patient]:
    """The patients with these names and identifiers. It is done in Python, since SQLite folds ASCII only."""
    parts = [
        list(map(folded, read_strings(each))) for name in ("name", "name:contains") for each in query.get(name, ())
    ]
    names = [read_strings(each) for each in query.get("name:exact", ())]
    identifiers = [read_tokens(each) for each in query.get("identifier", ())]
    if not (parts or names or identifiers):
        return patients
    found = [
        row.id
        for row in patients.values_list("id", "clinic_id", "name", "record_number", named=True)
        if all(any(part in folded(row.name) for part in each) for each in parts)
        if all(row.name in each for each in names)
        if all(any(_identifies(row, *token) for token in each) for each in identifiers)
    ]
    return patients.filter(id__in=found)


def _identifies(patient: Any, system: str | None, value: str) -> bool:
    number = patient.record_number.casefold()
    by_number = number and system in (None, patient.clinic_id.urn) and value.casefold() in ("", number)
    return by_number or (system in (None, URI) and (not value or read_uuid(value) == patient.id))


def _entities(
    kind: str, rows: QuerySet[Any], changes: QuerySet[Any], shape: Callable[[Any, datetime], Json], query: Query
) -> Page:
    changed = Subquery(changes.filter(subject=OuterRef("id")).values("changed_at"))
    rows = rows.annotate(updated=Coalesce(changed, "created_at"))
    rows = rows.filter(moment_in(read_dates(query, "_lastUpdated"), "updated"))
    if (ids := wanted_ids(query)) is not None:
        rows = rows.filter(id__in=exact_uuids(ids))
    paging = _paging(query, kind, "_id")
    found = paging.fetch(rows.annotate(at=F("updated") if paging.by_update else Value(EARLIEST)), "at", "id")
    places = [Place(row.at, 0, row.id.int) for row in found]
    matches = [shape(row, row.updated) for row in found[: paging.count - 1]]
    return _page(query, paging, places, matches, rows.count)


def _observations(user: User, patients: QuerySet[Patient], query: Query, *, whole_clinic: bool) -> Page:
    zones = set(patients.values_list("time_zone", flat=True).distinct()) if "date" in query else set()
    wanted = allows(query, "code", LOINC, PANEL) and allows(query, "category", CATEGORIES, VITAL_SIGNS)
    timeline = Timeline(
        user.clinic_id,
        patients if whole_clinic else list(patients.values_list("id", flat=True)),
        {zone: read_dates(query, "date", ZoneInfo(zone)) for zone in zones or ["UTC"]},
        read_dates(query, "_lastUpdated"),
        wanted_ids(query),
        [each for each in Method if wanted and allows(query, "method", METHODS, each)],
        [each for each in State if allows(query, "status", STATUSES, each)],
        _resolutions(query),
    )
    # No index has a whole clinic's windows in order of time.
    paging = _paging(query, "Observation", "_lastUpdated" if whole_clinic else "date")
    found = timeline.matches(paging) if paging.count > 1 else []
    shown = found[: paging.count - 1]
    owners = patients.in_bulk({each.patient_id for each in shown})
    matches = [each.observation(owners[each.patient_id]) for each in shown if each.patient_id in owners]
    return _page(query, paging, [each.place for each in found], matches, timeline.count, costly=whole_clinic)


def _resolutions(query: Query) -> set[str]:
    given = [set(read_strings(value)) for value in query.get("resolution", ())]
    if set().union(*given) - set(RESOLUTIONS):
        raise InputError("Give `resolution` as `window`, `hour` or both.")
    return set(RESOLUTIONS).intersection(*given) if given or "_id" in query else {"window"}


def _paging(query: Query, kind: str, default_sort: str) -> Paging:
    """It asks for one match more than the page holds, which tells whether another page follows."""
    sort = read_choice(query, "_sort", *(sign + each for each in SORTS[kind] for sign in ("", "-"))) or default_sort
    after = Place.read(cursor) if (cursor := read_one(query, "_cursor")) else None
    return Paging(read_count(query) + 1, after, sort.endswith("_lastUpdated"), sort.startswith("-"))


def _page(
    query: Query,
    paging: Paging,
    places: list[Place],
    matches: list[Json],
    count: Callable[[], int],
    *,
    costly: bool = False,
) -> Page:
    """With `costly`, matches beyond the page are counted only if the query asks for that."""
    size, asked = paging.count - 1, read_choice(query, "_total", "none", "estimate", "accurate")
    next_cursor = places[size - 1].cursor if 0 < size < len(places) else None
    if paging.after or asked == "none":
        return Page(matches, None, next_cursor)
    if costly and size and not asked:
        return Page(matches, None if next_cursor else len(matches), next_cursor)
    return Page(matches, count(), next_cursor)
