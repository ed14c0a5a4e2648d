"""A whole installation as one ZIP archive, taken while it runs. docs/operate/backup.md describes the format."""

import json
import shutil
from dataclasses import asdict, dataclass
from importlib.metadata import version
from typing import IO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from django.apps.registry import Apps
from django.conf import settings
from django.core.files.storage import default_storage
from django.db.models import FileField
from django.utils import timezone

from cuffless.core import data_folder
from cuffless.core.compressed_files import SUFFIX
from cuffless.operations.backup import tables as backup_tables
from cuffless.resumable.models import Part
from estimator import InputError

FORMAT = 1
MANIFEST = "manifest.json"
_ROUNDS = 20


@dataclass(frozen=True)
class Manifest:
    """What a backup holds.

    `rows` counts each table's. `missing` names the files that the database lists and the storage had lost.
    """

    format: int
    version: str
    taken_at: str
    migrations: list[backup_tables.Migration]
    rows: dict[str, int]
    files: list[str]
    missing: list[str]


def table_member(name: str) -> str:
    return f"tables/{name}.jsonl"


def file_member(path: str) -> str:
    return f"files/{path}"


def write_backup(output: IO[bytes]) -> Manifest:
    """Back up the database at one moment, with every file that it names at that moment. `output` may be a pipe."""
    if not (migrations := backup_tables.applied_migrations()):
        raise InputError("The database is empty, so there is nothing to back up. Check --data-dir and DATABASE_URL.")
    apps = backup_tables.models_after(migrations)
    with ZipFile(output, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        manifest = _write_data(archive, apps, sorted(migrations))
        key = settings.DATA_DIR / data_folder.SECRET_KEY
        if key.exists() and key.read_text().strip() == settings.SECRET_KEY:  # One from the environment stays there.
            archive.writestr(data_folder.SECRET_KEY, settings.SECRET_KEY)
        archive.writestr(MANIFEST, json.dumps(asdict(manifest), indent=1))
    return manifest


def _write_data(archive: ZipFile, apps: Apps, migrations: list[backup_tables.Migration]) -> Manifest:
    """Write the files and a snapshot of the tables to the archive, and return the manifest.

    Files never change, so most are copied before the snapshot, which is then short.

    A file can be deleted after a snapshot that still names it, as when an upload's parts become a session, or an
    original is compressed. The next snapshot then names what replaced it. Only a file that is still named after it was
    found absent is really lost.
    """
    wanted = _named_files(apps)
    copied = _copy_files(archive, wanted)
    absent = wanted - copied
    for _ in range(_ROUNDS):
        with backup_tables.snapshot():
            taken_at, wanted = timezone.now().isoformat(timespec="seconds"), _named_files(apps)
            copied |= _copy_files(archive, wanted - copied)
            if (missing := wanted - copied) <= absent:
                rows = {name: _write_table(archive, name, each) for name, each in backup_tables.tables_of(apps).items()}
                files = sorted(wanted - missing)
                return Manifest(FORMAT, version("cuffless"), taken_at, migrations, rows, files, sorted(missing))
            absent |= missing
    raise InputError("Files were deleted faster than they could be copied. Try again when the server is quieter.")


def _named_files(apps: Apps) -> set[str]:
    tables, paths = backup_tables.tables_of(apps), set[str]()
    for table in tables.values():
        for field in table._meta.local_fields:
            if isinstance(field, FileField):
                paths.update(filter(None, table._base_manager.values_list(field.name, flat=True)))
    if parts := tables.get(Part._meta.db_table):
        ids = parts._base_manager.exclude(upload=None).values_list("id", flat=True)
        paths.update(Part(id=each).path for each in ids)
    return paths


def _copy_files(archive: ZipFile, paths: set[str]) -> set[str]:
    """Copy stored files into the archive, and return those that were there."""
    return {path for path in sorted(paths) if _copy_file(archive, path)}


def _copy_file(archive: ZipFile, path: str) -> bool:
    try:
        source = default_storage.open(path)
    except FileNotFoundError:
        return False
    # A bare `ZipInfo` is not deflated, which would take most of the backup's time and save nothing.
    entry = ZipInfo(file_member(path)) if path.endswith(SUFFIX) else file_member(path)
    with source, archive.open(entry, "w", force_zip64=True) as member:
        shutil.copyfileobj(source, member)
    return True


def _write_table(archive: ZipFile, name: str, table: backup_tables.Table) -> int:
    with archive.open(table_member(name), "w", force_zip64=True) as member:
        return backup_tables.dump(table, member)
