"""Tables as lines of JSON, which read the same on SQLite and PostgreSQL.

The models are those of the migrations that the database has, not of today's code, so that a newer version can back up
an older database and restore an older backup. Rows bypass `save`, so no default, signal or clock touches them.
"""

import base64
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from django.apps.registry import Apps
from django.core.management.color import no_style
from django.db import connection, connections, models, transaction
from django.db.migrations.loader import MigrationLoader
from django.utils.duration import duration_iso_string

from estimator import InputError

Migration = tuple[str, str]
Table = type[models.Model]

_BATCH = 500
_AS_TEXT: dict[type, Callable[[Any], str]] = {
    models.BinaryField: lambda value: base64.b64encode(value).decode(),
    models.DurationField: duration_iso_string,
    **dict.fromkeys((models.DateField, models.TimeField, models.UUIDField, models.DecimalField), str),
}


def applied_migrations() -> set[Migration]:
    loader = MigrationLoader(connection)
    return set(loader.applied_migrations) - set(loader.replacements)


def models_after(migrations: set[Migration]) -> Apps:
    loader = MigrationLoader(None, replace_migrations=False)
    if unknown := sorted(migrations - set(loader.graph.nodes)):
        raise InputError(
            f"The data is from a newer Cuffless, which has the migration {'.'.join(unknown[0])}. Upgrade this one."
        )
    return loader.project_state(sorted(migrations)).apps


def tables_of(apps: Apps) -> dict[str, Table]:
    every = apps.get_models(include_auto_created=True)
    return {each._meta.db_table: each for each in every if each._meta.managed and not each._meta.proxy}


@contextmanager
def snapshot() -> Iterator[None]:
    """A transaction in which every read sees the same moment, and for which no writer waits."""
    database: Any = connections["default"]
    database.ensure_connection()
    if database.vendor == "sqlite":
        usual, database.transaction_mode = database.transaction_mode, "DEFERRED"
    try:
        with transaction.atomic(durable=True), database.cursor() as cursor:
            if database.vendor == "postgresql":
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield
    finally:
        if database.vendor == "sqlite":
            database.transaction_mode = usual


def dump(table: Table, output: IO[bytes]) -> int:
    """Write a table as a line of column names and then a line a row, and return the number of rows."""
    fields, count = _fields(table), 0
    output.write(_line(list(fields)))
    encoders = [(at, encode) for at, field in enumerate(fields.values()) if (encode := _encoder(field))]
    rows = table._base_manager.order_by().values_list(*(each.attname for each in fields.values()))
    for batch in _batches(rows.iterator(_BATCH)):
        output.write(b"".join(_line(_converted(list(row), encoders)) for row in batch))
        count += len(batch)
    return count


def load(table: Table, lines: Iterator[bytes]) -> int:
    """Replace a table's rows, inside a transaction, at whose end the keys are checked. Returns how many it has."""
    fields = _fields(table)
    columns = json.loads(next(lines))
    decoders = [(at, decode) for at, name in enumerate(columns) if (decode := _decoder(fields[name]))]
    rows = (_converted(json.loads(line), decoders) for line in lines)
    name = connection.ops.quote_name(table._meta.db_table)
    target = f"{name} ({', '.join(map(connection.ops.quote_name, columns))})"
    with connection.cursor() as cursor:
        if table._base_manager.exists():  # What migrating put there, such as permissions.
            cursor.execute(f"DELETE FROM {name}")
        if connection.vendor == "postgresql":
            with connection.wrap_database_errors, cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        else:
            for batch in _batches(rows):
                cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(columns))})", batch)
        for statement in connection.ops.sequence_reset_sql(no_style(), [table]):
            cursor.execute(statement)
    return table._base_manager.count()


def _fields(table: Table) -> dict[str, Any]:
    return {each.column: each for each in table._meta.local_fields if each.column and not each.generated}


def _stored_as(field: Any) -> Any:
    return _stored_as(field.target_field) if field.is_relation else field


def _encoder(field: Any) -> Callable[[Any], str] | None:
    return next((encode for kind, encode in _AS_TEXT.items() if isinstance(_stored_as(field), kind)), None)


def _decoder(field: Any) -> Callable[[Any], Any] | None:
    field, database = _stored_as(field), connections["default"]
    if _encoder(field):
        return lambda text: field.get_db_prep_save(field.to_python(text), database)
    if isinstance(field, models.JSONField):
        return lambda value: field.get_db_prep_save(value, database)
    return None


def _converted(row: list[Any], converters: Sequence[tuple[int, Callable[[Any], Any]]]) -> list[Any]:
    for at, convert in converters:
        if row[at] is not None:
            row[at] = convert(row[at])
    return row


def _line(values: list[Any]) -> bytes:
    return json.dumps(values).encode() + b"\n"


def _batches(rows: Iterable[Any]) -> Iterator[list[Any]]:
    remaining = iter(rows)
    return iter(lambda: list(islice(remaining, _BATCH)), [])
