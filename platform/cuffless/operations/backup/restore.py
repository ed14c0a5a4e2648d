"""Restoring a backup into an empty installation, on either database and either storage: all of it or none."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedReader
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from django.conf import settings
from django.core.exceptions import SuspiciousOperation, ValidationError
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.db import DataError, IntegrityError, connection, transaction
from django.db.migrations.executor import MigrationExecutor

from cuffless.core import data_folder
from cuffless.core.outages import StorageFailed
from cuffless.core.storage import store
from cuffless.operations.backup import tables as backup_tables
from cuffless.operations.backup.archive import FORMAT, MANIFEST, Manifest, file_member, table_member
from cuffless.people.models import Clinic, User
from estimator import InputError

_DAMAGE = BadZipFile, zlib.error, EOFError, KeyError, json.JSONDecodeError, UnicodeError, StopIteration
_NONSENSE = IndexError, TypeError, ValidationError, SuspiciousOperation
_NEW_PLACE = "Restore into a new --data-dir, or a new database named in DATABASE_URL."


def restore_backup(source: IO[bytes]) -> Manifest:
    """Load a backup into an empty installation, and return its manifest.

    A server may be running on the empty installation: it sees nothing until all is there.
    """
    with _refusing_damage():
        archive = ZipFile(source)
        manifest = _read_manifest(archive)
        migrations = {(app, name) for app, name in manifest.migrations}
    tables = backup_tables.tables_of(backup_tables.models_after(migrations))
    _require_empty()
    _migrate_to(migrations)
    with _refusing_damage(), _undoing_files() as written, transaction.atomic(durable=True):
        _require_empty()  # Again, since migrating takes a while.
        for name, table in tables.items():
            _load_table(archive, name, table, manifest.rows[name])
        for path in manifest.files:
            _store_file(archive, path, written)
        key = archive.read(data_folder.SECRET_KEY).decode() if data_folder.SECRET_KEY in archive.namelist() else None
    if key:
        data_folder.write_private(settings.DATA_DIR / data_folder.SECRET_KEY, key)
    call_command("migrate", verbosity=0, interactive=False)
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":  # Or the first queries are planned for empty tables.
            cursor.execute("ANALYZE")
    return manifest


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, *_NONSENSE) as error:
        raise InputError(
            "This is not a Cuffless backup, or it is damaged or cut short. Nothing was restored. Use another copy."
        ) from error
    except (DataError, IntegrityError) as error:
        # Only the first line: the others quote the row.
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"The database refused the backup's data ({cause}). Nothing was restored. Correct that in the "
            "installation that it came from, and back up again."
        ) from error


def _read_manifest(archive: ZipFile) -> Manifest:
    found = json.loads(archive.read(MANIFEST))
    if found["format"] > FORMAT:
        raise InputError(f"The backup is from a newer Cuffless, {found['version']}. Upgrade this one.")
    return Manifest(**found)


def _require_empty() -> None:
    present = connection.introspection.table_names()
    if any(each._meta.db_table in present and each._base_manager.exists() for each in (User, Clinic)):
        raise InputError(f"This installation already has users or clinics, and is never overwritten. {_NEW_PLACE}")


def _migrate_to(migrations: set[backup_tables.Migration]) -> None:
    if not (applied := backup_tables.applied_migrations()) <= migrations:
        raise InputError(f"The backup is older than this database's tables, and needs one with none yet. {_NEW_PLACE}")
    if applied != migrations:
        executor = MigrationExecutor(connection)
        graph = executor.loader.graph
        wanted = migrations & set(graph.nodes)
        # An earlier target after a later one would be taken as an order to go back.
        last = sorted(each for each in wanted - applied if not wanted & {c.key for c in graph.node_map[each].children})
        executor.migrate(last)


def _load_table(archive: ZipFile, name: str, table: backup_tables.Table, rows: int) -> None:
    member: Any = archive.open(table_member(name))
    with BufferedReader(member) as lines:
        if backup_tables.load(table, lines) != rows:
            raise BadZipFile


@contextmanager
def _undoing_files() -> Iterator[list[str]]:
    written: list[str] = []
    try:
        yield written
    except BaseException:
        with suppress(OSError):
            for path in written:
                default_storage.delete(path)
        raise


def _store_file(archive: ZipFile, path: str, written: list[str]) -> None:
    """Copy a file from the archive to the storage. One that is there already stays, as when only the database moves."""
    size = archive.getinfo(file_member(path)).file_size
    with suppress(FileNotFoundError):
        if default_storage.size(path) == size:
            return
        default_storage.delete(path)  # Half of it, from a restore that was killed.
    with archive.open(file_member(path)) as member:
        file = File(member)
        file.size = size
        try:
            written.append(store(path, file))
        except StorageFailed as error:
            raise error.__cause__ or error from None  # It may be the archive that failed.
