from datetime import timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone
from rest_framework.test import APIClient

from cuffless.people.models import Token
from cuffless.people.tokens import issue_token
from tests.access.calls import bearer, log_in, works
from tests.api.calls import refusal, results, url
from tests.factories import PASSWORD

_ROTATE = "/api/v1/auth/token/rotate"


def test_a_token_is_had_by_logging_in_kept_hashed_and_can_be_revoked(patient):
    login = {"username": patient.user.username, "password": PASSWORD}
    stale = APIClient(headers={"Authorization": "Bearer expired"})
    assert "wrong" in refusal(stale.post("/api/v1/auth/token", login | {"password": "x"}, format="json"), 401)
    secret = stale.post("/api/v1/auth/token", login, format="json").json()["token"]
    assert secret not in str(Token.objects.values().get())
    client = APIClient(headers={"Authorization": f"Bearer {secret}"})
    assert client.get("/api/v1/me").json()["patient_id"] == str(patient.id)
    assert client.delete("/api/v1/auth/token").status_code == 204
    assert "revoked" in refusal(client.get("/api/v1/me"), 401)


def test_a_token_stops_working_when_it_expires_or_its_user_is_shut_out(api, api_as, clinician):
    assert api_as(clinician).get("/api/v1/me").json()["patient_id"] is None
    Token.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    assert api.get("/api/v1/me")["WWW-Authenticate"] == "Bearer"
    client = api_as(clinician)
    clinician.is_active = False
    clinician.save()
    refusal(client.get("/api/v1/me"), 401)


def test_rotation_renews_a_token_and_survives_a_lost_reply(clinician):
    old = issue_token(user=clinician, lifetime=timedelta(hours=1))[1]
    lost, new = (bearer(old).post(_ROTATE).json()["token"] for _ in "12")
    assert (works(lost), works(old)) == (False, True)
    assert (works(new), works(old)) == (True, False)
    assert Token.objects.get().expires_at > timezone.now() + timedelta(days=29)
    assert new not in str(Token.objects.values().get())


def test_rotation_does_not_prolong_the_old_secret_or_escape_revocation(clinician, monkeypatch):
    old = issue_token(user=clinician, lifetime=timedelta(hours=1))[1]
    bearer(old).post(_ROTATE)
    new = bearer(old).post(_ROTATE).json()["token"]
    later = timezone.now() + timedelta(hours=2)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert not works(old)
    newest = bearer(new).post(_ROTATE).json()["token"]
    assert bearer(new).delete("/api/v1/auth/token").status_code == 204
    assert (works(new), works(newest)) == (False, False)


def test_a_phone_stays_paired_through_a_rotation(api, patient):
    pairing = api.post(url(patient, "pairing-codes")).json()
    asked = {"code": pairing["code"], "device": {"kind": "patch", "serial": "1"}}
    first = APIClient().post("/api/v1/auth/pair", asked, format="json").json()["token"]
    rotated = bearer(first).post(_ROTATE).json()
    assert works(rotated["token"])
    assert patient.pairings.get().expires_at > timezone.now() + timedelta(days=364)
    assert [each["revoked_at"] for each in results(api, patient, "pairings")] == [None]
    api.delete(f"/api/v1/pairings/{pairing['id']}")
    assert not works(rotated["token"])


def test_people_list_and_revoke_their_own_tokens(client, clinician, clinic_admin):
    issue_token(user=clinic_admin)
    laptop, script = (log_in(clinician, name=name).json()["token"] for name in ("laptop", "<b>script</b>"))
    Token.objects.update(last_active_at=timezone.now() - timedelta(days=2))
    listed = bearer(laptop).get("/api/v1/auth/tokens").json()["results"]
    assert [each["name"] for each in listed] == ["<b>script</b>", "laptop"]
    assert listed[0]["last_active_at"] < listed[1]["created_at"] < listed[1]["last_active_at"]
    client.force_login(clinician)
    assert "&lt;b&gt;script" in client.get("/account").text
    assert bearer(laptop).delete(f"/api/v1/auth/tokens/{listed[0]['id']}").status_code == 204
    assert (works(script), works(laptop)) == (False, True)
    page = client.post(f"/account/tokens/{listed[1]['id']}/revoke", follow=True).text
    assert ("laptop" in page, works(laptop)) == (False, False)


@pytest.mark.parametrize("way", ["own page", "django admin", "command"])
def test_a_new_password_ends_tokens_however_it_is_set(way, client, admin_client, clinician, monkeypatch):
    secret, new = issue_token(user=clinician)[1], "another long one"
    if way == "own page":
        client.force_login(clinician)
        client.post("/password", {"old_password": PASSWORD, "new_password1": new, "new_password2": new})
    elif way == "django admin":
        admin_client.post(f"/admin/people/user/{clinician.id}/password/", {"password1": new, "password2": new})
    else:
        monkeypatch.setattr("getpass.getpass", lambda prompt: new)
        call_command("changepassword", clinician.username)
    assert not works(secret)
    assert log_in(clinician, password=new).status_code == 200


def test_upgrading_a_passwords_hash_ends_nothing(clinician, settings):
    secret, before = issue_token(user=clinician)[1], clinician.password
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.ScryptPasswordHasher", *settings.PASSWORD_HASHERS]
    log_in(clinician)
    clinician.refresh_from_db()
    assert clinician.password != before
    assert works(secret)


@pytest.mark.parametrize("by_admin", [False, True])
def test_logging_out_everywhere_ends_other_browsers_and_tokens(by_admin, client, clinician, clinic_admin):
    secret, left_open = issue_token(user=clinician)[1], APIClient()
    left_open.force_login(clinician)
    client.force_login(clinic_admin if by_admin else clinician)
    client.post(f"/manage/people/{clinician.id}" if by_admin else "/account/log-out-others", {"do": "log-out"})
    assert (works(secret), left_open.get("/").status_code, client.get("/").status_code) == (False, 302, 200)
