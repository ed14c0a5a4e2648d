import os
import secrets
import subprocess
import sys
from datetime import timedelta

import pytest
from django.utils import timezone
from rest_framework.test import APIClient

from cuffless.people.attempts import address_of
from cuffless.people.models import Counter, User
from tests.access.calls import log_in
from tests.api.calls import refusal, url
from tests.factories import PASSWORD, UserFactory
from tests.platform.test_end_to_end import database_url  # noqa: F401

# Each of two processes forked from this makes its guesses from four threads.
_GUESSERS = """
import collections, multiprocessing, concurrent.futures, django
django.setup()
from django.db import connection
from cuffless.people.attempts import Limit, TooManyAttempts, spend
from cuffless.people.models import Counter

def guess(_):
    try:
        spend(Limit("10 per hour", "someone"))
    except TooManyAttempts:
        return 0
    return 1

def guesses(_):
    return sum(concurrent.futures.ThreadPoolExecutor(4).map(guess, range(20)))

with connection.schema_editor() as editor:
    editor.create_model(Counter)
connection.close()
print(sum(multiprocessing.get_context("fork").Pool(2).map(guesses, range(2))))
"""


def test_guesses_sent_at_once_by_several_processes_share_one_limit(tmp_path, database_url):  # noqa: F811
    env = os.environ | {"DJANGO_SETTINGS_MODULE": "cuffless.settings", "CUFFLESS_DATA_DIR": str(tmp_path)}
    env |= {"DATABASE_URL": database_url or "", "CUFFLESS_SECRET_KEY": secrets.token_urlsafe(50)}
    run = subprocess.run([sys.executable, "-c", _GUESSERS], env=env, capture_output=True, text=True, timeout=120)
    assert run.stdout.strip() == "10", run.stderr


def test_every_place_that_takes_a_password_shares_one_limit(client, clinician, monkeypatch):
    wrong = {"username": clinician.username, "password": "wrong", "old_password": "wrong"}
    client.force_login(clinician)
    places = "/login", "/admin/login/", "/password", "/admin/password_change/", "/account/two-step"
    assert [client.post(place, wrong).status_code for place in places + places[:4]] == [200] * 9
    refusal(log_in(clinician, "127.0.0.1", password="wrong"), 401)
    for place in places:
        page = client.post(place, wrong | {"password": PASSWORD, "old_password": PASSWORD})
        assert (page.status_code, "Try again in 15 minutes" in page.text) == (429, True)
    refused = log_in(clinician, "127.0.0.1")
    assert "too many attempts" in refusal(refused, 429)
    assert refused.json()["retry"]
    assert 890 < int(refused["Retry-After"]) <= 900
    assert clinician.username not in str(list(Counter.objects.values()))
    later = timezone.now() + timedelta(minutes=15)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert log_in(clinician, "127.0.0.1").status_code == 200


def test_right_passwords_cost_nothing_and_buy_no_more_guesses(clinician):
    assert [log_in(clinician, password="wrong").status_code for _ in range(9)] == [401] * 9
    assert [log_in(clinician).status_code for _ in range(3)] == [200] * 3
    assert [log_in(clinician, password="wrong").status_code for _ in range(2)] == [401, 429]


def test_one_address_cannot_shut_a_person_out_and_a_new_password_lifts_what_many_did(clinician):
    assert [log_in(clinician, password="wrong").status_code for _ in range(70)].count(401) == 10
    assert log_in(clinician, "192.0.2.2").status_code == 200
    for number in range(50):
        refusal(log_in(clinician, f"198.51.100.{number}", password="wrong"), 401)
    refusal(log_in(clinician, "192.0.2.2"), 429)
    clinician.set_password("another long one")
    clinician.save()
    assert log_in(clinician, password="another long one").status_code == 200


def test_one_address_cannot_try_a_password_on_everyone(db):
    assert {log_in(User(username=f"name{number}")).status_code for number in range(100)} == {401}
    refusal(log_in(UserFactory()), 429)


def test_guessing_pairing_codes_is_limited_and_paired_phones_go_on(api, patient):
    def pair(code, address="127.0.0.1"):
        body = {"code": code, "device": {"kind": "patch", "serial": "1"}}
        return APIClient(REMOTE_ADDR=address).post("/api/v1/auth/pair", body, format="json")

    code = api.post(url(patient, "pairing-codes")).json()["code"]
    assert [pair(f"wrong{number}").status_code for number in range(20)] == [400] * 20
    refusal(pair(code), 429)
    token = pair(code, "192.0.2.2").json()["token"]
    assert APIClient().get(url(patient), headers={"Authorization": f"Bearer {token}"}).status_code == 200


def test_guessing_links_is_limited(client, db):
    links = "/join/wrong", "/password/reset/wrong/wrong"
    assert [client.get(link).status_code for link in links * 11] == [404] * 20 + [429] * 2


@pytest.mark.parametrize(
    ("proxies", "forwarded", "address"),
    [
        (0, "192.0.2.1", "127.0.0.1"),
        (1, "198.51.100.9, 192.0.2.1", "192.0.2.1"),
        (2, "198.51.100.9, 192.0.2.1:443, 10.0.0.1", "192.0.2.1"),
        (1, "[2001:db8::7]:443", "2001:db8::/64"),
        (1, "::ffff:192.0.2.1", "192.0.2.1"),
        (1, "", "127.0.0.1"),
        (2, "192.0.2.1", "127.0.0.1"),
    ],
)
def test_only_our_own_proxies_say_who_is_asking(rf, settings, proxies, forwarded, address):
    settings.PROXIES = proxies
    assert address_of(rf.get("/", headers={"X-Forwarded-For": forwarded})) == address
