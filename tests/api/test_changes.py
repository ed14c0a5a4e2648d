import threading
from concurrent.futures import ThreadPoolExecutor, wait
from uuid import uuid4

import pytest
from django.db import connection, connections, transaction

from cuffless.changes.feed import changes_after, session_changed
from tests.api.calls import at, refusal, results, send, session_at, upload, url
from tests.factories import START_S, PatientFactory, simulation

ROUTES = {
    "session": "sessions",
    "reading": "cuff-readings",
    "device": "devices",
    "calibration": "calibrations",
    "alert": "alerts",
}


class Phone:
    """Keeps a copy of a patient's data by the feed alone."""

    def __init__(self, api, patient):
        self.api, self.patient, self.cursor = api, patient, ""
        self.things, self.windows = {}, []

    def sync(self):
        following, seen = f"{url(self.patient, 'changes')}?limit=3&cursor={self.cursor}", []
        while following:
            page = self.api.get(following).json()
            seen += page["results"]
            following, self.cursor = page["next"], page["cursor"]
        for change in seen:
            if change["kind"] == "estimates":
                span = change["data"]
                self.windows = [row for row in self.windows if not span["from"] <= row["start"] < span["to"]]
                self.windows += results(self.api, self.patient, "blood-pressure", **span)
            elif change["deleted"]:
                self.things.pop(change["id"], None)
            else:
                self.things[change["id"]] = change["data"]
        return seen

    def check(self):
        self.sync()
        listed = {row["id"]: row for route in ROUTES.values() for row in results(self.api, self.patient, route)}
        assert self.things == listed
        assert sorted(self.windows, key=lambda row: row["start"]) == results(self.api, self.patient, "blood-pressure")
        assert self.sync() == []


def test_a_copy_kept_by_the_feed_equals_the_server_after_every_step(api, api_as, clinic_admin, patient, worker):
    phone, session = Phone(api, patient), simulation()

    def step(response):
        assert response.status_code < 300, response.content
        phone.check()
        worker.run()
        phone.check()
        return response

    device = step(api.post(url(patient, "devices"), {"kind": "patch", "serial": "1"}, format="json")).json()["id"]
    step(upload(api, patient, simulation(START_S + 45, 200), device=device))
    step(send(api, patient, session.reading(START_S + 170)))
    path = session_at(step(upload(api, patient, session)))
    step(send(api, patient, session.reading(START_S + 70)))
    step(api_as(clinic_admin).post(url(patient, "calibrations"), {"reason": "A check."}, format="json"))
    reading = f"/api/v1/cuff-readings/{results(api, patient, 'cuff-readings')[0]['id']}"
    step(api.patch(reading, {"sbp": 150}, format="json"))
    step(api.patch(path, {"start": at(START_S + 100)}, format="json"))
    step(api.delete(reading))
    step(api.delete(path))
    Phone(api, patient).check()


def test_only_what_changed_is_sent(api, patient, worker):
    phone, session = Phone(api, patient), simulation()
    upload(api, patient, session)
    send(api, patient, session.reading(START_S + 70))
    worker.run()
    phone.sync()
    send(api, patient, session.reading(START_S + 70), session.reading(START_S + 170))
    worker.run()
    seen = phone.sync()
    assert [change["kind"] for change in seen] == ["reading", "calibration", "estimates"]
    assert seen[2]["data"] == {"from": "2025-06-15T17:09:10+02:00", "to": "2025-06-15T17:09:40+02:00"}


def test_a_cursor_from_elsewhere_is_refused(api, patient, twin):
    other_api, other = twin()
    foreign = other_api.get(url(other, "changes")).json()["cursor"]
    ahead = api.get(url(patient, "changes")).json()["cursor"] + "7"
    for cursor in foreign, ahead, "0", "nonsense":
        assert "Start again" in refusal(api.get(url(patient, "changes"), {"cursor": cursor}), 410)


@pytest.fixture
def in_thread(transactional_db):
    if connection.vendor != "postgresql":
        pytest.skip("SQLite runs one transaction at a time.")

    def run(work, *arguments):
        try:
            work(*arguments)
        finally:
            connections.close_all()

    with ThreadPoolExecutor(4) as pool:
        yield lambda *work: pool.submit(run, *work)


def test_a_quick_change_does_not_hide_a_slow_one_that_began_before_it(in_thread):
    patient, slow, quick = PatientFactory(), uuid4(), uuid4()
    recorded, may_commit = threading.Event(), threading.Event()

    @transaction.atomic
    def slowly():
        session_changed(patient_id=patient.id, session_id=slow)
        recorded.set()
        may_commit.wait(30)

    first = in_thread(slowly)
    assert recorded.wait(30)
    second = in_thread(lambda: session_changed(patient_id=patient.id, session_id=quick))
    wait([second], timeout=0.3)
    seen = changes_after(patient.id, 0, limit=10)
    may_commit.set()
    first.result(), second.result()
    seen += changes_after(patient.id, seen[-1].number if seen else 0, limit=10)
    assert [change.subject for change in seen] == [slow, quick]


def test_a_reader_among_concurrent_writers_misses_nothing(in_thread):
    patient, subjects, seen, cursor = PatientFactory(), [uuid4() for _ in range(40)], [], 0
    writers = [
        in_thread(lambda each: session_changed(patient_id=patient.id, session_id=each), each) for each in subjects
    ]
    finished = False
    while not finished:
        finished = not wait(writers, timeout=0.005).not_done
        for change in changes_after(patient.id, cursor, limit=100):
            seen.append(change.subject)
            cursor = change.number
    assert ([writer.exception() for writer in writers], sorted(seen)) == ([None] * 40, sorted(subjects))
