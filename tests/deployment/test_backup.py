"""Backups of the tests' own database, restored by the real command into new folders."""

import io
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
import zipfile
from contextlib import closing

import pytest
from django.apps import apps
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.db import connection

from cuffless.cli import main
from cuffless.operations import tasks
from cuffless.operations.backup import archive as backup_archive
from cuffless.operations.backup import tables
from cuffless.operations.backup.restore import restore_backup
from cuffless.people.models import Clinic
from cuffless.recordings.models import Original
from estimator import InputError
from tests.api.calls import url
from tests.api.tus import calls as tus
from tests.deployment.clinic import HOSTILE_TEXT
from tests.factories import ClinicFactory, csv_file, simulation

pytestmark = pytest.mark.django_db(transaction=True)


def cuffless(*words, env=None, **options):
    plain = {name: value for name, value in os.environ.items() if not name.startswith(("CUFFLESS_", "DATABASE_URL"))}
    command = [sys.executable, "-m", "cuffless", *map(str, words)]
    return subprocess.run(command, env=plain | (env or {}), capture_output=True, **options)


def taken():
    backup_archive.write_backup(output := io.BytesIO())
    return output.getvalue()


def members(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def contents(data):
    """Without the time, and the order of rows and keys."""

    def rows(lines):
        return sorted(json.dumps(json.loads(line), sort_keys=True) for line in lines.splitlines())

    found = {name: rows(held) if name.startswith("tables/") else held for name, held in members(data).items()}
    return found | {backup_archive.MANIFEST: json.loads(found[backup_archive.MANIFEST]) | {"taken_at": None}}


def edited(data, name, edit):
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        for each, held in members(data).items():
            archive.writestr(each, edit(held) if each == name else held)
    return output.getvalue()


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_files_that_are_compressed_during_a_backup_are_restored(api, patient, worker, monkeypatch, tmp_path):
    sent = [csv_file(simulation(seconds=30, seed=seed)) for seed in range(2)]
    for file in sent:
        api.post(url(patient, "sessions"), {"file": file})
    worker.run()
    copy_file = backup_archive._copy_file

    def copy_then_compress(archive, path):
        copied = copy_file(archive, path)
        tasks.compress_overdue()
        return copied

    monkeypatch.setattr(backup_archive, "_copy_file", copy_then_compress)
    data = taken()
    call_command("flush", verbosity=0, interactive=False)
    shutil.rmtree(tmp_path / "files")
    assert restore_backup(io.BytesIO(data)).missing == []
    assert all(each.content.is_compressed for each in Original.objects.all())
    assert {each.content.read() for each in Original.objects.all()} == {file.open().read() for file in sent}


def test_a_round_trip_keeps_every_row_and_file(ids, settings, tmp_path):
    settings.DATA_DIR = tmp_path
    (tmp_path / "secret-key").write_text(settings.SECRET_KEY)
    data, new = taken(), tmp_path / "new"
    counts = {each._meta.db_table: each._base_manager.count() for each in apps.get_models(include_auto_created=True)}
    restored = cuffless("restore", "-", "--data-dir", new, input=data)
    assert restored.returncode == 0, restored.stderr
    assert f"Restored {sum(counts.values()):,} rows and 2 files" in restored.stderr.decode()
    assert files_in(new / "files") == files_in(settings.MEDIA_ROOT)
    assert (new / "secret-key").read_text() == settings.SECRET_KEY
    with closing(sqlite3.connect(new / "cuffless.sqlite3")) as database:
        assert {name: database.execute(f"SELECT COUNT(*) FROM {name}").fetchone()[0] for name in counts} == counts
        assert database.execute("SELECT text FROM review_note").fetchall() == [(HOSTILE_TEXT,)]
    assert cuffless("backup", tmp_path / "again.zip", "--data-dir", new).returncode == 0
    assert (tmp_path / "again.zip").stat().st_mode & 0o777 == 0o600
    assert contents((tmp_path / "again.zip").read_bytes()) == contents(data)


def test_an_upload_that_finishes_during_a_backup_is_whole_in_it(api, patient, worker, monkeypatch):
    data = csv_file(simulation(seconds=30)).read()
    location = tus.create(api, patient, len(data))["Location"]
    tus.patch(api, location, 0, data[:100])
    copy_files = backup_archive._copy_files

    def finish_first(archive, paths):
        monkeypatch.setattr(backup_archive, "_copy_files", copy_files)
        assert tus.patch(api, location, 100, data[100:]).status_code == 204
        worker.run()
        return copy_files(archive, paths)

    monkeypatch.setattr(backup_archive, "_copy_files", finish_first)
    found = contents(taken())
    path = str(Original.objects.get().content)
    assert (found["manifest.json"]["files"], found["manifest.json"]["missing"]) == ([path], [])
    assert found[f"files/{path}"] == data


def test_a_lost_file_is_named_and_the_rest_is_kept(ids):
    default_storage.delete(lost := str(Original.objects.get().content))
    manifest = backup_archive.write_backup(io.BytesIO())
    assert (manifest.missing, len(manifest.files), manifest.rows["review_note"]) == ([lost], 1, 1)


def test_a_snapshot_neither_sees_nor_holds_up_a_writer():
    if connection.vendor == "sqlite":
        pytest.skip("the tests' SQLite is in memory, without a log; test_moving.py uses a real one")

    def write():
        ClinicFactory()
        connection.close()

    with tables.snapshot():
        assert Clinic.objects.count() == 0
        (writer := threading.Thread(target=write)).start()
        writer.join(30)
        assert Clinic.objects.count() == 0
    assert Clinic.objects.count() == 1


def test_an_installation_with_data_is_never_overwritten(patient):
    with pytest.raises(InputError, match="never overwritten"):
        restore_backup(io.BytesIO(taken()))


def test_a_bad_backup_is_refused_and_leaves_nothing(ids, settings, tmp_path, subtests):
    data = taken()
    manifest = json.loads(members(data)[backup_archive.MANIFEST])
    last_file = f"files/{manifest['files'][-1]}"
    call_command("flush", interactive=False)
    settings.MEDIA_ROOT = tmp_path / "empty"

    def saying(**changes):
        return edited(data, backup_archive.MANIFEST, lambda _: json.dumps(manifest | changes))

    stored = edited(data, last_file, lambda _: b"@" * 256)
    for number, (bad, message) in enumerate([
        (b"time,sbp,dbp\n", "not a Cuffless backup"),
        (data[: len(data) // 2], "cut short"),
        (stored.replace(b"@" * 256, b"!" * 256), "damaged"),
        (edited(data, "tables/review_note.jsonl", lambda held: held.splitlines(True)[0]), "damaged"),
        (edited(data, "tables/review_note.jsonl", lambda held: held + held.splitlines(True)[1]), "refused"),
        (saying(files=["../outside"]), "damaged"),
        (saying(format=2), "newer Cuffless"),
        (saying(migrations=[*manifest["migrations"], ["people", "9999_future"]]), "newer Cuffless"),
        (saying(migrations=[["contenttypes", "0001_initial"]]), "older than this database"),
    ]):  # fmt: skip
        with subtests.test(message, number=number):
            with pytest.raises(InputError, match=message):
                restore_backup(io.BytesIO(bad))
            assert not Clinic.objects.exists()
            assert files_in(settings.MEDIA_ROOT) == {}
    assert restore_backup(io.BytesIO(data)).files == sorted(files_in(settings.MEDIA_ROOT))


def test_the_commands_refuse_a_wrong_path_and_create_nothing(tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("DATABASE_URL", raising=False)
    for command, message in ("backup", "no installation"), ("restore", "No such file"):
        assert main([command, str(tmp_path / "a.zip"), "--data-dir", str(tmp_path / "typo")]) == 2
        assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_backup_of_an_older_version_is_restored_and_brought_up_to_date(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    in_old = {"CUFFLESS_DATA_DIR": str(old)}
    cuffless("manage", "migrate", "people", "0001", env=in_old).check_returncode()
    script = (
        "from cuffless.operations.backup.tables import *; "
        "models_after(applied_migrations()).get_model('people.Clinic').objects.create(name='Old')"
    )
    cuffless("manage", "shell", "-c", script, env=in_old).check_returncode()
    data = cuffless("backup", "-", "--data-dir", old).stdout
    restored = cuffless("restore", "-", "--data-dir", new, input=data)
    assert restored.returncode == 0, restored.stderr
    assert cuffless("manage", "migrate", "--check", env={"CUFFLESS_DATA_DIR": str(new)}).returncode == 0
    with closing(sqlite3.connect(new / "cuffless.sqlite3")) as database:
        assert database.execute("SELECT name FROM people_clinic").fetchall() == [("Old",)]
