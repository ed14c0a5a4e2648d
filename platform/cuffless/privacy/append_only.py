"""Triggers by which the database itself refuses to change or delete the audit trail.

SQLite drops a table's triggers when a migration rebuilds it, so such a migration ends with `protect`.
"""

from django.db.backends.base.base import BaseDatabaseWrapper

_TABLES = "privacy_auditentry", "privacy_cohortmember"
_REFUSAL = "The audit trail is append-only."
_FUNCTION = (
    "CREATE OR REPLACE FUNCTION privacy_refuse() RETURNS trigger LANGUAGE plpgsql AS "
    f"$$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = '{_REFUSAL}'; END $$"
)


def protect(database: BaseDatabaseWrapper) -> None:
    unprotect(database)
    with database.cursor() as cursor:
        if database.vendor == "postgresql":
            cursor.execute(_FUNCTION)
        for table in _TABLES:
            for name, definition in _triggers(database.vendor, table).items():
                cursor.execute(f"CREATE TRIGGER {name} {definition}")


def unprotect(database: BaseDatabaseWrapper) -> None:
    with database.cursor() as cursor:
        for table in _TABLES:
            where = f" ON {table}" if database.vendor == "postgresql" else ""
            for name in _triggers(database.vendor, table):
                cursor.execute(f"DROP TRIGGER IF EXISTS {name}{where}")


def _triggers(vendor: str, table: str) -> dict[str, str]:
    if vendor == "postgresql":
        return {f"{table}_kept": f"BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} EXECUTE FUNCTION privacy_refuse()"}
    refuse = f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
    taken = f"EXISTS (SELECT 1 FROM {table} WHERE id = NEW.id)"
    return {
        f"{table}_no_update": f"BEFORE UPDATE ON {table} {refuse}",
        f"{table}_no_delete": f"BEFORE DELETE ON {table} {refuse}",
        # REPLACE deletes a row without firing the trigger above.
        f"{table}_no_replace": f"BEFORE INSERT ON {table} WHEN {taken} {refuse}",
    }
