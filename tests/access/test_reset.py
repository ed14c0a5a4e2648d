import re
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest
from django.contrib.auth.tokens import default_token_generator

from cuffless.people import resets
from cuffless.people.tokens import issue_token
from tests.access.calls import log_in, works
from tests.factories import UserFactory

_NEW = dict.fromkeys(["new_password1", "new_password2"], "another long one")


@pytest.fixture
def user(db, settings, monkeypatch):
    settings.ALERT_EMAIL, settings.SITE_URL = True, "https://clinic.example"
    monkeypatch.setattr(resets, "Thread", lambda target, args, daemon: SimpleNamespace(start=lambda: target(*args)))
    return UserFactory(email="ada@clinic.example")


@pytest.fixture
def link(user, client, mailoutbox):
    client.post("/password/forgotten", {"who": "ADA@clinic.example"})
    assert [mail.to for mail in mailoutbox] == [[user.email]]
    return re.search(r"https://clinic.example(/\S+)", mailoutbox[0].body)[1]


def test_a_mailed_link_sets_a_new_password_once_and_ends_old_logins(user, link, client):
    token, form = issue_token(user=user)[1], client.get(link).url
    assert "too common" in client.post(form, dict.fromkeys(_NEW, "password")).text
    assert "has been changed" in client.post(form, _NEW, follow=True).text
    assert not works(token)
    assert (log_in(user).status_code, log_in(user, password="another long one").status_code) == (401, 200)
    used = client.get(link)
    assert (used.status_code, "already used" in used.text) == (404, True)


def test_a_link_ends_after_an_hour(link, client, monkeypatch):
    later = datetime.now() + timedelta(minutes=61)  # noqa: DTZ005
    monkeypatch.setattr(default_token_generator, "_now", lambda: later)
    assert client.get(link).status_code == 404


def test_a_link_ends_with_its_login(user, link, client):
    user.is_active = False
    user.save()
    assert client.get(link).status_code == 404


def test_the_reply_does_not_say_who_has_a_login_and_asking_is_limited(user, client, mailoutbox):
    def ask(who):
        reply = client.post("/password/forgotten", {"who": who})
        return reply.status_code, reply.text

    known, unknown = ([ask(who) for _ in range(4)] for who in (user.username, "nobody"))
    assert known == unknown
    assert ([status for status, _ in known], len(mailoutbox)) == ([200, 200, 200, 429], 3)
    assert [ask(f"other{number}")[0] for number in range(5)] == [200] * 4 + [429]


def test_without_email_the_page_says_whom_to_ask(user, client, settings, mailoutbox):
    settings.ALERT_EMAIL = False
    assert "sends no email" in client.post("/password/forgotten", {"who": user.username}).text
    assert not mailoutbox
