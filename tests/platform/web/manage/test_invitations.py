from datetime import timedelta

import pytest
from django.core.exceptions import PermissionDenied
from django.core.mail import EmailMessage
from django.test import Client
from django.utils import timezone

from cuffless.people.clinics import add_clinic
from cuffless.people.invitations import invite_staff
from cuffless.people.members import log_out_member, set_active
from cuffless.people.models import Clinic, Invitation, Role, User
from cuffless.people.tokens import find_token, issue_token
from tests.factories import PASSWORD, ClinicFactory, PatientFactory, UserFactory

NEW_PASSWORD = "a quite new password"


def invite(admin, **details):
    reply = admin.post("/manage/people", {"do": "invite", "name": "Ada Byron", "role": "clinician", **details})
    assert reply.context["link"] in reply.text
    return reply.context["link"]


def join(link, username="ada", password=NEW_PASSWORD, again=None, client=None):
    return (client or Client()).post(link, {"username": username, "password": password, "again": again or password})


def act(admin, member, action, **details):
    return admin.post(f"/manage/people/{member.id}", {"do": action, **details}, follow=True)


def test_a_link_makes_one_login_with_the_invited_role(admin, clinic_admin, client):
    link = invite(admin, email="ada@example.org")
    assert link.rsplit("/", 1)[1] not in str(list(Invitation.objects.values()))
    assert [client.get(link).status_code for _ in "12"] == [200, 200]
    assert join(link, client=client).status_code == 302
    ada = User.objects.get(id=client.session["_auth_user_id"])
    assert (ada.get_full_name(), ada.email, ada.role) == ("Ada Byron", "ada@example.org", "clinician")
    assert (ada.clinic, ada.is_superuser, ada.check_password(NEW_PASSWORD)) == (clinic_admin.clinic, False, True)
    assert join(link, "second").status_code == 404


@pytest.mark.parametrize(
    ("details", "cause"),
    [
        ({"password": "password"}, "too common"),
        ({"again": "something else"}, "passwords differ"),
        ({"username": "TAKEN"}, "is taken"),
        ({"username": "two words"}, "valid username"),
        ({"username": "a\0b"}, "Null characters"),
    ],
)
def test_a_refused_login_leaves_the_link_usable(admin, details, cause):
    UserFactory(username="taken")
    link = invite(admin)
    assert cause in join(link, **details).text
    assert join(link).status_code == 302


@pytest.mark.parametrize("end", ["expired", "withdrawn", "maker deactivated", "maker demoted", "maker moved"])
def test_a_link_ends(admin, clinic_admin, end):
    link, maker = invite(admin), User.objects.filter(id=clinic_admin.id)
    {
        "expired": lambda: Invitation.objects.update(expires_at=timezone.now() - timedelta(seconds=1)),
        "withdrawn": lambda: admin.post(f"/manage/invitations/{Invitation.objects.get().id}/withdraw"),
        "maker deactivated": lambda: maker.update(is_active=False),
        "maker demoted": lambda: maker.update(role=Role.CLINICIAN),
        "maker moved": lambda: maker.update(clinic=ClinicFactory()),
    }[end]()
    reply = join(link)
    assert (reply.status_code, "ask your clinic" in reply.text) == (404, True)
    assert not User.objects.filter(username="ada").exists()


def test_a_patients_newest_link_gives_them_their_record(admin, clinic_admin):
    patient = PatientFactory(clinic=clinic_admin.clinic, user=None, name="N" * 200)
    page = f"/manage/patients/{patient.id}"
    first, second = (admin.post(page, {"do": "invite"}).context["link"] for _ in "12")
    assert [join(link).status_code for link in (first, second)] == [404, 302]
    patient.refresh_from_db()
    assert (patient.user.username, patient.user.role) == ("ada", "patient")
    assert "has a login already" in admin.post(page, {"do": "invite"}).text


def test_a_link_is_mailed_only_where_mail_is_set_up(admin, settings, mailoutbox):
    invite(admin, email="ada@example.org")
    settings.ALERT_EMAIL, settings.SITE_URL = True, "https://bp.clinic.example"
    invite(admin)
    link = invite(admin, email="ada@example.org").replace("http://testserver", settings.SITE_URL)
    assert [(mail.to, link in mail.body) for mail in mailoutbox] == [(["ada@example.org"], True)]


def test_a_link_outlives_a_dead_mail_server(admin, settings, monkeypatch):
    def refuse(message):
        raise ConnectionRefusedError

    settings.ALERT_EMAIL = True
    monkeypatch.setattr(EmailMessage, "send", refuse)
    reply = admin.post("/manage/people", {"do": "invite", "name": "Ada", "role": "admin", "email": "a@example.org"})
    assert "did not take the message" in reply.text
    assert join(reply.context["link"]).status_code == 302


def test_a_new_password_ends_the_old_one_with_its_logins_and_tokens(admin, clinician, client_of):
    old_login, secret = client_of(clinician), issue_token(user=clinician)[1]
    link = act(admin, clinician, "password").context["link"]
    assert Client().login(username=clinician.username, password=PASSWORD)
    assert join(link, username="renamed").status_code == 302
    assert Client().login(username=clinician.username, password=NEW_PASSWORD)
    assert (old_login.get("/").status_code, find_token(secret)) == (302, None)


def test_an_admin_gets_no_hold_on_a_superusers_login(admin, clinician):
    link = act(admin, clinician, "password").context["link"]
    clinician.is_superuser = True
    clinician.save()
    assert join(link).status_code == 404
    for action in "password", "deactivate", "save":
        assert "only a superuser" in act(admin, clinician, action, email="mine@example.org", role="admin").text
    clinician.refresh_from_db()
    assert (clinician.is_active, clinician.email) == (True, "")


def test_deactivating_ends_access_until_it_is_undone(admin, clinician, client_of):
    login, left_open, secret = client_of(clinician), client_of(clinician), issue_token(user=clinician)[1]
    act(admin, clinician, "deactivate")
    assert login.get("/").url.startswith("/login")
    assert admin.get("/manage").context["unassigned"] == 1
    act(admin, clinician, "reactivate")
    assert left_open.get("/").url.startswith("/login")
    assert Client().login(username=clinician.username, password=PASSWORD)
    assert (find_token(secret), admin.get("/manage").context["unassigned"]) == (None, 0)


def test_a_clinic_keeps_an_admin(admin, clinic_admin):
    assert "cannot deactivate yourself" in act(admin, clinic_admin, "deactivate").text
    act(admin, clinic_admin, "save", role="clinician")
    other = UserFactory(clinic=clinic_admin.clinic, role=Role.ADMIN)
    act(admin, other, "deactivate")
    with pytest.raises(PermissionDenied):
        set_active(by=other, member=clinic_admin, active=False)
    assert User.objects.get(role=Role.ADMIN, is_active=True) == clinic_admin


def test_a_role_changes_only_among_staff(admin, clinician, patient):
    act(admin, clinician, "save", name="Grace Hopper", email="grace@example.org", role="admin")
    act(admin, patient.user, "save", role="admin")
    grace = User.objects.get(email="grace@example.org")
    assert (grace.role, grace.get_full_name(), patient.clinicians.count()) == ("admin", "Grace Hopper", 0)
    assert User.objects.get(patient=patient).role == "patient"


def test_only_a_superuser_makes_clinics_or_invites_to_another(admin, clinic_admin):
    assert admin.post("/manage/clinics", {"do": "add", "name": "Mine"}).status_code == 404
    with pytest.raises(PermissionDenied):
        add_clinic(by=clinic_admin, name="Mine")
    with pytest.raises(PermissionDenied):
        invite_staff(by=clinic_admin, clinic=ClinicFactory(), name="Ada", role=Role.ADMIN)


def test_a_superuser_can_hand_a_clinic_over_and_see_none_of_it(client_of):
    root, ada = client_of(User.objects.create_superuser("root")), Client()
    assert root.get("/manage").url == "/manage/clinics"
    root.post("/manage/clinics", {"do": "add", "name": "North"})
    assert "already a clinic" in root.post("/manage/clinics", {"do": "add", "name": "north"}).text
    invited = root.post("/manage/clinics", {"do": "invite", "clinic": Clinic.objects.get().id, "name": "Ada"})
    join(invited.context["link"], client=ada)
    record = ada.post("/manage/patients", {"do": "add", "name": "First", "time_zone": "Europe/Rome"}).url
    assert (ada.get(record).status_code, root.get(record).url) == (200, "/manage/clinics")


@pytest.mark.parametrize("end", ["new password", "log out"])
def test_a_link_to_a_new_password_ends_with_the_logins(admin, clinic_admin, clinician, end):
    link = act(admin, clinician, "password").context["link"]
    assert Client().get(link).status_code == 200
    if end == "log out":
        log_out_member(by=clinic_admin, member=clinician)
    else:
        clinician.set_password(NEW_PASSWORD)
        clinician.save()
    assert Client().get(link).status_code == 404
