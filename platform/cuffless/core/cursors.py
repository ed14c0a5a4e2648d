"""Cheaper ways through PostgreSQL's driver than Django's own. SQLite gets the usual ones."""

import math
import select
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import QuerySet

# A plan that was made for an empty table reads all of it, and only autovacuum would have it made anew.
_PLANS_LAST_S = 60
# Too short for a router to drop an idle connection unannounced.
_TRUSTED_FOR_S = 5


@contextmanager
def planned_once(statement: str, *, binary: bool = False) -> Iterator[Any]:
    """A cursor for a statement that is run again and again. PostgreSQL keeps its plan, and the driver its converters.

    It is not for every query: one that groups by an expression with a parameter would be refused.
    """
    connection: Any = connections[DEFAULT_DB_ALIAS]
    # Django cannot log the text of a statement that was planned before.
    if connection.vendor != "postgresql" or connection.queries_logged:
        with connection.cursor() as cursor:
            yield cursor
        return
    kept = vars(driver := _driver(connection)).setdefault("kept_cursors", {})
    with connection.wrap_database_errors:
        if (now := time.monotonic()) - vars(driver).get("planned_at", -math.inf) >= _PLANS_LAST_S:
            # Left to choose, it plans anew each time whatever asks for a span of time.
            driver.execute("SET plan_cache_mode = force_generic_plan; DISCARD PLANS")
            driver.planned_at = now
        # Taken out meanwhile, since the audit trail may run statements of its own before this one's rows are read.
        cursor = kept.pop(statement, None) or _bound_cursor(driver, binary=binary)
        driver.prepare_threshold = 1
        yield connection.make_cursor(cursor)
    if cursor.pgresult:
        cursor.pgresult.clear()
    kept[statement], driver.answered_at = cursor, now


def binary_rows(rows: QuerySet[Any, Any]) -> list[tuple[Any, ...]]:
    """The rows of a `values_list` of numbers, text and bytes. PostgreSQL otherwise spells out bytes in hex."""
    connection: Any = connections[DEFAULT_DB_ALIAS]
    if connection.vendor != "postgresql":
        return list(rows)
    try:
        query = rows.query.sql_with_params()
    except EmptyResultSet:
        return []
    # The values go into the text: a plan that is made for any period and patients is up to three times slower.
    (driver := _driver(connection)).prepare_threshold = None
    wrapped = connection.make_debug_cursor if connection.queries_logged else connection.make_cursor
    with wrapped(_bound_cursor(driver, binary=True)) as cursor:
        cursor.execute(connection.ops.compose_sql(*query))
        return list(cursor.fetchall())


def _driver(connection: Any) -> Any:
    if not connection.health_check_done and _is_surely_open(connection.connection):
        connection.health_check_done = True  # Django's own check is a query.
    connection.close_if_health_check_failed()
    connection.ensure_connection()
    return connection.connection


def _is_surely_open(driver: Any) -> bool:
    """Whether it has just answered, and has not hung up since."""
    if not driver or driver.closed or time.monotonic() - vars(driver).get("answered_at", -math.inf) > _TRUSTED_FOR_S:
        return False
    (farewell := select.poll()).register(driver, select.POLLIN)
    return not farewell.poll(0)


def _bound_cursor(driver: Any, *, binary: bool) -> Any:
    """A cursor that sends parameters apart from the SQL, where Django's writes them into it."""
    import psycopg  # Only now, since it is slow to load.

    cursor = psycopg.Cursor(driver)
    cursor.format = psycopg.pq.Format.BINARY if binary else psycopg.pq.Format.TEXT
    return cursor
