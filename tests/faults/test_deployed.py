"""Faults during a stream of uploads, on PostgreSQL, Redis, gunicorn and real workers."""

import json
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psycopg
import pytest
import requests

from cuffless.core.celery import SESSIONS
from tests.faults.phones import STREAM, assert_all_processed_once, calm_series, recording
from tests.faults.servers import eventually
from tests.faults.sites import SWEEP_S, Deployed
from tests.faults.slow_clients import assert_stalls_hold_up_nobody

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with closing(Deployed(tmp_path_factory.mktemp("deployed"))) as site:
        site.start()
        yield site


@pytest.fixture(scope="module")
def calm(site):
    return calm_series(site)


@pytest.fixture(autouse=True)
def mend(site):
    """So that one failure does not fail the tests after it."""
    yield
    site.mount(site.folder / "disk")
    for process in site.postgres, site.redis, site.web, site.worker:
        process.signal(signal.SIGCONT) if process.running.poll() is None else process.start()


@contextmanager
def in_background(call, *arguments):
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(call, *arguments)
        yield
        outcome.result()


@contextmanager
def a_worker_mid_transaction(site, phone):
    held = len(site.noted("held"))
    (site.folder / "hold").touch()
    try:
        phone.upload(2, "held.csv")
        eventually(lambda: len(site.noted("held")) > held)
        yield
    finally:
        (site.folder / "hold").unlink()


def wait_until_compressed(site):
    """For a test that counts connections or messages, to which compressing the earlier tests' files would add."""
    eventually(lambda: not site.metric("cuffless_uncompressed_bytes"))
    eventually(lambda: not site.metric("cuffless_queue_messages", queue=SESSIONS))


def worker_killed_mid_task(site, phone):
    with a_worker_mid_transaction(site, phone):
        site.worker.kill()
    phone.send([2, 3])
    assert "processing" in phone.statuses()
    site.worker.start()


def web_server_killed_mid_upload(site, phone):
    files = {"file": ("session.csv", recording(2)[0] * 20)}  # So large that it is spooled to disk, where it shows.
    request = phone.http.prepare_request(requests.Request("POST", f"{phone.patient}/sessions", files=files))
    head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    with socket.create_connection(("127.0.0.1", site.port)) as link:
        link.sendall(f"POST {request.path_url} HTTP/1.1\r\nHost: localhost\r\n{head}\r\n".encode())
        link.sendall(request.body[:-100_000])
        eventually(lambda: list((site.data / "tmp").glob("*.upload*")))
        site.web.kill()
    with in_background(phone.send, [2, 3]):
        eventually(lambda: phone.setbacks)
        site.web.start()


def redis_restarted_empty(site, phone):
    site.worker.signal(signal.SIGSTOP)
    phone.send([2, 3])
    assert site.redis.client.llen(SESSIONS)
    site.redis.kill()
    site.worker.signal(signal.SIGCONT)
    phone.send([4])
    assert (site.get("/readyz").json()["broker"], phone.setbacks) == ("failed", [])
    site.redis.start()


def redis_frozen(site, phone):
    site.redis.signal(signal.SIGSTOP)
    phone.send([2, 3])
    assert phone.setbacks == []
    site.redis.signal(signal.SIGCONT)


def postgresql_restarted(site, phone):
    with a_worker_mid_transaction(site, phone):
        site.postgres.kill()
    with in_background(phone.send, [2, 3]):
        eventually(lambda: phone.setbacks)
        assert site.get("/readyz").json()["database"] == "failed"
        assert [site.metric("cuffless_up", service=name) for name in ("database", "broker")] == [0, 1]
        site.postgres.start()
    assert set(phone.setbacks) == {503}


def storage_failing(site, phone):
    site.worker.signal(signal.SIGSTOP)
    waiting = phone.upload(2)
    site.mount(os.devnull)
    site.worker.signal(signal.SIGCONT)
    with in_background(phone.send, [3, 2]):
        eventually(lambda: site.noted("begun").count(waiting) > 3)  # More often than a faulty recording is tried.
        assert site.get("/readyz").json()["storage"] == "failed"
        site.mount(site.folder / "disk")
    assert set(phone.setbacks) == {503}


def tasks_delivered_twice(site, phone):
    site.worker.signal(signal.SIGSTOP)
    phone.send([2, 3, 4])
    messages = site.redis.client.lrange(SESSIONS, 0, -1)
    assert len(messages) >= 2
    # Side by side, so that two processes get the same task at once.
    doubled = [each for message in messages for each in (message, message)]
    site.redis.client.pipeline().delete(SESSIONS).rpush(SESSIONS, *doubled).execute()
    site.worker.signal(signal.SIGCONT)


@pytest.mark.parametrize(
    "fault",
    [
        worker_killed_mid_task,
        web_server_killed_mid_upload,
        redis_restarted_empty,
        redis_frozen,
        postgresql_restarted,
        storage_failing,
        tasks_delivered_twice,
    ],
)
def test_every_acknowledged_upload_is_processed_once(site, calm, fault):
    phone, sent = site.phone(), set()
    send = phone.send
    phone.send = lambda numbers: (send(numbers), sent.update(numbers))
    phone.send([0, 1])
    fault(site, phone)
    phone.send(sorted(set(STREAM) - sent))  # Never one that was acknowledged: that would hide its loss.
    assert_all_processed_once(site, phone, calm)


@pytest.fixture
def other_worker(site):
    """Starts one in place of the usual one, for a test."""
    others = []

    def other_worker(*options, **env):
        site.worker.kill()
        others.append(site.add_worker("other", *options, **env))
        return others[-1]

    yield other_worker
    for each in others:
        each.kill()


def test_a_recording_that_hangs_or_crashes_its_worker_fails_alone(site, calm, other_worker):
    other_worker("--concurrency=3", CUFFLESS_TASK_LIMIT_S="10")
    culprit, bystander = site.phone(), site.phone()
    bad = [culprit.upload(0, "hangs.csv"), culprit.upload(1, "crashes.csv")]
    bystander.send(STREAM)
    assert_all_processed_once(site, bystander, calm)
    eventually(lambda: culprit.statuses() == ["failed"] * 2)
    assert [site.noted("begun").count(each) for each in bad] == [3, 3]
    assert all("files are kept" in culprit.session(each)["reason"] for each in bad)
    assert site.metric("cuffless_sessions_failed", cause="server") == 2


def test_a_live_step_that_hangs_is_skipped(site, other_worker):
    other_worker(CUFFLESS_TASK_LIMIT_S="10")
    (site.folder / "live-hangs").touch()
    phone = site.phone()
    session_id = phone.send_a_live_minute()
    eventually(lambda: "failed to estimate" in str(phone.session(session_id)["warnings"]))
    eventually(lambda: not site.metric("cuffless_live_sessions_waiting"))
    (site.folder / "live-hangs").unlink()


def test_a_worker_frozen_with_a_patients_lock_holds_up_no_sweep(site):
    phone, other = site.phone(), site.phone()
    with a_worker_mid_transaction(site, phone):
        frozen = int((site.folder / "pid").read_text())
        os.kill(frozen, signal.SIGSTOP)
        try:
            time.sleep(3 * SWEEP_S)  # Its lease runs out.
            other.upload(0)
            eventually(lambda: other.statuses() == ["done"], 30)
        finally:
            os.kill(frozen, signal.SIGCONT)
    eventually(lambda: phone.statuses() == ["done"])


def test_urgent_tasks_share_their_workers_connections(site):
    wait_until_compressed(site)
    with psycopg.connect(site.postgres.url, autocommit=True) as database:
        count = "SELECT sum(sessions) FROM pg_stat_database"
        (before,) = database.execute(count).fetchone()
        time.sleep(5 * SWEEP_S)  # 25 sweeps run.
        assert database.execute(count).fetchone()[0] - before < 10


def test_a_slow_session_keeps_its_worker_beyond_the_lease(site):
    phone = site.phone()
    (site.folder / "slow").touch()
    slow = phone.upload(0, "slow.csv")
    eventually(lambda: slow in site.noted("begun"))
    time.sleep(5 * SWEEP_S)
    (site.folder / "slow").unlink()
    eventually(lambda: phone.statuses() == ["done"])
    assert site.noted("begun").count(slow) == 1


def test_live_steps_go_ahead_of_a_backlog_and_a_clinics_recalibration(site, calm):
    busy, live = site.phone(), site.phone()
    site.worker.kill()
    backlog = {busy.upload(number) for number in range(30)}
    assert site.admin.post(f"{live.api}/recalibrations", json={"reason": "New method"}).status_code == 202
    with in_background(live.stream_a_minute):
        eventually(lambda: site.metric("cuffless_queue_messages", queue="live"))
        site.worker.start()
    assert len(backlog & set(site.noted("committed"))) < len(backlog) / 2
    eventually(lambda: set(busy.statuses()) == {"done"})


def test_with_sessions_unserved_live_goes_on_and_the_stuck_queue_shows(site, other_worker):
    wait_until_compressed(site)
    urgent = other_worker("--queues=live,prompt")
    phone = site.phone()
    phone.upload(0)
    site.phone().stream_a_minute()
    eventually(lambda: site.metric("cuffless_oldest_waiting_session_seconds") > 10 * SWEEP_S)
    logged = urgent.log.read_text().count('"queue_stuck"')
    eventually(lambda: urgent.log.read_text().count('"queue_stuck"') > logged)
    ready = site.get("/readyz")
    assert (ready.status_code, ready.json()["queue"], site.metric("cuffless_queue_stuck")) == (503, "stuck", 1)
    assert site.metric("cuffless_queue_messages", queue=SESSIONS) <= 2  # Not one more with each sweep.
    site.worker.start()
    eventually(lambda: phone.statuses() == ["done"] and site.get("/readyz").ok)
    assert site.metric("cuffless_session_latency_seconds", quantile="1") > 10 * SWEEP_S


def test_requests_are_counted_over_all_processes_and_every_log_line_is_json(site):
    before = site.metric("cuffless_http_requests_total", route="/healthz")
    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(site.get, ["/healthz"] * 200))
    lines = [json.loads(line) for line in site.logs().splitlines()]
    assert len({line["pid"] for line in lines if line.get("route") == "/healthz"}) > 1
    assert {site.metric("cuffless_http_requests_total", route="/healthz") - before for _ in range(6)} == {200}


def test_a_hundred_stalled_requests_hold_no_connection_or_transaction(site):
    def look_at_the_database():
        clients = "SELECT state FROM pg_stat_activity WHERE backend_type = 'client backend'"
        with psycopg.connect(site.postgres.url, autocommit=True) as database:
            assert database.execute(clients).rowcount < 20
            eventually(lambda: ("idle in transaction",) not in database.execute(clients).fetchall(), 30)

    assert_stalls_hold_up_nobody(site, look_at_the_database)
