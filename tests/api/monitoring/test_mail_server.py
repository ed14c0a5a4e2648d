"""Snoozes, reviews and worse readings as time passes, with mail sent by SMTP to a server of the test's own."""

import socket

import pytest
from aiosmtpd.controller import Controller

from cuffless.people.models import User
from tests.api.calls import url


class Inbox:
    def __init__(self):
        self._recipients = []

    async def handle_DATA(self, server, session, envelope):
        self._recipients += envelope.rcpt_tos
        return "250 OK"

    def take(self):
        """Who has been written to since the last call, once for each message."""
        taken, self._recipients = self._recipients, []
        return sorted(address.split("@")[0] for address in taken)


@pytest.fixture
def inbox(settings, patient, clinician):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Controller(inbox := Inbox(), hostname="127.0.0.1", port=port, server_hostname="localhost")
    server.start()
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.ALERT_EMAIL, settings.EMAIL_HOST, settings.EMAIL_PORT = True, "127.0.0.1", port
    for name, user in ("patient", patient.user), ("clinician", clinician):
        User.objects.filter(id=user.id).update(email=f"{name}@example.org")
    yield inbox
    server.stop()


@pytest.fixture
def reviewed(life, patient, clinician):
    return lambda method="get": getattr(life.api_as(clinician), method)(url(patient, "review")).json()["reviewed"]


@pytest.mark.parametrize(("action", "body"), [("acknowledge", {}), ("snooze", {"hours": 24}), (None, {})])
def test_a_worse_reading_is_mailed_again_whatever_was_done_with_the_first(life, inbox, clinician, action, body):
    life.measure(186, 108)
    life.wait()
    assert inbox.take() == ["clinician", "patient"]
    if action:
        life.handle(clinician, life.alerts()[0], action, **body)
    life.wait(hours=2)
    assert inbox.take() == []
    life.measure(232, 134)
    life.wait()
    assert inbox.take() == ["clinician", "patient"]
    life.wait(hours=2)
    assert inbox.take() == []


def test_the_end_of_a_snooze_opens_the_alert_ends_the_review_and_lets_held_mail_go(
    life, inbox, worker, clinician, reviewed
):
    life.measure(186, 108)
    worker.run()
    life.handle(clinician, life.alerts()[0], "snooze", hours=24)
    reviewed("put")
    life.wait(hours=23.9)
    assert (life.open_kinds(), reviewed(), inbox.take()) == ([], True, [])
    life.wait(hours=0.2)
    assert (life.open_kinds(), reviewed(), inbox.take()) == (["severe_reading"], False, ["clinician", "patient"])


def test_a_review_lapses_after_a_week_without_any_mail(life, inbox, reviewed):
    reviewed("put")
    life.wait(days=6.9)
    assert reviewed()
    life.wait(days=0.2)
    assert (reviewed(), inbox.take()) == (False, [])


def test_only_staff_are_mailed_about_a_reading_that_the_patient_deleted(life, inbox, patient):
    life.measure(205, 122)
    life.api.delete(f"/api/v1/cuff-readings/{patient.readings.get().id}")
    life.wait()
    assert inbox.take() == ["clinician"]
