import threading
from concurrent.futures import ThreadPoolExecutor, wait
from uuid import uuid4

import pytest
from django.db import connection, connections, transaction
from django.test.utils import CaptureQueriesContext

from cuffless.changes.clinic_feed import clinic_changes
from cuffless.changes.feed import changes_after, record, session_changed
from cuffless.changes.models import Kind, Publication
from cuffless.people.models import Role
from cuffless.privacy.models import AuditEntry
from cuffless.privacy.trail import patient_trail
from estimator import CuffReading
from tests.api.calls import at, refusal, results, send, session_at, upload, url
from tests.factories import START_S, PatientFactory, UserFactory, simulation

CLINIC = "/api/v1/changes"
ROUTES = {
    "session": "sessions",
    "reading": "cuff-readings",
    "device": "devices",
    "calibration": "calibrations",
    "alert": "alerts",
}


def follow(api, address=CLINIC, cursor="", limit=3):
    """The changes on every page after a cursor, and the next cursor."""
    following, seen = f"{address}?limit={limit}&cursor={cursor}", []
    while following:
        page = api.get(following).json()
        seen += page["results"]
        following, cursor = page["next"], page["cursor"]
    return seen, cursor


class Phone:
    """Keeps a copy of a patient's data by the feed alone."""

    def __init__(self, api, patient):
        self.api, self.patient, self.cursor = api, patient, ""
        self.things, self.windows = {}, []

    def fetch(self):
        seen, self.cursor = follow(self.api, url(self.patient, "changes"), self.cursor)
        return seen

    def sync(self):
        for change in (seen := self.fetch()):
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


class Follower(Phone):
    """Keeps the same copy by the clinic's feed."""

    def fetch(self):
        seen, self.cursor = follow(self.api, CLINIC, self.cursor)
        return [each for each in seen if each["patient_id"] == str(self.patient.id) and each["kind"] != "patient"]


def test_a_copy_kept_by_the_feed_equals_the_server_after_every_step(api, api_as, clinic_admin, patient, worker):
    phone, follower, session = Phone(api, patient), Follower(api_as(clinic_admin), patient), simulation()

    def step(response):
        assert response.status_code < 300, response.content
        phone.check()
        worker.run()
        phone.check()
        follower.sync()
        assert (follower.things, sorted(follower.windows, key=str)) == (phone.things, sorted(phone.windows, key=str))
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
    Follower(follower.api, patient).check()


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
def admin_api(api_as, clinic_admin):
    return api_as(clinic_admin)


def test_a_clinics_feed_has_its_own_patients_first_and_each_in_their_zone(admin_api, api_as, patient):
    other, stranger = PatientFactory(clinic=patient.clinic, time_zone="Asia/Tokyo"), PatientFactory()
    for each in patient, other, stranger:
        api_as(each.user).post(url(each, "devices"), {"kind": "a", "serial": "1", "battery_percent": 9}, format="json")
    for limit in 1, 2, 200:
        seen, _ = follow(admin_api, limit=limit)
        assert [(each["kind"], each["patient_id"], each["data"]) for each in seen] == [
            *(("patient", str(each.id), admin_api.get(url(each)).json()) for each in (patient, other)),
            *(("device", str(each.id), results(admin_api, each, "devices")[0]) for each in (patient, other)),
        ]


def test_it_tells_of_new_changed_and_erased_patients(admin_api, clinician, patient):
    _, cursor = follow(admin_api)

    def news():
        nonlocal cursor
        seen, cursor = follow(admin_api, cursor=cursor)
        return seen

    new = admin_api.post("/api/v1/patients", {"name": "Ada"}, format="json").json()
    assert [each["data"] for each in news()] == [new]
    for body in {"name": "Ada Byron"}, {"clinicians": [clinician.id]}:
        changed = admin_api.patch(f"/api/v1/patients/{new['id']}", body, format="json").json()
        assert [each["data"] for each in news()] == [changed]
    clinician.patients_in_care.remove(patient)
    assert [(each["id"], each["data"]["clinicians"]) for each in news()] == [(str(patient.id), [])]
    clinician.patients_in_care.clear()
    assert [(each["id"], each["data"]["clinicians"]) for each in news()] == [(new["id"], [])]
    send(admin_api, patient, CuffReading(START_S, 120, 80))
    admin_api.post(url(patient, "erasure"), {"confirm_name": patient.name}, format="json")
    gone = {"kind": "patient", "id": str(patient.id), "patient_id": str(patient.id), "deleted": True, "data": None}
    assert news() == [gone]
    assert [each for each in follow(admin_api)[0] if each["patient_id"] == str(patient.id)] == [gone]


def test_a_patient_who_is_moved_leaves_one_feed_and_comes_whole_into_another(admin_api, api_as, patient):
    send(admin_api, patient, CuffReading(START_S, 120, 80))
    theirs = api_as(other_admin := UserFactory(role=Role.ADMIN))
    PatientFactory(clinic=other_admin.clinic)
    (_, old), (_, new) = follow(admin_api), follow(theirs)
    patient.clinic = other_admin.clinic
    patient.save()
    send(theirs, patient, CuffReading(START_S + 3600, 130, 80))
    assert [(each["kind"], each["data"]) for each in follow(admin_api, cursor=old)[0]] == [("patient", None)]
    assert [each["kind"] for each in follow(theirs, cursor=new)[0]] == ["patient", "reading", "reading"]


def test_only_those_whose_changes_were_sent_are_recorded_as_read(admin_api, api, clinic_admin, patient):
    other = PatientFactory(clinic=patient.clinic)
    cursor = clinic_changes(by=clinic_admin, cursor="", limit=10).cursor
    with CaptureQueriesContext(connection) as queries:
        assert admin_api.get(CLINIC, {"cursor": cursor}).json() == {"results": [], "next": None, "cursor": cursor}
    assert not [each for each in queries if "people_patient" in each["sql"] or 'INTO "changes' in each["sql"]]
    refusal(admin_api.get(CLINIC, {"cursor": "nonsense"}), 410)
    assert not AuditEntry.objects.exists()
    send(api, patient, CuffReading(START_S, 120, 80))
    follow(admin_api, cursor=cursor)
    reads = [patient_trail(by=clinic_admin, patient=each).filter(action="read").count() for each in (patient, other)]
    assert reads == [1, 0]


@pytest.mark.usefixtures("unaudited")
def test_a_clinics_page_takes_no_more_queries_for_more_patients(admin_api, patient):
    counts = []
    for added in 1, 5:
        for each in PatientFactory.create_batch(added, clinic=patient.clinic, user=None):
            send(admin_api, each, CuffReading(START_S, 120, 80))
        with CaptureQueriesContext(connection) as queries:
            admin_api.get(CLINIC)
        counts.append(len(queries))
    assert counts[0] == counts[1]


def test_a_cursor_from_another_clinic_or_from_after_a_restored_backup_is_refused(admin_api, api, api_as, patient):
    _, before = follow(admin_api)
    with transaction.atomic():
        send(api, patient, CuffReading(START_S, 120, 80))
        _, lost = follow(admin_api, cursor=before)
        transaction.set_rollback(True)
    for hour in range(3):  # Another reader takes the feed past where the first had been.
        send(api, patient, CuffReading(START_S + 3600 * hour, 130, 80))
        follow(admin_api)
    _, foreign = follow(api_as(UserFactory(role=Role.ADMIN, clinic=PatientFactory().clinic)))
    for cursor in lost, foreign, before.replace("-1-", "-99-", 1), api.get(url(patient, "changes")).json()["cursor"]:
        assert "Start again" in refusal(admin_api.get(CLINIC, {"cursor": cursor}), 410)
    assert [each["data"]["sbp"] for each in follow(admin_api, cursor=before)[0]] == [130] * 3


def test_only_an_admin_or_a_program_follows_a_clinic(api, api_as, clinician):
    for each in api, api_as(clinician):
        refusal(each.get(CLINIC), 403)
    assert follow(api_as(UserFactory(role=Role.ADMIN))) == ([], "")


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


class Reader:
    def __init__(self, clinic):
        self.user, self.cursor = UserFactory(clinic=clinic, role=Role.ADMIN), ""

    def news(self):
        page = clinic_changes(by=self.user, cursor=self.cursor, limit=7)
        self.cursor = page.cursor
        return [change.subject for change in page.changes] + (self.news() if page.more else [])


@pytest.mark.parametrize("commits", [True, False])
def test_a_slow_writer_is_not_missed_and_holds_up_no_other_patient_and_no_reader(in_thread, commits):
    one = PatientFactory()
    other, reader = PatientFactory(clinic=one.clinic), Reader(one.clinic)
    earlier, slow, quick = uuid4(), uuid4(), uuid4()
    record(one.id, Kind.SESSION, [earlier])
    recorded, may_end = threading.Event(), threading.Event()

    @transaction.atomic
    def slowly():
        record(one.id, Kind.SESSION, [earlier, slow])
        recorded.set()
        assert may_end.wait(30)
        transaction.set_rollback(not commits)

    first = in_thread(slowly)
    assert recorded.wait(30)
    with connection.cursor() as cursor:
        cursor.execute("SET lock_timeout = '5s'")
        record(other.id, Kind.SESSION, [quick])
        assert reader.news() == [quick]
        cursor.execute("RESET lock_timeout")
    may_end.set()
    first.result()
    assert reader.news() == ([earlier, slow] if commits else [earlier])


def test_readers_of_a_clinic_among_concurrent_writers_each_see_every_change_once(in_thread):
    clinic = PatientFactory().clinic
    written = {each.id: [uuid4() for _ in range(30)] for each in PatientFactory.create_batch(2, clinic=clinic)}
    seen = {Reader(clinic): [] for _ in range(2)}

    def write(patient_id):
        for each in written[patient_id]:
            session_changed(patient_id=patient_id, session_id=each)

    def read(reader):
        while not all(each.done() for each in writers):
            seen[reader] += reader.news()

    writers = [in_thread(write, each) for each in written]
    for each in *writers, *[in_thread(read, reader) for reader in seen]:
        each.result()
    wanted = sorted(each for ids in written.values() for each in ids)
    assert [sorted(ids + reader.news()) for reader, ids in seen.items()] == [wanted, wanted]
    numbers = sorted(Publication.objects.values_list("number", flat=True))
    assert numbers == list(range(1, len(numbers) + 1))
