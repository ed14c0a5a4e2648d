import os
import subprocess
import sys
from smtplib import SMTPRecipientsRefused, SMTPServerDisconnected

import pytest
from django.core.mail.backends.locmem import EmailBackend

from cuffless.core.data_folder import DEMO_MARK
from cuffless.core.environment import MailServer, mail_server
from cuffless.monitoring import tasks
from cuffless.people.models import Patient, User
from estimator import InputError


@pytest.fixture
def sent(settings, mailoutbox, patient, clinician, clinic_admin):
    """Who has been written to, once for each message."""
    settings.ALERT_EMAIL, settings.SITE_URL = True, "https://bp.example"
    for name, user in ("patient", patient.user), ("clinician", clinician), ("admin", clinic_admin):
        User.objects.filter(id=user.id).update(email=f"{name}@example.org")
    return lambda: sorted(address.split("@")[0] for message in mailoutbox for address in message.to)


@pytest.fixture
def faults(monkeypatch):
    """Errors for the mail server to answer with, by recipient."""
    faults, accept = {}, EmailBackend.send_messages

    def answer(self, messages):
        if fault := faults.get(messages[0].to[0].split("@")[0]):
            raise fault
        return accept(self, messages)

    monkeypatch.setattr(EmailBackend, "send_messages", answer)
    return faults


def test_each_recipient_gets_one_message_that_tells_nothing(life, sent, mailoutbox, patient):
    for sbp in 81, 82:
        life.measure(sbp, 55)
        life.wait(hours=1)
    life.wait(days=1)
    assert sent() == ["clinician", "patient"]
    link = f"\n\nLog in to read it: https://bp.example/patients/{patient.id}"
    assert {(message.subject, message.body) for message in mailoutbox} == {
        ("Cuffless: a new alert", f"There is a new alert for {whom}.{link}") for whom in ("you", "one of your patients")
    }


def test_the_check_itself_sends_nothing(life, sent):
    life.wear(190, cuff=190)
    assert (life.statuses("severe_reading"), sent()) == (["open"], [])
    tasks.send_mail()
    assert sent() == ["clinician", "patient"]


def test_admins_hear_of_a_patient_in_nobodys_care(life, sent, patient):
    patient.clinicians.clear()
    life.measure(190, 100)
    life.wait()
    assert sent() == ["admin", "patient"]


def test_a_calibration_that_is_due_is_the_patients_business(life, sent):
    life.wear(cuff=120)
    life.wear(cuff=160)
    life.wait()
    assert (life.statuses("calibration_due"), sent()) == (["open"], ["patient"])


@pytest.mark.parametrize(
    "fault", [SMTPServerDisconnected(), SMTPRecipientsRefused({"patient@example.org": (450, b"")})]
)
def test_a_failed_message_waits_and_holds_no_other_back(life, sent, faults, fault, caplog):
    faults["patient"] = fault
    life.measure(190, 100)
    for _ in range(3):
        life.wait(hours=1)
    assert (sent(), bool(caplog.text), "example.org" in caplog.text) == (["clinician"], True, False)
    faults.clear()
    for _ in range(2):
        life.wait(days=3)
    assert sent() == ["clinician", "patient"]


def test_two_workers_at_once_send_each_message_once(life, sent, monkeypatch):
    accept = EmailBackend.send_messages
    monkeypatch.setattr(EmailBackend, "send_messages", lambda *call: tasks.send_mail() or accept(*call))
    life.measure(190, 100)
    life.wait()
    assert sent() == ["clinician", "patient"]


def test_waiting_mail_obeys_a_snooze_and_a_change_of_care(life, sent, patient, clinic_admin):
    life.wear(190, cuff=190)
    life.handle(clinic_admin, life.alerts()[0], "snooze", hours=2)
    life.wait(hours=1)
    assert sent() == []
    patient.clinicians.clear()
    life.wait(hours=1)
    assert sent() == ["patient"]


def test_waiting_mail_is_dropped_once_the_alert_is_acknowledged(life, sent, clinician):
    life.wear(190, cuff=190)
    life.handle(clinician, life.alerts()[0], "acknowledge")
    life.wait()
    assert sent() == []


def test_old_news_is_not_mailed_until_a_fresh_reading_joins_it(life, sent):
    life.measure(190, 100, hours_ago=30)
    life.wait()
    assert sent() == []
    life.measure(190, 100)
    life.wait()
    assert (len(life.alerts()), sent()) == (1, ["clinician", "patient"])


@pytest.mark.parametrize("simulated", [True, False])
def test_nothing_is_owed_for_a_simulated_patient_or_while_email_is_off(life, sent, settings, simulated):
    Patient.objects.update(simulated=simulated)
    settings.ALERT_EMAIL = simulated
    life.measure(190, 100)
    life.wait()
    settings.ALERT_EMAIL = True
    life.wait(hours=1)
    assert (len(life.alerts()), sent()) == (1, [])


def test_the_url_names_server_login_and_security():
    expected = MailServer("smtp", "mail.example", 587, "a@b", "p/w", starttls=True)
    assert mail_server("smtp+starttls://a%40b:p%2Fw@mail.example") == expected
    assert mail_server("smtps://mail.example:2465") == MailServer("smtp", "mail.example", 2465, tls=True)
    assert (mail_server("console").backend, mail_server("").backend) == ("console", "dummy")


@pytest.mark.parametrize("url", ["mail.example", "smtp://", "smtp://a:secret/x@host", "smtp://host?tls=1", "smtp://["])
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="CUFFLESS_EMAIL_URL cannot be read") as caught:
        mail_server(url)
    assert "secret" not in str(caught.value)


def test_the_demo_ignores_the_mail_server(tmp_path):
    def backend():
        env = os.environ | {"CUFFLESS_DATA_DIR": str(tmp_path), "CUFFLESS_EMAIL_URL": "console"}
        code = "from cuffless.settings import *; print(ALERT_EMAIL, EMAIL_BACKEND.split('.')[-2])"
        return subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True).stdout.split()

    assert backend() == ["True", "console"]
    (tmp_path / DEMO_MARK).touch()
    assert backend() == ["False", "dummy"]
