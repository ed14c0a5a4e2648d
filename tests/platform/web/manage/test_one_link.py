"""A person has one live link, however often it is asked for, and its mail names the address that the server has."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from importlib import import_module
from uuid import uuid4

import pytest
from django.apps import apps
from django.db import connection
from django.test import Client
from django.utils import timezone

from cuffless.core.environment import site_url
from cuffless.people.invitations import find_invitation, invite_staff
from cuffless.people.models import Invitation, Role, User
from cuffless.people.tokens import digest_of
from tests.factories import PatientFactory, UserFactory
from tests.pages import Form, words
from tests.platform.web.manage.test_invitations import act, invite, join

ADA = {"name": "Ada Byron", "email": "ada@example.org"}


def live(*links):
    return [Client().get(link).status_code == 200 for link in links]


def stored(by, secret, age_days=0, **details):
    """A link as it was stored before a new one replaced the last."""
    times = {"created_at": timezone.now() - timedelta(age_days), "expires_at": timezone.now() + timedelta(1)}
    details = {"role": Role.CLINICIAN, **ADA, **times, **details}
    Invitation.objects.create(invited_by=by, clinic=by.clinic, digest=digest_of(secret), **details)
    return f"/join/{secret}"


@pytest.fixture(params=["colleague", "patient", "admin by a superuser", "password"])
def send(request, admin, clinic_admin, client_of):
    """Sends one and the same form for a link, as a reload or a double tap does."""
    if request.param == "colleague":
        form, typed = Form(admin.get("/manage/people"), "Make the link"), ADA
    elif request.param == "patient":
        patient = PatientFactory(clinic=clinic_admin.clinic, user=None)
        form, typed = Form(admin.get(f"/manage/patients/{patient.id}"), "Invite the patient"), {"email": ADA["email"]}
    elif request.param == "password":
        member = UserFactory(clinic=clinic_admin.clinic, email=ADA["email"])
        form, typed = Form(admin.get(f"/manage/people/{member.id}"), "new password"), {}
    else:
        root = client_of(User.objects.create_superuser("root"))
        form, typed = Form(root.get("/manage/clinics"), "Make the link"), ADA
    return lambda: form.send(**typed)


def test_a_reload_shows_the_same_link_and_mails_it_once(send, settings, mailoutbox):
    settings.ALERT_EMAIL = True
    first, second = send(), send()
    assert first.context["link"] == second.context["link"]
    assert (Invitation.objects.count(), len(mailoutbox), "has been mailed" in second.text) == (1, 1, True)
    assert join(first.context["link"]).status_code == 302
    assert ("link" in send().context, Invitation.objects.count()) == (False, 0)


def test_a_reload_does_not_undo_a_withdrawal(send, admin):
    link = send().context["link"]
    admin.post(f"/manage/invitations/{Invitation.objects.get().id}/withdraw")
    assert "has since been used, withdrawn or replaced" in words(send())
    assert (live(link), Invitation.objects.count()) == ([False], 0)


def test_a_refused_form_can_be_sent_again_on_purpose(admin):
    form = Form(admin.get("/manage/people"), "Make the link")
    form.send(**ADA)
    Invitation.objects.all().delete()
    assert live(Form(form.send(**ADA), "Make the link").send().context["link"]) == [True]


def test_after_back_a_form_corrects_its_link_or_invites_the_next(admin):
    form = Form(admin.get("/manage/people"), "Make the link")
    sent = ADA | {"email": "ada@exmaple.org"}, ADA, ADA | {"role": "admin"}, {"name": "Grace Hopper"}
    assert live(*[form.send(**each).context["link"] for each in sent]) == [False, False, True, True]


@pytest.mark.parametrize("again", [{"name": "Dr Byron", "email": "ADA@example.org"}, {"name": "ADA  BYRÓN"}])
def test_another_admins_link_replaces_the_first(admin, clinic_admin, client_of, again):
    other = client_of(UserFactory(clinic=clinic_admin.clinic, role=Role.ADMIN))
    elsewhere = invite(client_of(UserFactory(role=Role.ADMIN)), **ADA)
    assert live(invite(admin, **ADA), invite(other, **again), elsewhere) == [False, True, True]


def test_namesakes_are_told_apart_by_their_addresses(admin):
    first = invite(admin, **ADA)
    second = Form(admin.get("/manage/people"), "Make the link").send(name="Ada Byron", email="other@example.org")
    assert "still open for ada@example.org" in words(second)
    assert [join(first).status_code, join(second.context["link"], "ada2").status_code] == [302, 302]


def test_no_link_gives_a_deactivated_clinician_a_new_login(admin, clinic_admin):
    spare, link = stored(clinic_admin, "spare"), stored(clinic_admin, "used")
    join(link)
    ada = User.objects.get(username="ada")
    assert live(spare) == [False]
    assert "has the login ada already" in words(Form(admin.get("/manage/people"), "Make the link").send(**ADA))
    mistyped = invite(admin, email="ada@exmaple.org")
    act(admin, ada, "deactivate")
    assert live(mistyped) == [False]
    assert "ada, which is deactivated" in words(Form(admin.get("/manage/people"), "Make the link").send(**ADA))
    act(admin, ada, "save", name="Left in May", email="", role="clinician")
    assert join(spare, "ada2").status_code == 404


def test_upgrading_drops_the_spare_links(clinic_admin):
    UserFactory(clinic=clinic_admin.clinic, first_name="Grace Hopper", is_active=False)
    stored(clinic_admin, "joined", name="Grace Hopper")
    stored(clinic_admin, "older", age_days=1)
    stored(clinic_admin, "newer")
    stored(clinic_admin, "namesake", email="other@example.org")
    stored(UserFactory(role=Role.ADMIN), "elsewhere")
    import_module("cuffless.people.migrations.0009_one_link").drop_spare_links(apps, None)
    kept = set(map(digest_of, ["newer", "namesake", "elsewhere"]))
    assert set(Invitation.objects.values_list("digest", flat=True)) == kept


def test_a_clinicians_link_does_not_return_with_the_patient(admin, clinician, client_of):
    patient = PatientFactory(clinic=clinician.clinic, user=None)
    patient.clinicians.add(clinician)
    link = Form(client_of(clinician).get(f"/patients/{patient.id}/details"), "Invite").send().context["link"]
    record = f"/manage/patients/{patient.id}"
    Form(admin.get(record), "Save").send(phone="011 555 0100")
    assert live(link) == [True]
    assert "They have a link" not in words(Form(admin.get(record), "Save").send(clinicians=[]))
    patient.clinicians.add(clinician)
    assert live(link) == [False]


@pytest.mark.skipif(connection.vendor != "postgresql", reason="Needs PostgreSQL: set DATABASE_URL.")
@pytest.mark.django_db(transaction=True)
def test_at_once_a_double_tap_shares_a_link_and_two_admins_leave_one(clinic_admin):
    def secret_for(by, key):
        try:
            return invite_staff(by=by, role=Role.CLINICIAN, key=key, **ADA)[1]
        finally:
            connection.close()

    other = UserFactory(clinic=clinic_admin.clinic, role=Role.ADMIN)
    with ThreadPoolExecutor(4) as threads:
        (secret,) = set(threads.map(secret_for, [clinic_admin] * 4, [uuid4()] * 4))
        assert find_invitation(secret) == Invitation.objects.get()
        secrets = list(threads.map(secret_for, [clinic_admin, other] * 2, [uuid4() for _ in range(4)]))
    assert Invitation.objects.get().digest in map(digest_of, secrets)


@pytest.mark.parametrize(
    ("host", "environment", "expected"),
    [
        ("127.0.0.1", {}, "http://127.0.0.1:8204"),
        ("::1", {"ALLOWED_HOSTS": "[::1],ward-pc"}, "http://[::1]:8204"),
        ("0.0.0.0", {"ALLOWED_HOSTS": "*"}, "http://ward-pc:8204"),
        ("0.0.0.0", {"ALLOWED_HOSTS": "0.0.0.0,bp.lan"}, "http://bp.lan:8204"),
        ("127.0.0.1", {"ALLOWED_HOSTS": "bp.example", "HTTPS": "1"}, "https://bp.example"),
        ("127.0.0.1", {"ALLOWED_HOSTS": "bp.example", "URL": "https://bp.example:8443/"}, "https://bp.example:8443"),
    ],
)
def test_mailed_links_begin_with_the_servers_address(monkeypatch, host, environment, expected):
    monkeypatch.setattr("socket.gethostname", lambda: "ward-pc")
    for name in "URL", "HTTPS", "ALLOWED_HOSTS":
        monkeypatch.setenv(f"CUFFLESS_{name}", environment.get(name, ""))
    assert site_url(host, 8204) == expected


def test_the_page_says_when_the_mail_names_another_address(admin, settings):
    settings.ALERT_EMAIL = True
    for settings.SITE_URL, said in ("http://testserver", False), ("http://127.0.0.1:8000", True):
        assert ("set CUFFLESS_URL" in Form(admin.get("/manage/people"), "Make the link").send(**ADA).text) == said
