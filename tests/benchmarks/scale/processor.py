"""The processor time of the run's servers, by part."""

import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import psutil
from django.db import connection

_SAMPLED_EVERY_S = 1.0
# By a word of the command that started it.
_PARTS = {"gunicorn": "web", "worker": "workers", "beat": "scheduler", "redis-server": "Redis"}
_BACKENDS = """
    SELECT pid FROM pg_stat_activity
    WHERE (datname = current_database() OR datname IS NULL) AND pid NOT IN (pg_backend_pid(), %s)
"""


@dataclass
class Usage:
    """`busy` is the share of the machine's time that went to anything at all, the benchmark included."""

    by_part_s: Counter = field(default_factory=Counter)
    elapsed_s: float = 0.0
    busy: float = 0.0

    @property
    def total_s(self):
        return self.by_part_s.total()


@contextmanager
def metered():
    """Gives a `Usage`, which is filled in when the block ends. PostgreSQL has to run on this machine."""
    usage, backends = Usage(), _Backends(connection.cursor().connection.info.backend_pid)
    before, machine, began = _servers_s(), psutil.cpu_times(), time.monotonic()
    backends.start()
    try:
        yield usage
    finally:
        backends.finish()
    usage.by_part_s = _servers_s() - before + Counter(PostgreSQL=backends.used_s)
    usage.elapsed_s, now = time.monotonic() - began, psutil.cpu_times()
    usage.busy = 1 - (now.idle + now.iowait - machine.idle - machine.iowait) / (sum(now) - sum(machine))


def _servers_s():
    """A process that has ended counts among its parent's children."""
    used_s = Counter()
    for server in psutil.Process().children():
        words = " ".join(server.cmdline()).replace("/", " ").split()
        if part := next((part for word, part in _PARTS.items() if word in words), None):
            for process in server, *server.children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    used_s[part] += sum(process.cpu_times()[:4])
    return used_s


class _Backends(threading.Thread):
    """PostgreSQL's shared processes and those of this database, without the benchmark's own.

    They come and go with the servers' connections, so they are sampled, and the last moments of each are missed.
    """

    def __init__(self, own_pid):
        super().__init__()
        self._own_pid, self._finishing = own_pid, threading.Event()
        self._first_s, self._last_s = {}, {}

    @property
    def used_s(self):
        return sum(self._last_s.values()) - sum(self._first_s.values())

    def finish(self):
        self._finishing.set()
        self.join()

    def run(self):
        self._first_s = self._look()
        while not self._finishing.wait(_SAMPLED_EVERY_S):
            self._look()
        self._look()
        connection.close()

    def _look(self):
        with connection.cursor() as cursor:
            for (pid,) in cursor.execute(_BACKENDS, [self._own_pid]).fetchall():
                with suppress(psutil.NoSuchProcess):
                    process = psutil.Process(pid)
                    self._last_s[process] = sum(process.cpu_times()[:2])
        return dict(self._last_s)
