"""The web server's limits, made small, around an application that only moves bytes."""

import os
import socket
import sys
import time
from contextlib import ExitStack, closing, suppress

import pytest
import requests

from tests.faults.servers import Process, free_port
from tests.faults.sites import ROOT
from tests.faults.slow_clients import Stalled

ROWS = 1000
SETTINGS = f"""
import django
from django.conf import settings
from django.db import connection
from cuffless.operations.server import client_socket, web_worker
from cuffless.operations.server.gunicorn_settings import *

settings.configure(DATABASES={{"default": {{"ENGINE": "django.db.backends.sqlite3", "NAME": "database"}}}})
django.setup()
client_socket.MAX_WAITING, web_worker.HEADERS_S = 5, 0.5
wsgi_app, workers, threads = "small:application", 1, 1


def rows():
    with connection.cursor() as cursor:
        cursor.execute("WITH RECURSIVE n(i) AS (SELECT 0 UNION SELECT i + 1 FROM n LIMIT {ROWS}) SELECT i FROM n")
        yield from (b"%8d" % number * 1000 for (number,) in iter(cursor.fetchone, None))


def application(environ, start_response):
    client_socket.SILENCE_S = float(environ["QUERY_STRING"] or 600)
    with connection.cursor() as cursor:  # A temporary table is its connection's own, so this counts its requests.
        cursor.execute("CREATE TEMP TABLE IF NOT EXISTS seen (x)")
        number = cursor.execute("INSERT INTO seen VALUES (0)").lastrowid
    del cursor
    try:
        environ["wsgi.input"].read()
    except OSError:
        start_response("400 Cut Off", [])
        return [environ["wsgi.input"].read()]
    start_response("200 OK", [])
    return rows() if environ["PATH_INFO"] == "/rows" else [b"%d" % number]
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("web"), free_port()
    (folder / "small.py").write_text(SETTINGS)
    command = [sys.executable, "-m", "gunicorn", "--config=python:small", f"--bind=127.0.0.1:{port}"]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [folder, ROOT, ROOT / "platform"]))}
    server = Process(command, folder / "log", env=env, cwd=folder).start()
    server.url = f"http://127.0.0.1:{port}"

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    server.until(listens)
    yield server
    server.kill()


@pytest.fixture
def stall(server):
    with ExitStack() as stack:
        yield lambda method, path, **request: stack.enter_context(
            closing(Stalled(method, server.url + path, **request))
        )


def count(server):
    with requests.Session() as http:
        http.trust_env = False
        return int(http.get(server.url, timeout=30).text)


def test_stalled_requests_hand_on_the_one_database_connection(server, stall):
    before, stalled = count(server), [stall("POST", "/", data=b"abcd") for _ in range(3)]
    assert count(server) > before
    assert [each.finish() for each in stalled] == [200] * 3
    assert count(server) == before + 5


def test_a_stalled_download_of_a_querys_rows_holds_up_nobody_and_arrives_whole(server, stall):
    download = stall("GET", "/rows")
    download.send(len(download.rest))
    download.socket.recv(1, socket.MSG_PEEK)
    assert count(server)
    assert download.reply() == (200, b"".join(b"%8d" % number * 1000 for number in range(ROWS)))


def test_a_silent_client_is_dropped_and_what_came_is_still_there(stall):
    assert stall("POST", "/?0.1", data=b"abcd").reply() == (400, b"ab")


def test_headers_cannot_trickle_for_ever(server, stall):
    count(server)
    slow = stall("GET", "/")

    def trickle():
        for _ in range(600):
            slow.socket.sendall(b"a")
            time.sleep(0.05)
            slow.socket.setblocking(False)
            with suppress(BlockingIOError):
                return slow.socket.recv(1)
        return None

    assert trickle() == b""


def test_past_the_limit_the_longest_silent_client_makes_room(server, stall):
    stalled = []
    for _ in range(8):
        stalled.append(stall("POST", "/", data=b"abcd"))
        count(server)
    assert stalled[0].reply() == (400, b"ab")
    assert stalled[-1].finish() == 200


def test_stopping_ends_stalled_requests_in_good_order(server, stall):
    stalled = stall("POST", "/", data=b"abcd")
    count(server)
    server.running.terminate()
    assert stalled.reply() == (400, b"ab")
    assert (server.running.wait(20), server.log.read_text()) == (0, "")
