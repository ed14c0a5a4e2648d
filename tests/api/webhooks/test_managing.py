"""What admins do with webhooks, in the API and on the pages, and where the secret must not be."""

import io
import re
from zipfile import ZipFile

import pytest

from cuffless.core.origins import webhook_hosts
from cuffless.privacy.models import AuditEntry
from cuffless.privacy.trail import patient_trail
from cuffless.webhooks.models import Webhook, WebhookDelivery
from estimator import CuffReading, InputError
from tests.api.calls import refusal, send, url
from tests.factories import START_S
from tests.pages import words

PAGE = "/manage/webhooks"


@pytest.fixture
def browser(client, clinic_admin, worker):
    client.force_login(clinic_admin)
    return client


def add(api, address, **fields):
    """No event follows, so nothing is sent to these addresses."""
    return api.post("/api/v1/webhooks", {"url": address, **fields}, format="json")


def secret_on(response):
    return re.search(r"whsec_[\w+/=]+", response.text)[0]


def test_the_setting_is_read_or_refused():
    listed = "OnCall.example.org, *.example.net:8443 http://records:80,http://127.0.0.1:9000/"
    origins = ["https://oncall.example.org", "https://*.example.net:8443", "http://records", "http://127.0.0.1:9000"]
    assert (webhook_hosts(listed), webhook_hosts(None)) == (origins, [])
    for entry in "*", "*.org", "http://*.example.org", "example.org/hook", "ftp://example.org", "example.org:99999":
        with pytest.raises(InputError, match="CUFFLESS_WEBHOOK_HOSTS has"):
            webhook_hosts(entry)


def test_only_a_plain_address_on_a_listed_host_is_saved(admin_api, settings):
    assert "CUFFLESS_WEBHOOK_HOSTS" in refusal(add(admin_api, "https://a.example/"))
    settings.WEBHOOK_HOSTS = webhook_hosts("a.example, *.b.example")
    made = add(admin_api, " HTTPS://A.example:443?Key=1").json()
    assert made["url"] == "https://a.example/?Key=1"
    assert "already" in refusal(add(admin_api, made["url"]), 409)
    unlisted = "http://a.example/", "https://a.example:444/", "https://a.example.c.example/", "https://b.example/"
    odd = "a.example", "https://a.example@c.example/", "https://c.example\\.b.example/", "https://a.example/a b#c"
    for addresses, message in (unlisted, "may not send to"), (odd, "cannot be used"):
        for address in addresses:
            assert message in refusal(add(admin_api, address))
            assert message in refusal(
                admin_api.patch(f"/api/v1/webhooks/{made['id']}", {"url": address}, format="json")
            )
    for events in [], ["alert.closed"]:
        assert "events" in refusal(add(admin_api, "https://a.example/2", events=events))
    assert [add(admin_api, f"https://{each}.b.example").status_code for each in range(10)] == [201] * 9 + [409]


def test_the_secret_is_shown_once_and_erasure_takes_the_deliveries(hook, api, admin_api, browser, patient):
    send(api, patient, CuffReading(START_S, 120, 80))
    new = admin_api.post(f"{hook.path}/rotate-secret").json()["secret"]
    archive = ZipFile(io.BytesIO(admin_api.get(url(patient, "archive.zip")).getvalue()))
    archived = b"".join(map(archive.read, archive.namelist())).decode()
    kept = archived + str(list(AuditEntry.objects.values()))
    shown = [admin_api.get(each).text for each in ("/api/v1/webhooks", hook.path, f"{hook.path}/deliveries")]
    shown += [browser.get(each).text for each in (PAGE, f"{PAGE}/{hook.id}")]
    assert not any(secret[6:] in text for secret in (hook.secret, new) for text in (kept, *shown))
    assert ("reading.added" in archived, "key=" in kept) == (True, False)
    assert admin_api.post(url(patient, "erasure"), {"confirm_name": patient.name}, format="json").status_code == 204
    assert (hook.deliveries(), hook.events(), Webhook.objects.count()) == ([], [], 1)


def test_the_trail_has_an_admins_acts_and_no_patient_seems_changed(hook, api, browser, patient, clinic_admin):
    send(api, patient, CuffReading(START_S, 120, 80))
    hook.receiver.replies = [(500, {})] * 3
    hook.worker.run()
    before = patient_trail(by=clinic_admin, patient=patient).count()
    hook.api.post(f"{hook.path}/resend-failed")
    hook.api.post(f"{hook.path}/test")
    hook.worker.run()
    for paused in True, True, False:
        hook.change(paused=paused)
    browser.post(f"{PAGE}/{hook.id}/resend", follow=True)
    browser.post(f"{PAGE}/{hook.id}", {"do": "remove"}, follow=True)
    acts = AuditEntry.objects.filter(subject_id=hook.id).order_by("at").values_list("summary", flat=True)
    assert [each.split()[0] for each in acts] == ["Added", "Resent", "Paused", "Resumed", "Resent", "Removed"]
    assert patient_trail(by=clinic_admin, patient=patient).count() == before
    assert WebhookDelivery.objects.count() == 0


def test_without_hosts_the_page_says_what_the_operator_must_do(browser):
    text = words(browser.get(PAGE))
    assert ("CUFFLESS_WEBHOOK_HOSTS=" in text, "Add a webhook" in text) == (True, False)


def test_the_pages_add_test_resend_and_rotate_and_a_repeat_does_no_harm(browser, receiver, worker, api, patient):
    form = {"do": "add", "url": receiver.origin, "name": "<b>On call</b>", "events": ["reading.added"]}
    secret = secret_on(browser.post(PAGE, form))
    assert "There is a webhook to this address already" in words(browser.post(PAGE, form))
    page = f"{PAGE}/{Webhook.objects.get().id}"
    waiting = browser.post(page, {"do": "test"}, follow=True).text
    assert ("data-busy" in waiting, "<b>" in waiting) == (True, False)
    worker.run()
    assert "The receiver took it (HTTP 204)" in words(browser.get(page))

    receiver.replies = [(500, {})]
    send(api, patient, CuffReading(START_S, 120, 80))
    worker.run()
    assert "The receiver refused it (HTTP 500)" in words(browser.get(page, {"status": "retrying"}))
    assert "Events are not reaching" in words(browser.get("/manage"))
    resend = f"{page}/resend/{receiver.received[-1].id}"
    assert "1 event is queued again" in words(browser.post(resend, follow=True))
    assert "queued already" in words(browser.post(resend, follow=True))
    new = secret_on(browser.post(page, {"do": "rotate", "version": 1}))
    assert "replaced already" in words(browser.post(page, {"do": "rotate", "version": 1}, follow=True))
    worker.run()
    _, refused, taken = receiver.received
    assert (taken.id, taken.verified(new)) == (refused.id, refused.verified(secret))
    assert "Events are not reaching" not in words(browser.get("/manage"))

    assert "may not send to" in words(browser.post(page, form | {"do": "save", "url": "https://a.example/"}))
    browser.post(page, form | {"do": "save", "events": ["alert.opened"]})
    assert "The webhook is paused" in words(browser.post(page, {"do": "pause"}, follow=True))
    assert Webhook.objects.values_list("url", "events").get() == (f"{receiver.origin}/", ["alert.opened"])
