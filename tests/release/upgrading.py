"""Opens a release's installation in today's code, for tests of what the migrations make of it.

upgraded = upgrade(release, tmp_path)
upgraded.failures["unknown_format"].row["reason"]
"""

import json
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tests.release.releases import ROOT, Release, run


class Backup:
    """The rows and files in a backup archive."""

    def __init__(self, path):
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        self.secret_key = members.get("secret-key", b"").decode()
        self.files = {name.removeprefix("files/"): data for name, data in members.items() if name.startswith("files/")}
        self.tables = {Path(name).stem: _rows(data) for name, data in members.items() if name.startswith("tables/")}


@dataclass(frozen=True)
class Failure:
    """A failed session: its `row` in the database by column, and the API's `reply`."""

    row: dict
    reply: dict


@dataclass(frozen=True)
class Upgraded:
    """`backup` holds the installation just after the upgrade, and `served` what a visit then got."""

    release: Release
    data_dir: Path
    backup: Backup
    served: dict

    @cached_property
    def failures(self):
        """The release's failed sessions as they are now, by the name of their cause."""
        rows = {row["id"]: row for row in self.backup.tables["recordings_session"]}
        return {
            cause: Failure(rows[each["id"]], self.served["replies"][f"admin sessions/{each['id']}"])
            for cause, each in self.release.read("installation.json")["failures"].items()
        }


def upgrade(release, folder, *, checkout=ROOT):
    """Unpack the release's data folder under `folder`, migrate it and visit it."""
    release.unpack(folder / "data")
    return _visit(release, folder, "migrate", checkout=checkout)


def restore(release, folder, *, database_url=None):
    """Restore the release's backup under `folder`, on SQLite or into an empty database, and visit it."""
    if database_url is None:
        return _visit(release, folder, "restore")
    key = Backup(release.folder / "backup.zip").secret_key
    return _visit(release, folder, "restore", DATABASE_URL=database_url, CUFFLESS_SECRET_KEY=key)


def _visit(release, folder, how, **options):
    data_dir, backup = folder / "data", folder / "upgraded.zip"
    printed = run("tests.release.visit", release.folder, how, backup, CUFFLESS_DATA_DIR=data_dir, **options)
    return Upgraded(release, data_dir, Backup(backup), json.loads(printed))


def _rows(data):
    columns, *rows = map(json.loads, data.splitlines())
    return [dict(zip(columns, row, strict=True)) for row in rows]
