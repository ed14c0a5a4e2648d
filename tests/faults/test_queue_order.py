"""Which message a worker takes next, on either broker."""

import pytest
from kombu import Connection, Exchange, Queue

from cuffless.core.celery import LIVE, PROMPT, QUEUES, SESSIONS
from cuffless.core.celery.file_broker import Transport
from cuffless.core.celery.settings import REDIS_OPTIONS
from tests.faults.servers import Redis


@pytest.fixture(params=["files", "redis"])
def broker(request, tmp_path):
    if request.param == "files":
        folders = dict.fromkeys(("data_folder_in", "data_folder_out", "control_folder"), str(tmp_path))
        yield Connection(transport=Transport, transport_options=folders)
    else:
        server = Redis(tmp_path).start()
        yield Connection(server.url, transport_options=REDIS_OPTIONS)
        server.kill()


def test_live_steps_and_prompt_work_take_turns_ahead_of_sessions(broker):
    queues, taken = [Queue(name, routing_key=name) for name in QUEUES], []
    with broker:
        for name in [SESSIONS] * 2 + [LIVE] * 6 + [PROMPT] * 2:
            broker.Producer().publish(name, routing_key=name, declare=queues)
        with broker.Consumer(queues, callbacks=[lambda body, message: taken.append(body)], no_ack=True):
            while len(taken) < 10:
                broker.drain_events(timeout=30)
    assert taken[:4] in ([LIVE, PROMPT] * 2, [PROMPT, LIVE] * 2)
    assert taken[4:] == [LIVE] * 4 + [SESSIONS] * 2


def test_a_table_of_queues_that_another_process_has_only_just_created_is_no_fault(tmp_path):
    folders = dict.fromkeys(("data_folder_in", "data_folder_out", "control_folder"), str(tmp_path))
    with Connection(transport=Transport, transport_options=folders) as broker:
        channel, table = broker.default_channel, tmp_path / f"{LIVE}.exchange"
        table.touch()
        assert channel.get_table(LIVE) == []
        table.write_bytes(b"")
        Queue(LIVE, Exchange(LIVE), LIVE).declare(channel=channel)
        assert [each.queue for each in channel.get_table(LIVE)] == [LIVE]
