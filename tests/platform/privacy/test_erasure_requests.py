"""A patient's request to be erased reaches an admin."""

from unittest.mock import Mock

from django.core.mail.backends.locmem import EmailBackend

from cuffless.people.models import Role
from cuffless.privacy import tasks
from tests.api.calls import url
from tests.factories import UserFactory
from tests.pages import Form, link, words


def status(api, patient):
    return api.get(url(patient, "consent")).json()["erasure_request"]["status"]


def test_asking_twice_is_one_request_and_it_can_be_taken_back(api, patient):
    route = url(patient, "erasure-request")
    assert [api.post(route).status_code for _ in range(2)] == [201, 200]
    assert status(api, patient) == "open"
    assert (api.delete(route).status_code, status(api, patient)) == (204, "withdrawn")
    assert (api.post(route).status_code, status(api, patient)) == (201, "open")


def test_an_admin_is_told_where_they_land_and_the_patient_reads_the_answer(
    browser_as, patient, clinician, clinic_admin
):
    own, admin, privacy = browser_as(patient.user), browser_as(clinic_admin), f"/patients/{patient.id}/privacy"
    assert "waits for one of" in words(Form(own.get(privacy), "Send the request").send())
    for other in clinician, UserFactory(role=Role.ADMIN):
        assert "to be erased" not in words(browser_as(other).get("/"))
    assert "1 patient asks" in words(admin.get("/manage"))
    listed = admin.get(link(admin.get("/"), "See who"))
    answer = Form(admin.get(link(listed, patient.name)), "Send the answer")
    assert browser_as(clinician).post(answer.action, {"do": "decline", "reason": "No"}).status_code == 403
    assert "1 patient asks" in words(admin.get("/"))
    answer.send(reason="<b>The law</b>")
    assert "already been answered" in words(answer.send(reason="Again"))
    assert "“<b>The law</b>”" in words(own.get(privacy))
    assert "to be erased" not in words(admin.get("/"))


def test_the_clinics_admins_are_mailed_once_and_without_the_name(api, patient, settings, mailoutbox, monkeypatch):
    UserFactory(clinic=patient.clinic, role=Role.ADMIN, email="admin@example.org")
    UserFactory(clinic=patient.clinic, email="clinician@example.org")
    UserFactory(role=Role.ADMIN, email="elsewhere@example.org")
    api.post(url(patient, "erasure-request"))
    settings.ALERT_EMAIL = False
    tasks.sweep()
    settings.ALERT_EMAIL = True
    with monkeypatch.context() as broken:
        broken.setattr(EmailBackend, "send_messages", Mock(side_effect=OSError))
        tasks.sweep()
    assert mailoutbox == []
    tasks.sweep()
    tasks.sweep()
    (mail,) = mailoutbox
    assert (mail.to, "/manage/privacy" in mail.body) == (["admin@example.org"], True)
    assert patient.name not in mail.subject + mail.body
