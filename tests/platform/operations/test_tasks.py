"""Pending work is in the database, so nothing is lost with a message or a worker."""

from datetime import timedelta
from uuid import UUID

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from cuffless.calibration.models import Calibration, Estimate
from cuffless.operations import tasks
from cuffless.recordings import analysis, blocks
from cuffless.recordings.models import FeatureBlock, Session
from tests.api.calls import send, upload
from tests.factories import START_S, simulation


@pytest.fixture
def sweep(worker):
    def sweep(minutes_later):
        tasks.requeue(due_by=timezone.now() + timedelta(minutes=minutes_later))
        worker.run()

    return sweep


def test_the_sweep_sends_again_what_the_broker_never_took(api, patient, sweep, monkeypatch):
    def broker_down(*_):
        raise ConnectionError

    session = simulation()
    for request, table in (
        (lambda: upload(api, patient, session), Estimate),
        (lambda: send(api, patient, session.reading(START_S + 70)), Calibration),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(tasks.app, "send_task", broker_down)
            assert request().status_code in (201, 202)
        sweep(0)
        assert not table.objects.exists()
        sweep(2)
        assert table.objects.exists()


def test_a_silent_workers_session_is_taken_over_and_its_late_result_dropped(api, patient, worker, sweep):
    claim = analysis.claim_session(session_id=UUID(upload(api, patient, simulation()).json()["id"]))
    sweep(0.5)
    assert Session.objects.get().status == "processing"
    sweep(1.5)
    analysis.finish_session(session=claim, analysed=analysis.analyse_session(claim))
    assert (Session.objects.get().status, FeatureBlock.objects.count(), Estimate.objects.count()) == ("done", 1, 6)


def test_a_recording_that_keeps_crashing_fails_after_three_attempts(api, patient, worker, sweep, monkeypatch):
    monkeypatch.setattr("estimator.analysis.analyse", lambda recording, **options: 1 / 0)
    upload(api, patient, simulation(seconds=30))
    worker.messages.clear()
    seen = []
    for _ in range(4):
        sweep(5)
        seen.append(Session.objects.values_list("status", "attempts").get())
    assert seen == [("queued", 1), ("queued", 2), ("failed", 3), ("failed", 3)]
    assert "files are kept" in Session.objects.get().reason


def test_sessions_that_lose_a_worker_together_have_their_last_attempts_apart(api, patient, worker):
    ids = [UUID(upload(api, patient, simulation(seconds=30, seed=seed)).json()["id"]) for seed in range(2)]
    sent = []
    for _ in range(2):
        for each in ids:
            analysis.claim_session(session_id=each)
        worker.messages.clear()
        Session.objects.update(due_at=timezone.now())
        tasks.requeue(due_by=timezone.now())
        sent.append(len(worker.messages))
    assert sent == [2, 1]


@pytest.mark.parametrize(("in_broker", "sent"), [(0, 3), (2, 1), (3, 0), (9, 0)])
def test_the_sweep_sends_only_as_many_as_the_broker_lacks(api, patient, worker, in_broker, sent):
    for tz in "UTC", "Asia/Tokyo", "Europe/Rome":
        upload(api, patient, simulation(seconds=30), tz=tz)
    worker.messages.clear()
    tasks.requeue(due_by=timezone.now() + timedelta(minutes=2), in_broker={"sessions": in_broker})
    assert len(worker.messages) == sent


def test_tasks_delivered_twice_change_nothing(api, patient, worker):
    session = simulation()
    upload(api, patient, session)
    send(api, patient, session.reading(START_S + 70))
    messages = list(worker.messages)
    worker.run()
    before = list(Estimate.objects.values()), list(Calibration.objects.values())
    worker.messages += messages
    worker.run()
    assert (list(Estimate.objects.values()), list(Calibration.objects.values())) == before


def test_a_new_session_costs_the_same_however_long_the_history(api, patient, worker, monkeypatch):
    opened, unpack, costs = [], blocks.unpack, []
    monkeypatch.setattr(blocks, "unpack", lambda data: opened.append(1) or unpack(data))
    for day in range(6):
        session = simulation(START_S + 86_400 * day, 90)
        send(api, patient, session.reading(session.recording.start_s + 70))
        worker.run()
        upload(api, patient, session)
        opened.clear()
        with CaptureQueriesContext(connection) as queries:
            worker.run()
        costs.append((len(queries), len(opened)))
    # The first day makes the first calibration, and the second the first tally of errors.
    assert set(costs[2:]) == {(costs[2][0], 2)}
