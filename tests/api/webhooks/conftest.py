from contextlib import closing
from types import SimpleNamespace

import pytest
from django.utils import timezone

from cuffless.webhooks import sending, tasks
from cuffless.webhooks.models import WebhookDelivery
from tests.api.webhooks.receiver import Receiver


@pytest.fixture(autouse=True)
def _senders_run_in_line(monkeypatch):
    """A thread would not see the test's transaction. tests/faults/test_webhooks.py has the real ones."""

    def thread(target, args, **_):
        return SimpleNamespace(start=lambda: target(*args))

    monkeypatch.setattr(sending, "threading", SimpleNamespace(Thread=thread))


@pytest.fixture
def receiver(settings):
    with closing(Receiver()) as receiver:
        settings.WEBHOOK_HOSTS = [receiver.origin]
        yield receiver


@pytest.fixture
def admin_api(api_as, clinic_admin):
    return api_as(clinic_admin)


class Hook:
    """A webhook for every event, made through the API."""

    def __init__(self, api, receiver, worker):
        made = api.post("/api/v1/webhooks", {"url": f"{receiver.origin}/in?key=a%2Fb"}, format="json").json()
        self.api, self.receiver, self.worker = api, receiver, worker
        self.id, self.secret, self.path = made["id"], made["secret"], f"/api/v1/webhooks/{made['id']}"

    def change(self, **fields):
        return self.api.patch(self.path, fields, format="json")

    def deliveries(self, **query):
        return self.api.get(f"{self.path}/deliveries", query).json()["results"][::-1]

    def events(self):
        """Runs the worker, and gives the verified type and data of what has arrived since the last call."""
        self.worker.run()
        found = [each.verified(self.secret) for each in self.receiver.received]
        self.receiver.received.clear()
        return [(each["type"], each["data"]) for each in found]

    def types(self):
        return [name for name, _ in self.events()]

    def retry(self):
        """As when every pause is over."""
        WebhookDelivery.objects.exclude(due_at=None).update(due_at=timezone.now())
        tasks.sweep()
        self.worker.run()


@pytest.fixture
def hook(admin_api, receiver, worker):
    return Hook(admin_api, receiver, worker)
