import base64
import hmac
import re
import time
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.test import Client
from django.utils import timezone

from cuffless.people.invitations import offer_new_password
from cuffless.people.second_factor import app_of
from cuffless.people.tokens import issue_token
from tests.access.calls import bearer, log_in, works
from tests.access.routes import ACCESS, ANYONE
from tests.api.calls import refusal
from tests.factories import PASSWORD, UserFactory
from tests.pages import Form, link

_SETTINGS = {"do": "save", "name": "Clinic", "guideline": "esc", "calibration_valid_days": 30}


class App:
    """An authenticator app, by RFC 6238, set up from the page as a person would."""

    def __init__(self, user):
        self.browser = password_only(user)
        key = re.search('id="key">(.*?)<', self.browser.get("/account/two-step").text)[1]
        self._key, self._step = base64.b32decode(key.replace(" ", "")), int(time.time() // 30) - 1
        assert "code is wrong" in self.browser.post("/account/two-step", {"code": "x", "password": PASSWORD}).text
        code = self.next_code()
        assert "incorrectly" in self.browser.post("/account/two-step", {"code": code, "password": "x"}).text
        assert app_of(user) is None
        self.form = {"code": code, "password": PASSWORD}
        self.cookie = self.browser.cookies["sessionid"].value
        self.recovery = recovery_codes(self.browser.post("/account/two-step", self.form, follow=True))

    def next_code(self):
        self._step += 1
        digest = hmac.digest(self._key, self._step.to_bytes(8), "sha1")
        return f"{(int.from_bytes(digest[digest[-1] & 15 :][:4]) & 0x7FFFFFFF) % 10**6:06}"


def recovery_codes(page):
    return re.findall("<li><code>(.*?)<", page.text)


def password_only(user, at="/login"):
    browser = Client()
    assert browser.post(at, {"username": user.username, "password": PASSWORD}).status_code == 302
    return browser


def test_a_page_needs_the_code_after_the_password_and_each_code_works_once(clinician, patient):
    app, browser, page = App(clinician), password_only(clinician), f"/patients/{patient.id}"
    assert app.browser.get(page).status_code == 200
    step, code, before = browser.get(page).url, app.next_code(), browser.cookies["sessionid"].value
    assert "is wrong" in browser.post(step, {"code": "abcdef"}).text
    assert browser.post(step, {"code": f"{code[:3]} {code[3:]}"}).url == page
    assert browser.get(page).status_code == 200
    assert browser.cookies["sessionid"].value != before
    assert "has been used" in password_only(clinician).post(step, {"code": code}).text


def test_the_password_alone_opens_no_page(clinic_admin):
    clinic_admin.is_superuser = True
    clinic_admin.save()
    App(clinic_admin)
    browser = password_only(clinic_admin, at="/admin/login/")
    guarded = [route for route, methods in ACCESS.items() if ANYONE not in methods.values()]
    paths = [f"/{route}" for route in guarded if not re.match("api/|login/code|.*<", route)]
    for path in *paths, "/admin/", "/admin/people/patient/":
        assert {browser.generic(method, path).url for method in ("GET", "POST")} == {f"/login/code?next={path}"}


@pytest.mark.parametrize("onward", ["https://elsewhere.example/", "//elsewhere.example", "no-such-name"])
def test_the_code_page_leads_only_to_this_site(clinician, onward):
    code = App(clinician).next_code()
    assert password_only(clinician).post(f"/login/code?next={onward}", {"code": code}).url == "/"


def test_an_api_login_needs_the_code_and_earlier_tokens_end(clinician):
    earlier, app = issue_token(user=clinician)[1], App(clinician)
    assert not works(earlier)
    assert "`code`" in refusal(log_in(clinician), 401)
    code = app.next_code()
    assert "password is wrong" in refusal(log_in(clinician, password="x", code=code), 401)
    assert works(log_in(clinician, code=code).json()["token"])
    assert "has been used" in refusal(log_in(clinician, code=code), 401)


def test_guessing_codes_is_limited_on_pages_and_the_api_together(clinician):
    app, browser = App(clinician), password_only(clinician)
    assert [browser.post("/login/code", {"code": "wrong"}).status_code for _ in range(4)] == [200] * 4
    refusal(log_in(clinician, code="wrong"), 401)
    refusal(log_in(clinician, "192.0.2.2", code=app.next_code()), 429)
    assert browser.post("/login/code", {"code": app.recovery[0]}).status_code == 429


def test_a_recovery_code_works_once_until_new_ones_are_made(clinician):
    app = App(clinician)
    assert len(set(app.recovery)) == 10
    assert [log_in(clinician, code=app.recovery[0].upper()).status_code for _ in "12"] == [200, 401]
    app.browser.post("/account/two-step", {"do": "kept"})
    assert "9 recovery codes left" in app.browser.get("/account/two-step").text
    new = recovery_codes(app.browser.post("/account/two-step", {"do": "codes", "password": PASSWORD}, follow=True))
    assert [log_in(clinician, code=code).status_code for code in (app.recovery[1], new[0])] == [401, 200]


def test_a_second_tap_shows_the_same_recovery_codes_until_they_are_kept(clinician):
    app = App(clinician)
    app.browser.cookies["sessionid"] = app.cookie  # The second tap cancelled the first one's reply.
    page = app.browser.post("/account/two-step", app.form, follow=True)
    assert (recovery_codes(page), len(app.recovery)) == (app.recovery, 10)
    cookie = app.browser.cookies["sessionid"].value
    for _tap in "12":
        app.browser.cookies["sessionid"] = cookie
        Form(page, "I have kept them").send()
    assert "10 recovery codes left" in app.browser.get("/account/two-step").text


def test_a_copy_of_the_cookie_from_before_it_was_turned_on_has_not_passed(clinician):
    app, copy = App(clinician), Client()
    copy.cookies["sessionid"] = app.cookie
    for form in {"do": "kept"}, {"do": "off", "password": PASSWORD}, app.form | {"password": "x"}:
        assert recovery_codes(copy.post("/account/two-step", form, follow=True)) == []
    assert [copy.get(path).get("Location", "").split("?")[0] for path in ("/", "/account/two-step")] == [
        "/login/code"
    ] * 2
    assert copy.session.get_expiry_age() <= 60 < app.browser.session.get_expiry_age()
    assert recovery_codes(app.browser.get("/account/two-step")) == app.recovery


def test_new_recovery_codes_show_only_where_the_password_was_given(clinician):
    app = App(clinician)
    app.browser.post("/account/two-step", {"do": "kept"})
    (other := password_only(clinician)).post("/login/code", {"code": app.recovery[0]})
    assert recovery_codes(other.post("/account/two-step", {"do": "codes", "password": PASSWORD}, follow=True))
    assert "10 recovery codes left" in app.browser.get("/account/two-step").text


def test_recovery_codes_that_nobody_keeps_are_soon_hidden_and_still_work(clinician, monkeypatch):
    app, later = App(clinician), timezone.now() + timedelta(minutes=16)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert "10 recovery codes left" in app.browser.get("/account/two-step").text
    assert log_in(clinician, code=app.recovery[0]).status_code == 200


def test_a_phone_gets_the_key_as_a_link(clinician):
    page = password_only(clinician).get("/account/two-step")
    key = re.search('id="key">(.*?)<', page.text)[1].replace(" ", "")
    assert re.match(f"otpauth://totp/.*secret={key}&", link(page, "Open my authenticator app"))


def test_turning_it_off_needs_the_password(clinician):
    browser = App(clinician).browser
    for password, status in ("x", 401), (PASSWORD, 200):
        browser.post("/account/two-step", {"do": "off", "password": password})
        assert log_in(clinician).status_code == status


def test_a_link_for_a_new_password_does_not_skip_the_code(client, clinician, clinic_admin):
    App(clinician)
    secret = offer_new_password(by=clinic_admin, member=clinician)[1]
    page = client.post(f"/join/{secret}", {"password": "another long one", "again": "another long one"}, follow=True)
    assert page.redirect_chain[-1][0] == "/login/code?next=/"


def test_a_clinic_can_require_it_of_its_staff_alone(api, api_as, patient, clinician, clinic_admin):
    earlier, left_open, admin = issue_token(user=clinician)[1], password_only(clinician), App(clinic_admin)
    admins_token = log_in(clinic_admin, code=admin.next_code()).json()["token"]
    admin.browser.post("/manage/settings", _SETTINGS | {"requires_second_factor": "on"})
    assert "requires this" in left_open.get(f"/patients/{patient.id}", follow=True).text
    assert "requires two-step" in refusal(log_in(clinician), 403)
    assert (works(earlier), works(admins_token)) == (False, True)
    assert bearer(admins_token).patch("/api/v1/clinic", {"name": "Renamed"}, format="json").status_code == 200
    assert not works(earlier)
    for unaffected in patient.user, UserFactory(), UserFactory(role="", clinic=None):
        assert works(log_in(unaffected).json()["token"])
        assert password_only(unaffected).get("/account").status_code == 200
    app = App(clinician)
    assert app.browser.get(f"/patients/{patient.id}").status_code == 200
    app.browser.post("/account/two-step", {"do": "off", "password": PASSWORD})
    assert app.browser.get("/").url == "/account/two-step"


@pytest.mark.parametrize("by_command", [False, True])
def test_a_lost_app_is_reset_by_an_admin_or_a_command(by_command, client, clinician, clinic_admin):
    app = App(clinician)
    token = log_in(clinician, code=app.next_code()).json()["token"]
    if by_command:
        call_command("reset_two_step", clinician.username)
    else:
        client.force_login(clinic_admin)
        client.post(f"/manage/people/{clinician.id}", {"do": "reset-two-step"})
    assert (works(token), app.browser.get("/").url) == (False, "/login?next=/")
    assert password_only(clinician).get("/").status_code == 200


def test_the_django_admin_shows_no_keys(admin_client):
    assert "otp" not in admin_client.get("/admin/").text.lower()
