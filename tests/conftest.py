"""Fixtures for the platform and the API."""

import gc
from functools import cache

import pytest
from django.db import transaction
from django.utils import timezone
from rest_framework.test import APIClient

from cuffless.core.times import to_datetime
from cuffless.operations import tasks
from cuffless.people.models import Role
from cuffless.people.tokens import issue_token
from tests.factories import PatientFactory, UserFactory
from tests.life import Life

_DATABASE_FIXTURES = {"db", "transactional_db", "live_server", "database_url"}
# Where SQLite has SQL or behaviour of its own: triggers, bulk writes, sums by time, deletion and backups.
_BOTH_ENGINES = {"test_trail", "test_erasure", "test_series", "test_calibrations", "test_changes", "test_rollups"}
_BOTH_ENGINES |= {"test_trends", "test_accuracy", "test_tasks", "test_backup", "test_home", "test_patient_details"}
# Every test in these is slow.
_SLOW = {"browser", "test_phone_app", "test_end_to_end", "test_any_order"}
# Started first, so that no process is left alone with one of them at the end.
_LONG = _SLOW | {"test_deployed", "test_embedded", "test_walk", "test_fuzzing", "test_installation"}

# The collector would else spend a tenth of the run looking through loaded code.
gc.set_threshold(50_000, 20, 100)


def _group(item):
    """A file's tests stay in one process, with its fixtures. The browser's all do, since they share a demo."""
    return "browser" if item.path.parent.name == "browser" else f"{item.path.parent.name}-{item.path.stem}"


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))
        if item.get_closest_marker("django_db") or _DATABASE_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.database)
        if item.path.stem in _BOTH_ENGINES:
            item.add_marker(pytest.mark.both_engines)
        if _SLOW & {_group(item), item.path.stem}:
            item.add_marker(pytest.mark.slow)
    yield
    items.sort(key=lambda item: not _LONG & {_group(item), item.path.stem})
    gc.freeze()


class Worker:
    """Stands in for the broker: holds the messages that were sent until `run` delivers them."""

    def __init__(self):
        self.messages = []

    def run(self):
        while self.messages:
            self.step()

    def step(self):
        name, arguments = self.messages.pop(0)
        tasks.app.tasks[name].run(*arguments)


@cache
def _load_tasks():
    """Once for each process, since Celery runs all of Django's system checks with it."""
    tasks.app.loader.import_default_modules()


@pytest.fixture
def worker(db, monkeypatch, settings, tmp_path):
    worker = Worker()
    _load_tasks()
    settings.MEDIA_ROOT = tmp_path / "files"
    monkeypatch.setattr(tasks.app, "send_task", lambda name, arguments: worker.messages.append((name, arguments)))
    # The test's own transaction never commits.
    monkeypatch.setattr(transaction, "on_commit", lambda send: send())
    return worker


@pytest.fixture
def patient(db):
    return PatientFactory(time_zone="Europe/Rome")


@pytest.fixture
def clinician(patient):
    user = UserFactory(clinic=patient.clinic)
    patient.clinicians.add(user)
    return user


@pytest.fixture
def clinic_admin(patient):
    return UserFactory(clinic=patient.clinic, role=Role.ADMIN)


@pytest.fixture
def api_as(worker):
    """Makes a client that carries a user's token."""
    return lambda user: APIClient(headers={"Authorization": f"Bearer {issue_token(user=user)[1]}"})


@pytest.fixture
def api(api_as, patient):
    return api_as(patient.user)


@pytest.fixture
def twin(api_as, patient):
    """Makes another patient in the same zone, and their client, to compare with."""

    def twin():
        other = PatientFactory(time_zone=patient.time_zone)
        return api_as(other.user), other

    return twin


@pytest.fixture
def life(api_as, patient, worker, monkeypatch):
    life = Life(api_as, patient, worker)
    monkeypatch.setattr(timezone, "now", lambda: to_datetime(life.now_s))
    return life


@pytest.fixture
def unaudited(settings):
    """For counting a view's own queries: a first read costs the audit trail more than a repeated one."""
    settings.MIDDLEWARE = [each for each in settings.MIDDLEWARE if not each.endswith(".AuditMiddleware")]
