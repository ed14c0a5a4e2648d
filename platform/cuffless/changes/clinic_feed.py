"""Reading the changes of a whole clinic.

Writers for different patients share no lock and commit in any order, so they cannot number a clinic's changes. Readers
do: each puts the changes that it finds committed into the clinic's next publication. One that commits later lands in a
later publication, however long ago it began, and one that is rolled back is never seen.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, cast
from uuid import UUID

from django.db import IntegrityError, transaction
from django.db.models import Q

from cuffless.changes.models import Change, PatientChange, Publication
from cuffless.people.access import Action, require
from cuffless.people.models import User

# In the order that they have within a publication, so that a new patient comes before their data.
_TABLES: tuple[Any, ...] = PatientChange, Change
_CURSOR = re.compile(r"([0-9a-f]{32})-([0-9]{1,18})-([01])-([0-9]{1,18})")


class UnknownCursor(Exception):
    """The cursor is from another clinic, or from a past that restoring a backup has undone."""


class _Place(NamedTuple):
    publication: int = 0
    table: int = 0
    row: int = 0


@dataclass(frozen=True)
class ClinicPage:
    patients: list[PatientChange]
    changes: list[Change]
    cursor: str
    more: bool


def clinic_changes(*, by: User, cursor: str, limit: int) -> ClinicPage:
    """The changes in the user's clinic after a cursor, or from the beginning if that is empty."""
    require(by, Action.FOLLOW_CLINIC)
    clinic_id = cast(UUID, by.clinic_id)  # Whoever has a role has a clinic.
    after = _read_cursor(clinic_id, cursor) if cursor else _Place()
    _publish(clinic_id, limit + 1)
    if (newest := _newest(clinic_id)) is None:
        return ClinicPage([], [], "", more=False)
    found = _published(newest, after, limit + 1)
    places = sorted(found)[:limit]
    patients, changes = ([found[each] for each in places if each.table == table] for table in (0, 1))
    cursor = "-".join(map(str, (newest.id.hex, *(places[-1] if places else after))))
    return ClinicPage(patients, changes, cursor, more=len(found) > limit)


def _read_cursor(clinic_id: UUID, cursor: str) -> _Place:
    if parts := _CURSOR.fullmatch(cursor):
        place = _Place(*map(int, parts.groups()[1:]))
        # After a restore the same numbers are given out again, but never the same id.
        if Publication.objects.filter(id=parts[1], clinic=clinic_id, number__gte=place.publication).exists():
            return place
    raise UnknownCursor


def _newest(clinic_id: UUID) -> Publication | None:
    return Publication.objects.filter(clinic=clinic_id).order_by("-number").first()


def _publish(clinic_id: UUID, most: int) -> None:
    """Put up to so many waiting changes into a new publication. With none waiting, nothing is written or locked."""
    waiting = [table.objects.filter(clinic=clinic_id, publication=None).order_by("id") for table in _TABLES]
    while any(rows.values("id")[:1] for rows in waiting):
        # Two readers may choose the same number. The constraint has the second wait for the first, and try again.
        with suppress(IntegrityError), transaction.atomic():
            # A row that is locked is being changed again, or published by another reader. It is left for next time.
            free = [rows.select_for_update(skip_locked=True, no_key=True).values_list("id") for rows in waiting]
            patients = [each for (each,) in free[0][:most]]
            changes = [each for (each,) in free[1][: most - len(patients)]]
            if patients or changes:
                number = newest.number + 1 if (newest := _newest(clinic_id)) else 1
                Publication.objects.create(clinic_id=clinic_id, number=number)
                for table, ids in zip(_TABLES, (patients, changes), strict=True):
                    table.objects.filter(id__in=ids).update(publication=number)
            return


def _published(newest: Publication, after: _Place, count: int) -> dict[_Place, Any]:
    """The next rows of each table. It stops at `newest`, since another may commit between the two queries."""
    found: dict[_Place, Any] = {}
    for number, table in enumerate(_TABLES):
        rows = table.objects.filter(clinic=newest.clinic_id, publication__range=(after.publication, newest.number))
        if number <= after.table:
            rest = Q(id__gt=after.row) if number == after.table else Q()
            rows = rows.filter(Q(publication__gt=after.publication) | rest)
        found |= {_Place(row.publication, number, row.id): row for row in rows.order_by("publication", "id")[:count]}
    return found
