"""When reminders are sent, what they hold, and what ends them. A test's first day begins at 08:06 in Rome."""

import io
import json
import threading
from datetime import timedelta
from zipfile import ZipFile

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from django.utils import timezone

from cuffless.core.celery import app
from cuffless.operations.backup import tables
from cuffless.people.models import Token
from cuffless.reminders import sending, tasks, webpush
from cuffless.reminders.models import Reminder, ServerKey, Subscription
from tests.api.calls import url
from tests.api.reminders.stand_in import Phone, decoded
from tests.factories import PatientFactory

PLANNED, NEEDED = "It is time to measure.", "Please take a cuff reading. Open the app to see how."


@pytest.fixture
def at(life, phone):
    """Moves the clock on to the next such time of the patient's day, and returns the words that the phone then gets."""

    def at(clock):
        local, (hour, minute) = timezone.now().astimezone(life.patient.zone), map(int, clock.split(":"))
        life.now_s += (local.replace(hour=hour, minute=minute) - local).total_seconds() % 86_400
        before = len(phone.received())
        tasks.sweep()
        return [each["body"] for each in phone.received()[before:]]

    return at


@pytest.fixture
def as_admin(api_as, clinic_admin, patient, life):
    def as_admin(method, route, **body):
        response = getattr(api_as(clinic_admin), method)(url(patient, route), body, format="json")
        assert response.status_code < 300, response.content
        return response

    return as_admin


def test_a_plan_is_reminded_of_once_each_morning_and_evening_until_it_is_kept(at, as_admin, life):
    as_admin("put", "measuring-plan", days=3)
    assert [at("08:30"), at("09:00"), at("11:45")] == [[PLANNED], [], []]
    life.measure(120, 80)
    assert [at("14:00"), at("18:40"), at("19:00"), at("22:00"), at("06:40")] == [[], [], [PLANNED], [], []]
    life.measure(120, 80)
    life.measure(121, 80, hours_ago=0.03)
    assert [at("07:00"), at("23:05"), at("06:55")] == [[], [], []]
    life.measure(120, 80)
    assert [at("07:00"), at("07:15")] == [[], [PLANNED]], "The second reading is still missing."


@pytest.mark.parametrize(
    ("day", "before", "then"), [("19:00-10:00", "06:40", "07:00"), ("07:00-19:00", "17:40", "18:00")]
)
def test_the_evening_follows_the_patients_own_day(at, as_admin, day, before, then):
    as_admin("put", "measuring-plan", morning=False)
    as_admin("patch", "thresholds", day_starts=day[:5], day_ends=day[6:])
    assert [at(before), at(then)] == [[], [PLANNED]]


def test_only_a_plan_reminds_at_night(at, as_admin):
    as_admin("patch", "thresholds", day_starts="07:00", day_ends="15:00")
    assert at("17:00") == []
    as_admin("put", "measuring-plan")
    assert [at("17:15"), at("20:00")] == [[PLANNED], []]


def test_a_needed_reading_is_asked_for_once_a_day_while_the_app_asks_for_it(at, life, phone, patient):
    assert [at("08:45"), at("09:00"), at("15:00"), at("02:00"), at("09:00")] == [[], [NEEDED], [], [], [NEEDED]]
    life.measure(120, 80)
    assert [at("03:00"), at("09:00")] == [[], []]
    life.wear()
    assert phone.api.get(url(patient, "today")).json()["steps"][0]["kind"] == "calibrate"
    assert at("13:00") == [NEEDED]


def test_a_dangerous_reading_that_is_not_repeated_is_asked_after_once_and_not_at_night(at, life):
    life.measure(200, 125, hours_ago=-0.05)
    assert [at("08:30"), at("12:00")] == [[NEEDED], []]
    life.measure(120, 80)
    assert at("23:30") == []
    life.measure(200, 125)
    assert [at("23:50"), at("07:00")] == [[], [NEEDED]]


def test_a_push_is_signed_says_nothing_of_the_patient_and_lapses_by_night(at, phone, service, settings):
    settings.SITE_URL = "https://clinic.example:8443"
    at("22:30")
    assert phone.received() == [{"title": "Cuffless", "body": NEEDED, "tag": "reminder"}]
    headers = service.pushes[0].headers
    assert (headers["TTL"], headers["Content-Encoding"], headers["Topic"]) == ("1800", "aes128gcm", "reminder")
    token, key = headers["Authorization"].removeprefix("vapid t=").split(",k=")
    assert key == phone.status()["public_key"]
    signed, _, signature = token.rpartition(".")
    halves = int.from_bytes(decoded(signature)[:32]), int.from_bytes(decoded(signature)[32:])
    public = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), decoded(key))
    public.verify(encode_dss_signature(*halves), signed.encode(), ec.ECDSA(SHA256()))
    claims = json.loads(decoded(signed.partition(".")[2]))
    assert claims | {"exp": 0} == {"aud": service.origin, "sub": "https://clinic.example", "exp": 0}


def test_two_workers_that_find_the_same_reminder_owed_send_it_once(at, monkeypatch):
    owed = sending._owed

    def overtaken(*arguments):
        found = owed(*arguments)
        monkeypatch.setattr(sending, "_owed", owed)
        Subscription.objects.update(due_at=timezone.now())
        tasks.sweep()
        return found

    monkeypatch.setattr(sending, "_owed", overtaken)
    assert at("10:00") == [NEEDED]


@pytest.mark.parametrize(
    ("status", "again", "stays"),
    [(404, 0, False), (410, 0, False), (429, 1, True), (503, 1, True), (403, 0, True), (307, 0, True), (None, 0, True)],
)
def test_only_what_was_surely_not_taken_is_sent_again(at, phone, service, status, again, stays, caplog):
    service.status = status
    at("10:00")
    service.status = 201
    assert [at("10:05"), at("10:15"), at("10:30")] == [[], [NEEDED] * again, []]
    assert {each.path for each in service.pushes} == {phone.path}
    assert phone.status()["subscribed"] == stays
    assert ("push service" in caplog.text, phone.path in caplog.text) == (stays, False)


def test_a_service_that_cannot_be_connected_to_is_tried_again(at, service):
    service.stop()
    assert at("10:00") == []
    service.start()
    assert at("10:15") == [NEEDED]


def test_a_service_that_hangs_is_given_up_on_and_left_alone_for_a_while(at, patient, service, monkeypatch):
    Phone(patient, service).subscribe()
    monkeypatch.setattr(webpush, "_TIMEOUT_S", 0.05)
    released, arrived = threading.Event(), threading.Event()
    service.status, service.meanwhile = None, lambda: arrived.set() or released.wait(10)
    at("10:00")
    assert arrived.wait(10)
    assert Reminder.objects.count() == 1
    monkeypatch.setattr(webpush, "_TIMEOUT_S", 5)
    released.set()
    at("10:15")
    assert len(service.pushes) == len({each.path for each in service.pushes}) == 2


def test_a_service_that_was_taken_off_the_list_gets_nothing(at, service, settings):
    settings.PUSH_SERVICES = [service.origin.replace("http:", "https:")]
    assert at("10:00") == service.pushes == []
    settings.PUSH_SERVICES = [service.origin]
    assert [at("02:00"), at("10:00")] == [[], [NEEDED]]


def test_one_subscription_that_fails_does_not_stop_the_next(at, service, caplog):
    Phone(other := PatientFactory(), service).subscribe()
    Subscription.objects.filter(patient=other).update(p256dh="damaged", due_at=timezone.now())
    assert at("12:00") == [NEEDED]
    assert "could not be checked" in caplog.text


@pytest.mark.parametrize("ending", ["unpaired", "revoked", "expired", "withdrawn", "discharged", "erased"])
def test_what_ends_a_subscription(at, as_admin, phone, patient, life, ending):
    assert at("10:00") == [NEEDED]
    {
        "unpaired": lambda: phone.api.delete("/api/v1/auth/token"),
        "revoked": lambda: life.api.delete(f"/api/v1/pairings/{phone.pairing.id}"),
        "expired": lambda: Token.objects.update(expires_at=timezone.now() + timedelta(hours=1)),
        "withdrawn": lambda: as_admin("delete", "consent"),
        "discharged": lambda: as_admin("patch", "", discharged=True),
        "erased": lambda: as_admin("post", "erasure", confirm_name=patient.name),
    }[ending]()
    assert at("09:30") == []
    assert (Subscription.objects.count(), Reminder.objects.count()) == (0, 0)


def test_a_rotated_token_keeps_its_subscription(at, phone):
    assert phone.api.post("/api/v1/auth/token/rotate").status_code == 200
    assert at("10:00") == [NEEDED]


def test_the_export_has_the_subscription_and_neither_sides_secret(at, as_admin, phone):
    at("10:00")
    archive = ZipFile(io.BytesIO(as_admin("get", "archive.zip").getvalue()))
    assert phone.path in json.loads(archive.read("records/reminders.subscription.jsonl"))["endpoint"]
    assert json.loads(archive.read("records/reminders.reminder.jsonl"))["occasion"] == "2025-06-15 needed"
    everything = b"".join(map(archive.read, archive.namelist())).decode()
    assert "PRIVATE KEY" not in everything
    assert Subscription.objects.get().auth not in everything


def test_a_backups_tables_bring_back_the_key_whatever_the_secret_key(at, phone, settings):
    before, dumps = phone.status(), {table: io.BytesIO() for table in (ServerKey, Subscription)}
    for table, dump in dumps.items():
        tables.dump(table, dump)
        table.objects.all().delete()
    settings.SECRET_KEY = "that of the installation restored into"
    assert phone.status()["public_key"] != before["public_key"]
    for table, dump in dumps.items():
        tables.load(table, iter(dump.getvalue().splitlines()))
    assert (phone.status(), at("10:00")) == (before, [NEEDED])


def test_the_sweep_is_scheduled():
    assert tasks.sweep.name in app.conf.beat_schedule
    assert "cuffless.reminders.tasks" in app.conf.imports
