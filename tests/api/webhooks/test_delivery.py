"""Signing, retries, and where a request may go."""

from contextlib import closing
from datetime import timedelta
from itertools import pairwise

import pytest
from django.utils import timezone
from standardwebhooks import WebhookVerificationError

from cuffless.core.celery import PROMPT, app
from cuffless.webhooks import posting, sending, tasks
from cuffless.webhooks.models import Webhook, WebhookDelivery
from cuffless.webhooks.signing import new_secret
from estimator import CuffReading
from tests.api.calls import send
from tests.api.webhooks.receiver import Receiver, trickle
from tests.factories import START_S


@pytest.fixture
def measure(api, patient, worker):
    def measure():
        send(api, patient, CuffReading(START_S + 3600 * patient.readings.count(), 120, 80))
        worker.run()

    return measure


def outcomes(hook):
    return [(each["status"], each["problem"], each["http_status"]) for each in hook.deliveries()]


def pause_s():
    delivery = WebhookDelivery.objects.get()
    return (delivery.due_at - delivery.attempted_at).total_seconds()


def test_the_stock_library_verifies_it_and_only_with_its_secret(hook, receiver, measure):
    measure()
    (request,), (delivery,) = receiver.received, hook.deliveries()
    assert (request.verified(hook.secret), request.id) == (delivery["payload"], delivery["id"])
    assert (request.path, request.headers["Content-Type"]) == ("/in?key=a%2Fb", "application/json")
    assert outcomes(hook) == [("delivered", "", 204)]
    with pytest.raises(WebhookVerificationError):
        request.verified(new_secret())


def test_old_secrets_sign_too_for_a_day_however_often_it_is_rotated(hook, receiver, measure):
    secrets = [hook.api.post(f"{hook.path}/rotate-secret").json()["secret"] for _ in range(8)]
    measure()
    assert receiver.received[0].verified(hook.secret) == receiver.received[0].verified(secrets[-1])
    old = Webhook.objects.get().old_secrets
    Webhook.objects.update(old_secrets={secret: until_s - 86_400 for secret, until_s in old.items()})
    measure()
    assert receiver.received[1].verified(secrets[-1])
    with pytest.raises(WebhookVerificationError):
        receiver.received[1].verified(hook.secret)


def test_pauses_grow_for_three_days_and_every_repeat_is_the_same(hook, receiver, measure):
    receiver.replies = [(500, {})] * sending.MAX_ATTEMPTS
    measure()
    tasks.sweep()
    assert len(hook.events()) == 1
    pauses_s = []
    while WebhookDelivery.objects.get().due_at:
        pauses_s.append(pause_s())
        hook.retry()
    assert all(later > 1.5 * earlier for earlier, later in pairwise(pauses_s[:9]))
    assert (pauses_s[0] <= 15, max(pauses_s) <= 3600, round(sum(pauses_s) / 86_400)) == (True, True, 3)
    assert outcomes(hook) == [("failed", "refused", 500)]
    assert [hook.api.post(f"{hook.path}/resend-failed").json()["resent"] for _ in range(2)] == [1, 0]
    hook.worker.run()
    assert outcomes(hook) == [("delivered", "", 204)]
    assert len({(each.id, each.body) for each in receiver.received}) == 1


@pytest.mark.parametrize(("header", "longest_s"), [("600", 600), ("9" * 400, 3600), ("soon", 15), ("-1", 15)])
def test_retry_after_lengthens_a_pause(hook, receiver, measure, header, longest_s):
    receiver.replies = [(503, {"Retry-After": header})]
    measure()
    assert 0.9 * longest_s <= pause_s() <= longest_s


def test_one_refused_event_holds_up_no_other_but_429_does(hook, receiver, measure):
    receiver.replies = [(400, {}), (200, {}), (429, {})]
    for _ in range(4):
        measure()
    assert [each["status"] for each in hook.deliveries()] == ["retrying", "delivered", "retrying", "waiting"]
    assert len(hook.deliveries(status="retrying")) == 2


def test_410_pauses_it_and_resuming_sends_what_waited(hook, receiver, measure):
    receiver.replies = [(410, {})]
    measure()
    measure()
    hook.retry()
    assert (hook.api.get(hook.path).json()["gone"], len(receiver.received)) == (True, 1)
    assert hook.change(paused=False).json()["gone"] is False
    hook.worker.run()
    assert outcomes(hook) == [("delivered", "", 204)] * 2


def test_a_redirect_and_a_proxy_lead_nowhere(hook, receiver, measure, settings, monkeypatch):
    with closing(Receiver()) as elsewhere:
        settings.WEBHOOK_HOSTS = [receiver.origin, elsewhere.origin]
        for name in "http_proxy", "HTTP_PROXY", "ALL_PROXY":
            monkeypatch.setenv(name, elsewhere.origin)
        for name in "no_proxy", "NO_PROXY":
            monkeypatch.delenv(name, raising=False)
        receiver.replies = [(status, {"Location": f"{elsewhere.origin}/"}) for status in (302, 307)]
        measure()
        measure()
    assert (outcomes(hook), elsewhere.received) == ([("retrying", "redirected", each) for each in (302, 307)], [])


def test_a_host_that_is_taken_off_the_list_gets_nothing_until_it_is_back(hook, receiver, measure, settings):
    settings.WEBHOOK_HOSTS = []
    measure()
    assert (outcomes(hook), receiver.received) == ([("retrying", "not_listed", None)], [])
    assert hook.change(paused=True).json()["listed"] is False
    settings.WEBHOOK_HOSTS = [receiver.origin]
    hook.change(paused=False)
    assert hook.types() == ["reading.added"]


def test_each_way_of_failing_is_named_and_logs_no_address(hook, receiver, measure, settings, monkeypatch, caplog):
    caplog.set_level("INFO", "cuffless")
    receiver.replies = [lambda handler: handler.wfile.write(b"hello\r\n\r\n"), trickle]
    measure()
    with monkeypatch.context() as hurried:
        hurried.setattr(posting, "TIMEOUT_S", 0.3)
        measure()
    receiver.close()
    measure()
    assert [each["problem"] for each in hook.deliveries()] == ["broken", "timeout", "unreachable"]
    assert "key=" not in caplog.text


def test_a_dead_senders_lease_runs_out(hook, receiver, measure):
    Webhook.objects.update(claimed_until=timezone.now() + timedelta(minutes=1))
    measure()
    hook.retry()
    assert receiver.received == []
    Webhook.objects.update(claimed_until=timezone.now())
    tasks.sweep()
    assert hook.types() == ["reading.added"]
    assert tasks.sweep.name in app.conf.beat_schedule
    assert [app.conf.task_routes[each.name] for each in (tasks.send, tasks.sweep)] == [{"queue": PROMPT}] * 2


def test_a_test_goes_once_even_while_paused(hook, receiver):
    hook.change(paused=True)
    receiver.replies = [(500, {})]
    assert len({hook.api.post(f"{hook.path}/test").json()["id"] for _ in range(2)}) == 1
    hook.retry()
    hook.retry()
    assert (hook.events(), outcomes(hook)) == (
        [("webhook.test", {"webhook_id": hook.id})],
        [("failed", "refused", 500)],
    )


def test_the_backlog_is_a_metric_and_old_deliveries_expire(hook, receiver, measure, client, monkeypatch):
    monkeypatch.setenv("CUFFLESS_METRICS_TOKEN", "t")
    receiver.replies = [(500, {})]
    measure()
    WebhookDelivery.objects.update(created_at=timezone.now() - timedelta(days=31))
    measure()
    lines = client.get("/metrics", headers={"Authorization": "Bearer t"}).text.splitlines()
    metrics = dict(each.rsplit(" ", 1) for each in lines)
    assert metrics['cuffless_webhook_deliveries{status="retrying"}'] == "1.0"
    assert round(float(metrics["cuffless_oldest_webhook_delivery_seconds"]) / 86_400) == 31
    tasks.sweep()
    assert outcomes(hook) == [("delivered", "", 204)]
