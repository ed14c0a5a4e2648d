"""Queries that are built once, for the paths that every upload, live batch and window takes.

Django takes several times longer to build a small query than the database takes to run it.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar

from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, DatabaseError, connections, models
from django.db.models import Expression, QuerySet, Value
from django.db.models.sql import UpdateQuery

from cuffless.core.cursors import planned_once

_Row = TypeVar("_Row")
_Result = TypeVar("_Result")
# These read the same in PostgreSQL's binary format, in which bytes are not spelt out in hex.
_PLAIN = models.BinaryField, models.FloatField, models.PositiveIntegerField, models.BigAutoField


def prepared(build: Callable[..., QuerySet[Any, _Row]]) -> Callable[..., list[_Row]]:
    """Turn a function that builds a queryset into one that returns its rows, and builds it only the first time.

    `build` is given a placeholder for each positional argument, good only as the value of a lookup. So each must have
    its field's own type, and a row is given by its id. None and keyword arguments are passed as they are, and each
    combination of those is a query of its own.
    """
    return _built_once(build, _Select)


def prepared_first(build: Callable[..., QuerySet[Any, _Row]]) -> Callable[..., _Row | None]:
    """The same for a queryset's first row, or None if it has none. No order is added."""
    rows = prepared(lambda *values, **constants: build(*values, **constants)[:1])
    return wraps(build)(lambda *values, **constants: next(iter(rows(*values, **constants)), None))


def prepared_update(build: Callable[..., tuple[QuerySet[Any], dict[str, Any]]]) -> Callable[..., int]:
    """The same for a function that gives a queryset and what to `update` it with. A call returns the count of rows."""
    return _built_once(build, _Update)


def save_fields(row: models.Model, *names: str) -> None:
    """`row.save(update_fields=names)`, built once. It sends no signal, and a foreign key is named with `_id`."""
    if names and not _save_fields(row.pk, *(getattr(row, each) for each in names), model=type(row), names=names):
        raise DatabaseError(f"A row of {row._meta.label} was deleted before it could be saved.")


def _built_once(build: Callable[..., Any], compiled: Callable[[Any], Callable[..., _Result]]) -> Callable[..., _Result]:
    queries: dict[Hashable, Callable[..., _Result]] = {}

    @wraps(build)
    def run(*values: Any, **constants: Hashable) -> _Result:
        connection = connections[DEFAULT_DB_ALIAS]
        if (key := (connection.vendor, *map(type, values), *constants.items())) not in queries:
            placeholders = (None if value is None else _Placeholder(value, at) for at, value in enumerate(values))
            queries[key] = compiled(build(*placeholders, **constants))
        return queries[key](connection, values)

    return run


class _Placeholder(Expression):
    def __init__(self, example: Any, position: int) -> None:
        super().__init__()
        self._example, self.position = example, position

    def _resolve_output_field(self) -> Any:
        return Value(self._example).output_field

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        return "%s", [self]


class _Select:
    """A compiled queryset. Django's own code makes its rows, with a copy of the compiler that has done its work."""

    def __init__(self, queryset: Any) -> None:
        self._queryset, self._compiler = queryset, queryset.query.get_compiler(DEFAULT_DB_ALIAS)
        try:
            self._sql, self._params = self._compiler.as_sql()
        except EmptyResultSet:
            self._sql, self._params = "", ()
        columns = [each[0] for each in self._compiler.select[: self._compiler.col_count]]
        self._converters = self._compiler.get_converters(columns)
        self._binary = all(type(each.output_field) in _PLAIN for each in columns)

    def __call__(self, connection: Any, values: tuple[Any, ...]) -> list[Any]:
        if self._queryset.query.select_for_update and not connection.in_atomic_block:
            raise RuntimeError("A row can be locked only in a transaction.")
        if not self._sql:
            return []
        with planned_once(self._sql, binary=self._binary) as cursor:
            cursor.execute(self._sql, _filled(self._params, connection, values))
            if not (rows := cursor.fetchall()):
                return []
        queryset, query, compiler = map(_copy, (self._queryset, self._queryset.query, self._compiler))
        compiler.connection, compiler.execute_sql = connection, lambda *_, **__: [rows]
        compiler.get_converters = lambda columns: self._converters
        query.get_compiler = lambda *_, **__: compiler
        queryset._query = query
        return list(queryset._iterable_class(queryset))


class _Update:
    def __init__(self, built: tuple[Any, dict[str, Any]]) -> None:
        query = built[0].query.chain(UpdateQuery)
        for name, value in built[1].items():
            if isinstance(value, _Placeholder):
                value.output_field = query.model._meta.get_field(name)
        query.add_update_values(built[1])
        self._sql, self._params = query.get_compiler(DEFAULT_DB_ALIAS).as_sql()

    def __call__(self, connection: Any, values: tuple[Any, ...]) -> int:
        with planned_once(self._sql) as cursor:
            cursor.execute(self._sql, _filled(self._params, connection, values))
            return cursor.rowcount


def _filled(params: Any, connection: Any, values: tuple[Any, ...]) -> list[Any]:
    return [
        it.output_field.get_db_prep_value(values[it.position], connection) if isinstance(it, _Placeholder) else it
        for it in params
    ]


def _copy(original: Any) -> Any:
    """`copy.copy` would evaluate a queryset."""
    made = object.__new__(type(original))
    vars(made).update(vars(original))
    return made


@prepared_update
def _save_fields(pk: Any, *values: Any, model: Any, names: tuple[str, ...]) -> tuple[QuerySet[Any], dict[str, Any]]:
    return model._base_manager.filter(pk=pk), dict(zip(names, values, strict=True))
