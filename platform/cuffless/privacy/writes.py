"""Whether an SQL statement changes anything, and whether that change is kept."""

import re
from collections.abc import Iterator, Sequence
from typing import Any
from uuid import UUID

from django.db import connection

_WRITE = re.compile(r'\s*(?:INSERT(?: OR \w+)? INTO|UPDATE|DELETE FROM) "?(\w+)', re.IGNORECASE)
_PLAIN_UPDATE = re.compile(r'UPDATE ("\w+") SET ((?:"\w+" = (?:%s|NULL)(?:, )?)+) WHERE (.+)', re.DOTALL)
_HEX_UUID = re.compile("[0-9a-f]{32}")


class Fate:
    """What becomes of the work of the transaction or savepoint that is open now."""

    def __init__(self) -> None:
        self._committed = False
        connection.on_commit(self)

    def __call__(self) -> None:
        self._committed = True

    @property
    def kept(self) -> bool:
        """Whether it has committed, or still may. A rollback makes Django drop the callback."""
        return self._committed or any(each[1] is self for each in connection.run_on_commit)


def table_written(sql: str) -> str | None:
    return found[1] if (found := _WRITE.match(sql)) else None


def sets_what_is_stored(sql: str, params: Sequence[Any]) -> bool:
    """Whether this is an UPDATE that will leave each row as it is, like that of a form that is saved unchanged."""
    if not (update := _PLAIN_UPDATE.fullmatch(sql)):
        return False
    table, assignments, where = update.groups()
    same = assignments.replace(", ", " AND ")
    same = same.replace(" = ", " IS " if connection.vendor == "sqlite" else " IS NOT DISTINCT FROM ")
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT 1 FROM {table} WHERE NOT ({same}) AND ({where}) LIMIT 1", params)
        return cursor.fetchone() is None


def ids_among(params: Any) -> Iterator[UUID]:
    """The UUIDs among a statement's parameters. SQLite is given them in hex, and PostgreSQL sometimes in lists."""
    for each in params or ():
        if isinstance(each, list | tuple):
            yield from ids_among(each)
        elif isinstance(each, UUID) or (isinstance(each, str) and _HEX_UUID.fullmatch(each)):
            yield UUID(str(each))
