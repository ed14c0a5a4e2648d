"""The whole platform from one command: web server, workers and scheduler."""

import argparse
import errno
import fcntl
import http.client
import os
import shutil
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from django.core.management import call_command
from django.db import OperationalError, connections
from django.utils import timezone

from cuffless.core.environment import set_up_django, site_url
from cuffless.core.times import LATEST
from cuffless.operations.server import gunicorn_settings
from cuffless.operations.server.processes import Children, ChildStopped
from estimator import InputError

LOOPBACK = "127.0.0.1"
_STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
_MAX_WORKERS = 4


def add_port_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=8000, help="default 8000; 0 takes any free one")


def serve(*, data_dir: Path, host: str, port: int, when_up: Callable[[str, Children], None]) -> int:
    """Run until told to stop, calling `when_up` with the address once it answers. Returns the exit status."""
    children = Children(data_dir / "tmp")
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Respect `nohup`.
            signal.signal(number, signal.default_int_handler)
    with _listen(host, port) as listener:
        os.environ["CUFFLESS_URL"] = site_url(host, listener.getsockname()[1])  # Before any process reads the settings.
        try:
            _prepare_database(data_dir)
            _start(children, listener)
            when_up(_wait_for_answer(children, listener), children)
            while True:
                children.watch(1)
        except KeyboardInterrupt:
            return 0
        except ChildStopped as error:
            print(f"cuffless: {error}, so the rest are stopping too. See its messages above.", file=sys.stderr)
            return 1
        finally:
            for number in _STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)
            children.stop()


@contextmanager
def sole_user_of(data_dir: Path) -> Iterator[None]:
    with (data_dir / "tmp" / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(
                f"Cuffless is already running on {data_dir}. Stop it, or use another --data-dir."
            ) from error
        yield


def _listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"There is no port {port}. Choose one up to 65535 with --port.")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use. Stop what is using it, or choose another with --port.") from error
        raise InputError(f"Cannot listen on {host}: {error.strerror}. Check --host and --port.") from error


def _prepare_database(data_dir: Path) -> None:
    os.environ["CUFFLESS_DATA_DIR"] = str(data_dir)
    set_up_django()
    try:
        call_command("migrate", verbosity=0, interactive=False)
    except OperationalError as error:
        raise InputError(f"The database cannot be used. Check DATABASE_URL and that it runs: {error}") from error
    if not os.environ.get("BROKER_URL"):
        _resume(data_dir)
    connections.close_all()


def _resume(data_dir: Path) -> None:
    """Clear what the last run left behind, and queue its unfinished work again.

    No other worker can exist, so whatever is unfinished was cut off and need not wait to be overdue.
    """
    from cuffless.operations import tasks  # These need Django set up.
    from cuffless.recordings.files import remove_leftovers

    shutil.rmtree(data_dir / "tmp" / "metrics", ignore_errors=True)
    remove_leftovers(older_than=timezone.now())
    tasks.requeue(due_by=LATEST)


def _start(children: Children, listener: socket.socket) -> None:
    web = f"--config=python:{gunicorn_settings.__name__}", f"--bind=fd://{listener.fileno()}", "--graceful-timeout=5"
    children.start("web server", "gunicorn", *web, pass_fds=[listener.fileno()])
    celery = "celery", "--app=cuffless.celery", "--quiet"
    worker = *celery, "worker", "--without-gossip", "--without-mingle", "--without-heartbeat"
    children.start("worker", *worker, "--queues=sessions", f"--concurrency={min(os.cpu_count() or 1, _MAX_WORKERS)}")
    # Its own worker, so that no number of long sessions can hold up live ones, alerts or the sweeps.
    children.start("live worker", *worker, "--queues=live,prompt", "--concurrency=2")
    children.start("scheduler", *celery, "beat")


def _wait_for_answer(children: Children, listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    while True:
        children.watch(0.05)
        with closing(http.client.HTTPConnection(host, port, timeout=1)) as connection:
            try:
                connection.request("GET", "/healthz", headers={"Host": "localhost"})
                connection.getresponse().read()
            except OSError:
                continue
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
