"""A failure of the storage or the database is a 503, and never an acknowledged loss."""

import errno
import os
import time
from pathlib import Path
from unittest.mock import Mock

import pytest
from django.core.files.storage import FileSystemStorage
from django.db import OperationalError
from django.db.backends.utils import CursorWrapper
from django.urls import reverse

from cuffless.core import celery
from cuffless.core.times import LATEST
from cuffless.operations import tasks
from cuffless.recordings.models import Original, Session
from cuffless.recordings.uploads import retry_session
from tests.api.calls import refusal, upload, url
from tests.api.tus.calls import create, offset_of, patch
from tests.factories import simulation

SHORT = simulation(seconds=30)


@pytest.fixture
def api(api):
    api.raise_request_exception = False
    return api


def stored(settings):
    return [path for path in settings.MEDIA_ROOT.rglob("*") if path.is_file()]


def assert_retryable(response):
    assert "Try again" in refusal(response, 503)
    assert (response.json()["retry"], response["Retry-After"]) == (True, "5")


@pytest.mark.parametrize(
    ("broken", "error"),
    [
        ("django.core.files.storage.FileSystemStorage._save", OSError(errno.EROFS, "")),
        ("django.core.files.storage.FileSystemStorage._save", RuntimeError("An object store's own kind")),
        ("os.fsync", OSError(errno.EIO, "")),
        ("cuffless.recordings.uploads.session_changed", OperationalError()),
    ],
)
def test_an_upload_that_was_not_kept_is_not_acknowledged(api, patient, settings, monkeypatch, broken, error):
    with monkeypatch.context() as outage:
        outage.setattr(broken, Mock(side_effect=error))
        assert_retryable(upload(api, patient, SHORT))
    assert (Session.objects.count(), stored(settings)) == (0, [])
    assert upload(api, patient, SHORT).status_code == 202


def test_a_part_that_was_not_kept_does_not_move_the_offset(api, patient, monkeypatch):
    location = create(api, patient, 10)["Location"]
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(errno.ENOSPC, "")))
    assert_retryable(patch(api, location, 0, b"12345"))
    assert offset_of(api, location) == 0


def test_without_the_database_routes_and_pages_say_to_try_again(api, patient, client, clinician, monkeypatch):
    client.force_login(clinician)
    client.raise_request_exception = False
    with monkeypatch.context() as outage:
        outage.setattr(CursorWrapper, "execute", Mock(side_effect=OperationalError))
        route, page, alive = api.get(url(patient)), client.get("/"), client.get("/healthz")
    assert_retryable(route)
    assert (page.status_code, b"Try again" in page.content, alive.status_code) == (503, True, 200)


def test_a_fault_of_our_own_is_not_passed_off_as_an_outage(api, patient, monkeypatch):
    monkeypatch.setattr("cuffless.recordings.uploads.register_session", Mock(side_effect=KeyError))
    refusal(upload(api, patient, SHORT), 500)


def sweep_often(worker):
    for _ in range(5):
        tasks.requeue(due_by=LATEST)
        worker.run()
    return Session.objects.get().status


def test_a_session_outlasts_any_outage_of_the_storage(api, patient, worker, monkeypatch):
    upload(api, patient, SHORT)
    with monkeypatch.context() as outage:
        for owner, name in (FileSystemStorage, "_open"), (Path, "hardlink_to"):
            outage.setattr(owner, name, Mock(side_effect=OSError(errno.EIO, "")))
        assert sweep_often(worker) == "queued"
    assert sweep_often(worker) == "done"


@pytest.mark.parametrize(
    ("error", "words"),
    [(MemoryError(), "too little memory"), (OSError(errno.ENOSPC, ""), "disk is too full")],
)
def test_an_upload_without_memory_or_disk_is_told_which(api, patient, settings, monkeypatch, error, words):
    monkeypatch.setattr("django.core.files.storage.FileSystemStorage._save", Mock(side_effect=error))
    assert_retryable(response := upload(api, patient, SHORT))
    assert (words in response.json()["detail"], Session.objects.count(), stored(settings)) == (True, 0, [])


def test_a_session_that_waits_for_disk_space_says_so_until_it_is_done(
    api, patient, client, clinician, worker, monkeypatch
):
    location = upload(api, patient, SHORT)["Location"]
    client.force_login(clinician)
    with monkeypatch.context() as outage:
        outage.setattr("devices.read_recordings", Mock(side_effect=OSError(errno.ENOSPC, "")))
        assert sweep_often(worker) == "queued"
    (warning,) = api.get(location).json()["warnings"]
    assert "too little disk space" in warning
    assert warning in client.get(reverse("add-data", args=[patient.id])).text
    assert (sweep_often(worker), api.get(location).json()["warnings"]) == ("done", [])


def test_a_session_without_memory_fails_plainly_and_can_be_retried(api, patient, worker, monkeypatch, caplog):
    location = upload(api, patient, SHORT)["Location"]
    with monkeypatch.context() as outage:
        outage.setattr("estimator.analysis.find_stages", Mock(side_effect=MemoryError))
        worker.run()
        assert "too little memory" in api.get(location).json()["warnings"][0]
        assert sweep_often(worker) == "failed"
    told = api.get(location).json()
    assert ("too little memory" in told["reason"], told["code"], told["warnings"]) == (True, "server_failed", [])
    assert not any(each.exc_info for each in caplog.records)
    retry_session(session=Session.objects.get())
    assert sweep_often(worker) == "done"


def test_a_lost_original_in_sound_storage_fails_its_session(api, patient, worker):
    upload(api, patient, SHORT)
    Original.objects.get().content.delete(save=False)
    assert sweep_often(worker) == "failed"


def test_a_broker_that_hangs_delays_one_request_and_not_each(api, patient, monkeypatch):
    hanging = Mock(side_effect=TimeoutError)
    monkeypatch.setattr(celery.app, "send_task", hanging)
    monkeypatch.setattr(celery, "_SLOW_FAILURE_S", -1)
    monkeypatch.setattr(celery, "_left_alone_until", 0)
    assert [upload(api, patient, SHORT, tz=tz).status_code for tz in ("UTC", "Asia/Tokyo")] == [202, 202]
    assert hanging.call_count == 1


def test_the_sweep_removes_what_killed_processes_left_and_nothing_in_use(worker, settings, tmp_path):
    folder = settings.FILE_UPLOAD_TEMP_DIR = tmp_path
    for name in "working-old", "working-new":
        (folder / name / "0").mkdir(parents=True)
    for name in "tmpold.upload.csv", "tmpnew.upload.csv", "lock":
        (folder / name).touch()
    for name in "working-old", "tmpold.upload.csv", "lock":
        os.utime(folder / name, (time.time() - 7200,) * 2)
    tasks.sweep()
    assert {path.name for path in folder.iterdir()} == {"working-new", "tmpnew.upload.csv", "lock"}
