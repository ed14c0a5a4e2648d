"""A program's token: made once, limited to its scopes, and nobody's own."""

import re
from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from django.utils import timezone

from cuffless.core.errors import Conflict
from cuffless.people.members import set_active
from cuffless.people.models import Role, Token, User
from cuffless.people.programs import add_program
from estimator import CuffReading
from tests.access.calls import bearer, works
from tests.api.calls import refusal, send, upload, url
from tests.api.test_live import Phone
from tests.factories import PatientFactory, UserFactory, simulation

PROGRAMS, PAGE = "/api/v1/programs", "/manage/programs"
FORM = {"name": "Ward <b>pager</b>", "scopes": ["alerts", "read"]}


@pytest.fixture
def admin_api(api_as, clinic_admin):
    return api_as(clinic_admin)


@pytest.fixture
def browser(client, clinic_admin):
    client.force_login(clinic_admin)
    return client


@pytest.fixture
def program_with(clinic_admin, worker):
    return lambda *scopes: bearer(add_program(by=clinic_admin, name=" ".join(scopes), scopes=scopes)[1])


def secrets_in(response):
    return re.findall(r"cfl_[\w-]+", response.text)


def test_an_admin_adds_lists_and_revokes_one(admin_api):
    made = admin_api.post(PROGRAMS, FORM, format="json").json()
    secret, own = made.pop("token"), f"{PROGRAMS}/{made['id']}"
    assert (made["scopes"], made["last_used_at"]) == (["read", "alerts"], None)
    assert admin_api.get(PROGRAMS).json()["results"] == [made]
    me = bearer(secret).get("/api/v1/me").json()
    assert (me["id"], me["role"], me["scopes"]) == (made["id"], "program", ["read", "alerts"])
    assert admin_api.get(own).json()["last_used_at"] > made["created_at"]
    assert [admin_api.delete(own).status_code for _ in range(2)] == [204, 204]
    assert not works(secret)
    assert admin_api.get(own).json()["revoked_at"]
    assert "revoked for good" in refusal(admin_api.post(f"{own}/token"), 409)


def test_a_name_in_use_makes_no_second_one_until_it_is_revoked(admin_api, api_as):
    body = {"name": "Cartella clínica", "scopes": ["fhir"]}
    first = admin_api.post(PROGRAMS, body, format="json").json()
    assert "already" in refusal(admin_api.post(PROGRAMS, body | {"name": "cartella  CLINICA"}, format="json"), 409)
    assert api_as(UserFactory(role=Role.ADMIN)).post(PROGRAMS, body, format="json").status_code == 201
    admin_api.delete(f"{PROGRAMS}/{first['id']}")
    assert admin_api.post(PROGRAMS, body, format="json").status_code == 201


@pytest.mark.parametrize("wrong", [{"scopes": []}, {"scopes": ["admin"]}, {"scopes": "read"}, {"name": " "}])
def test_bad_input_names_its_field(admin_api, wrong):
    assert refusal(admin_api.post(PROGRAMS, FORM | wrong, format="json"), 400).startswith(*wrong)
    assert not User.objects.filter(role=Role.PROGRAM).exists()


def test_it_outlives_its_maker_and_needs_no_second_step(program_with, clinic_admin, patient):
    program = program_with("read")
    set_active(by=UserFactory(clinic=patient.clinic, role=Role.ADMIN), member=clinic_admin, active=False)
    clinic_admin.delete()
    patient.clinic.requires_second_factor = True
    patient.clinic.save()
    PatientFactory()
    assert [each["id"] for each in program.get("/api/v1/patients").json()["results"]] == [str(patient.id)]


def test_a_refusal_names_the_scope_that_is_missing(program_with, patient):
    program = program_with("fhir")
    assert "`read` or `alerts`" in refusal(program.get("/api/v1/alerts"), 403)
    assert "No program may" in refusal(program.get(url(patient, "notes")), 403)


def test_one_program_adds_data_and_another_handles_its_alert(program_with, patient, worker):
    gateway, pager = program_with("add_data"), program_with("alerts")
    session_id = upload(gateway, patient, simulation(seconds=20)).json()["id"]
    phone = Phone(gateway, patient)
    phone.send([0])
    send(gateway, patient, CuffReading(timezone.now().timestamp() - 60, 200, 125))
    worker.run()
    assert gateway.get(f"/api/v1/sessions/{session_id}").json()["status"] == "done"
    live = patient.sessions.exclude(id=session_id).get()
    assert gateway.post(f"/api/v1/sessions/{live.id}/close", {"batches": 1}, format="json").status_code < 300
    alert = pager.get("/api/v1/alerts").json()["results"][0]
    handled = pager.post(f"/api/v1/alerts/{alert['id']}/acknowledge").json()
    assert handled["acknowledged_by"] == pager.get("/api/v1/me").json()["id"]


def test_it_rotates_its_own_token_for_another_year(admin_api):
    old = admin_api.post(PROGRAMS, FORM, format="json").json()["token"]
    Token.objects.filter(user__role=Role.PROGRAM).update(expires_at=timezone.now() + timedelta(days=1))
    new = bearer(old).post("/api/v1/auth/token/rotate").json()["token"]
    assert [works(old), works(new), works(old)] == [True, True, False]
    assert Token.objects.get(user__role=Role.PROGRAM).expires_at > timezone.now() + timedelta(days=364)


def test_replacing_a_token_twice_keeps_the_one_in_use_and_revoking_ends_both(admin_api):
    made = admin_api.post(PROGRAMS, FORM, format="json").json()
    own = f"{PROGRAMS}/{made['id']}"
    lost, new = (admin_api.post(f"{own}/token").json()["token"] for _ in range(2))
    assert [works(each) for each in (lost, made["token"], new, made["token"])] == [False, True, True, False]
    newest = admin_api.post(f"{own}/token").json()["token"]
    admin_api.delete(own)
    assert [works(new), works(newest)] == [False, False]


def test_the_page_shows_one_secret_once_after_a_double_tap(browser):
    assert [browser.post(PAGE, FORM).status_code for _ in range(2)] == [302, 302]
    stored = str(Session.objects.get().get_decoded())
    shown = browser.get(PAGE)
    (secret,) = secrets_in(shown)
    assert works(secret)
    assert secret.removeprefix("cfl_") not in stored
    assert "Ward &lt;b&gt;pager" in shown.text
    reloaded, sent_again = browser.get(PAGE), browser.post(PAGE, FORM)
    assert secrets_in(reloaded) == secrets_in(sent_again) == []
    assert "already a program" in sent_again.text
    assert User.objects.filter(role=Role.PROGRAM).count() == 1


def test_the_page_replaces_a_token_once_and_revokes_it(browser, clinic_admin):
    token, old = add_program(by=clinic_admin, name="Record", scopes=["fhir"])
    Token.objects.update(expires_at=timezone.now())
    page, own = browser.get(PAGE).text, f"{PAGE}/{token.user_id}"
    assert "Expired" in page
    form = {"seen_expiry": re.search(r'name="seen_expiry" value="([^"]+)', page)[1]}
    browser.post(f"{own}/replace", form)
    shown = browser.post(f"{own}/replace", form, follow=True)
    (new,) = secrets_in(shown)
    assert "has had a new token" not in shown.text
    stale = browser.post(f"{own}/replace", form, follow=True)
    assert ("has had a new token" in stale.text, secrets_in(stale)) == (True, [])
    assert [works(old), works(new)] == [False, True]
    assert "Record is revoked" in browser.post(f"{own}/revoke", follow=True).text
    assert not works(new)


def test_it_is_no_person(browser, client, clinic_admin):
    program = add_program(by=clinic_admin, name="Pager", scopes=["read"])[0].user
    assert "pager" not in browser.get("/manage/people").text.lower()
    assert browser.get(f"/manage/people/{program.id}").status_code == 404
    client.force_login(UserFactory(role="", clinic=None, is_superuser=True))
    assert "pager" not in client.get("/admin/people/user/").text.lower()
    new = {"password1": "a-long-new-phrase", "password2": "a-long-new-phrase", "usable_password": "true"}
    assert client.post(f"/admin/people/user/{program.id}/password/", new).status_code == 404
    client.force_login(program)
    assert client.get("/").status_code == 403
    program.set_password("a-long-new-phrase")
    with pytest.raises(Conflict, match="program"):
        program.save()
