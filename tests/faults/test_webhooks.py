"""Webhooks from real workers, with the receiver down and a worker killed in the middle of a request."""

import time
from contextlib import closing

import psutil
import pytest

from cuffless.core.times import to_datetime
from tests.api.webhooks.receiver import Receiver, trickle
from tests.faults.servers import eventually, free_port
from tests.faults.sites import Deployed, Embedded


def kill_the_sender(site, port):
    """Kill each process of the worker that is connected to this port. To Celery they are idle."""
    family = [child for each in site.processes for child in psutil.Process(each.running.pid).children(recursive=True)]
    sender = next(each for each in family if any(it.raddr and it.raddr.port == port for it in each.net_connections()))
    for each in sender.parent().children():
        each.kill()


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Embedded, pytest.param(Deployed, marks=pytest.mark.exhaustive)])
def test_every_event_arrives_and_a_repeat_has_the_same_id(kind, tmp_path):
    port = free_port()
    with closing(Receiver()) as slow:
        origins = [f"http://127.0.0.1:{port}", slow.origin]
        with closing(kind(tmp_path, CUFFLESS_WEBHOOK_HOSTS=",".join(origins), CUFFLESS_SWEEP_S="1")) as site:
            site.start()
            _check(site, port, slow)


def _check(site, port, slow):
    phone = site.phone()

    def add(origin):
        made = site.admin.post(f"{phone.api}/webhooks", json={"url": origin}).json()
        return f"{phone.api}/webhooks/{made['id']}", made["secret"]

    def deliveries():
        return site.admin.get(f"{hook}/deliveries").json()["results"]

    hook, secret = add(f"http://127.0.0.1:{port}")
    # More receivers that never finish their answer than there are processes for urgent work.
    slow.replies = [trickle] * 1000
    for number in range(3):
        add(f"{slow.origin}/{number}")
    reading = {"time": to_datetime(time.time() - 60).isoformat(), "sbp": 203, "dbp": 117}
    assert phone.call("POST", f"{phone.patient}/cuff-readings", json=reading).ok
    phone.upload(0)
    expected = {"reading.added", "alert.opened", "session.done"}
    eventually(lambda: {each["type"] for each in deliveries() if each["problem"] == "unreachable"} == expected)
    assert {each.path for each in slow.received} == {"/0", "/1", "/2"}

    with closing(Receiver(port, replies=[trickle])) as receiver:
        eventually(lambda: receiver.received)
        kill_the_sender(site, port)
        eventually(lambda: {each["status"] for each in deliveries()} == {"delivered"})
    cut_off, *later = receiver.received
    assert {each.id: each.verified(secret) for each in later} == {each["id"]: each["payload"] for each in deliveries()}
    assert (cut_off.id, cut_off.body) in [(each.id, each.body) for each in later]
    assert secret not in site.logs()
