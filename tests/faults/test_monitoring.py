"""A stuck queue shows in `/readyz`, the metrics and the log."""

from datetime import timedelta

import pytest
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db.models import F
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from cuffless.core.celery import LIVE, SESSIONS
from cuffless.monitoring.models import Watch
from cuffless.operations import tasks
from cuffless.recordings.models import Original, Session
from cuffless.resumable import sessions
from tests.api.calls import upload, url
from tests.api.test_live import Phone
from tests.api.tus.calls import whole
from tests.factories import simulation

SHORT = simulation(seconds=30)


@pytest.fixture
def metrics(client, worker, monkeypatch):
    monkeypatch.setenv("CUFFLESS_METRICS_TOKEN", "for-the-scraper")

    def metrics():
        text = client.get("/metrics", headers={"Authorization": "Bearer for-the-scraper"}).content.decode()
        samples = [each for family in text_string_to_metric_families(text) for each in family.samples]
        return {" ".join([each.name.removeprefix("cuffless_"), *each.labels.values()]): each.value for each in samples}

    return metrics


def wait(minutes):
    Session.objects.update(queued_at=F("queued_at") - timedelta(minutes=minutes))


@pytest.mark.parametrize(
    ("token", "header"), [("", ""), ("", "Bearer "), ("right", ""), ("right", "Bearer wrong"), ("right", "Bearer é")]
)
def test_metrics_need_their_own_token(client, api, monkeypatch, token, header):
    monkeypatch.setenv("CUFFLESS_METRICS_TOKEN", token)
    assert client.get("/metrics", headers={"Authorization": header}).status_code == 404
    assert api.get("/metrics").status_code == 404


def test_compression_shows_its_backlog_and_its_saving(api, patient, worker, metrics):
    def sizes():
        found = metrics()
        return found["uncompressed_bytes"], *(found[f"recent_original_bytes {each}"] for each in ("uploaded", "stored"))

    upload(api, patient, SHORT)
    assert sizes() == (0, 0, 0)
    worker.run()
    size = Original.objects.get().size
    assert sizes() == (size, size, size)
    tasks.compress_overdue()
    assert sizes() == (0, size, default_storage.size(Original.objects.get().content.name))


def test_a_session_that_no_worker_takes_shows_everywhere(api, patient, client, worker, metrics, log):
    upload(api, patient, SHORT)
    wait(4)
    assert (client.get("/readyz").status_code, metrics()["queue_stuck"]) == (200, 0)
    wait(2)
    tasks.sweep()
    ready, measured = client.get("/readyz"), metrics()
    assert (ready.status_code, ready.json()["queue"]) == (503, "stuck")
    assert (measured["queue_stuck"], measured["sessions queued"]) == (1, 1)
    assert 360 <= measured["oldest_waiting_session_seconds"] < 420
    assert [360 <= each["waited_s"] < 420 for each in log() if each.get("event") == "queue_stuck"] == [True] * 2
    worker.run()
    measured = metrics()
    assert (client.get("/readyz").status_code, measured["oldest_waiting_session_seconds"]) == (200, 0)
    assert 360 <= measured["session_latency_seconds 0.5"] < 420


def test_a_long_backlog_that_moves_is_old_but_not_stuck(api, patient, worker, metrics):
    for tz in "UTC", "Asia/Tokyo":
        upload(api, patient, SHORT, tz=tz)
    wait(60)
    worker.step()
    assert (metrics()["queue_stuck"], metrics()["oldest_waiting_session_seconds"] >= 3600) == (0, True)


@pytest.mark.parametrize(("queue", "gauge"), [(LIVE, "live_step"), (SESSIONS, "waiting_session")])
def test_sweeps_neither_hide_nor_multiply_unserved_work(api, patient, worker, metrics, monkeypatch, queue, gauge):
    monkeypatch.setattr(sessions, "_AT_ONCE_BYTES", 1)
    Phone(api, patient).send(range(4)) if queue == LIVE else whole(api, patient, b"large")
    worker.messages.clear()
    for _ in range(3):
        later = timezone.now() + timedelta(minutes=2)
        monkeypatch.setattr(timezone, "now", lambda later=later: later)
        tasks.requeue(due_by=later, in_broker={queue: len(worker.messages)})
    measured = metrics()
    assert (len(worker.messages), measured["queue_stuck"]) == (1, 1)
    assert measured[f"oldest_{gauge}_seconds"] >= 360


def test_a_dead_scheduler_shows_with_no_session_waiting(patient, metrics):
    Watch.objects.update_or_create(patient=patient, defaults={"due_at": timezone.now() - timedelta(minutes=6)})
    assert metrics()["queue_stuck"] == 1


def test_failures_and_requests_are_counted_and_name_nobody(api, patient, worker, metrics):
    route = "http_requests_total POST /api/v1/patients/<uuid:patient_id>/sessions 202"
    before = metrics().get(route, 0)
    api.post(url(patient, "sessions"), {"file": SimpleUploadedFile("notes.txt", b"not a recording")})
    worker.run()
    measured = metrics()
    assert (measured["sessions_failed input"], measured["sessions_failed server"], measured[route]) == (
        1,
        0,
        before + 1,
    )
    assert str(patient.id) not in str(measured)
