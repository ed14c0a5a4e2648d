"""What the apps' models and admin pages share."""

import uuid
from collections.abc import Sequence
from functools import cache
from typing import Any

from django.contrib import admin
from django.db import DEFAULT_DB_ALIAS, connection, connections, models
from django.db.models import FloatField, Func
from django.http import HttpRequest
from django.utils import timezone

from cuffless.core.cursors import planned_once


class Entity(models.Model):
    """A row that the API can name."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        abstract = True


class RealField(models.FloatField):
    """A float in four bytes where the database has them."""

    def db_type(self, connection: Any) -> str:
        return "real"


class ReadOnlyAdmin(admin.ModelAdmin):
    """A read-only admin page, for rows from which others are derived: an edit here would leave those behind."""

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


def insert(model: Any, rows: Sequence[models.Model]) -> None:
    """Store new rows. It is far cheaper than `bulk_create`, but tells them no automatic ids."""
    upsert(model, rows, by=())


def upsert(model: Any, rows: Sequence[models.Model], *, by: tuple[str, ...]) -> None:
    """The same, with each in the place of any that has the same fields `by`."""
    if not rows:
        return
    (statement, fields), database = _upsert_of(model, by), connections[DEFAULT_DB_ALIAS]
    values = [[each.get_db_prep_save(getattr(row, each.attname), database) for each in fields] for row in rows]
    with planned_once(statement) as cursor:
        if len(values) == 1:  # PostgreSQL's driver would set up a pipeline for it.
            cursor.execute(statement, values[0])
        else:
            cursor.executemany(statement, values)


@cache
def _upsert_of(model: Any, by: tuple[str, ...]) -> tuple[str, list[Any]]:
    fields = [each for each in model._meta.concrete_fields if each is not model._meta.auto_field]
    columns = {each.name: connection.ops.quote_name(each.column) for each in fields}
    others = ", ".join(f"{column} = excluded.{column}" for name, column in columns.items() if name not in by)
    adding = f"INTO {model._meta.db_table} ({', '.join(columns.values())}) VALUES ({', '.join(['%s'] * len(fields))})"
    replacing = f" ON CONFLICT ({', '.join(columns[name] for name in by)}) DO UPDATE SET {others}" if by else ""
    return f"INSERT {adding}{replacing}", fields


class UnixSeconds(Func):
    """A datetime as whole Unix seconds, in SQL. On SQLite, Django's own date functions call Python for every row."""

    template = "floor(date_part('epoch', %(expressions)s))"
    output_field = FloatField()

    def as_sqlite(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        return self.as_sql(compiler, connection, template="strftime('%%%%s', substr(%(expressions)s, 1, 19))", **extra)
