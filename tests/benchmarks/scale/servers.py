"""The run's own Redis, web server and workers, on free ports of the loopback interface."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from importlib.util import find_spec

import requests

from tests.benchmarks.scale.beside import is_beside

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_CELERY = sys.executable, "-m", "celery", "--app=cuffless.celery", "--quiet"


def database_name(size):
    return f"cuffless_scale_{size}{'_beside' if is_beside() else ''}"


def wait_for(check, seconds=600, every_s=0.1):
    deadline = time.monotonic() + seconds
    while not check():
        if time.monotonic() > deadline:
            sys.exit(f"The servers did not get there in {seconds} s.")
        time.sleep(every_s)


@contextmanager
def redis(folder):
    port = _free_port()
    with _running("redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "", "--dir", folder):
        wait_for(lambda: _listens(port), 30)
        yield f"redis://127.0.0.1:{port}/0"


@contextmanager
def web(**environment):
    """Gives its address."""
    address = f"127.0.0.1:{(port := _free_port())}"
    options = "--workers=2 --threads=4 --preload --no-control-socket --log-level=warning cuffless.wsgi"
    if find_spec("cuffless.operations.server"):  # Release 4ff149c has none.
        options = "--config=python:cuffless.operations.server.gunicorn_settings"
    with _running(sys.executable, "-m", "gunicorn", f"--bind={address}", *options.split(), **environment):
        wait_for(lambda: _listens(port), 60)
        requests.get(f"http://{address}/healthz", timeout=60).raise_for_status()
        yield f"http://{address}"


def worker(processes):
    options = f"--concurrency={processes} --without-gossip --without-mingle --without-heartbeat"
    return _running(*_CELERY, "worker", *options.split())


def scheduler():
    return _running(*_CELERY, "beat", "--scheduler=celery.beat:Scheduler")


@contextmanager
def _running(*command, **environment):
    environment = _ONE_THREAD | dict(os.environ) | environment
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, start_new_session=True) as process:
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
