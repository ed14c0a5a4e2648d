"""Private servers: on loopback, on free ports, with their data in temporary folders."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psycopg
import pytest
import redis


def eventually(check, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Process:
    """A command that can be started again, in a process group of its own."""

    def __init__(self, command, log, **options):
        self.command, self.log, self.options, self.running = list(map(str, command)), log, options, None

    def start(self):
        with self.log.open("a") as output:
            self.running = subprocess.Popen(
                self.command, stdout=output, stderr=output, start_new_session=True, **self.options
            )
        return self

    def signal(self, number):
        """To the first process alone. Stopped so, a worker finishes what it has begun and takes nothing more."""
        self.running.send_signal(number)

    def kill(self):
        if self.running and self.running.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.running.pid, signal.SIGKILL)
            self.running.wait()

    def until(self, check):
        def ready():
            assert self.running.poll() is None, self.log.read_text()
            return check()

        return eventually(ready)


class Redis(Process):
    """It keeps nothing, so it starts empty each time."""

    def __init__(self, folder):
        if not shutil.which("redis-server"):
            pytest.skip("needs redis-server on PATH")
        port = free_port()
        command = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]
        super().__init__(command, folder / "redis.out", cwd=folder)
        self.url = f"redis://127.0.0.1:{port}/0"
        self.client = redis.Redis.from_url(self.url)

    def start(self):
        super().start().until(self._answers)
        return self

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.client.ping()


class Postgres(Process):
    def __init__(self, folder):
        found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if not found:
            pytest.skip("needs PostgreSQL's initdb on PATH")
        # It refuses to run as root, and its own user may not enter pytest's folders.
        self.data, port = Path(tempfile.mkdtemp(prefix="cuffless-postgres-")), free_port()
        options = {"cwd": self.data, "user": "postgres" if os.geteuid() == 0 else None}
        if options["user"]:
            shutil.chown(self.data, "postgres")
        initdb = [found, "--no-sync", "--auth=trust", "--username=postgres", "--encoding=UTF8", self.data]
        subprocess.run(initdb, check=True, capture_output=True, **options)
        command = [Path(found).resolve().with_name("postgres"), "-D", self.data, "-h", "127.0.0.1", "-p", port]
        super().__init__([*command, "-k", "", "-F"], folder / "postgres.out", **options)
        self.url = f"postgresql://postgres@127.0.0.1:{port}/postgres"

    def start(self):
        super().start().until(self._answers)
        return self

    def kill(self):
        """As in a crash: transactions are cut off, and the next start recovers from the log."""
        if self.running and self.running.returncode is None:
            self.running.send_signal(signal.SIGQUIT)
            self.running.wait()

    def remove(self):
        self.kill()
        shutil.rmtree(self.data)

    def _answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
