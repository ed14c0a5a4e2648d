"""Celery's pool of processes for the file broker, made to outlive the killing of an idle process.

Without an event loop, which that broker lacks, the processes share one pipe, and an idle one holds its lock while it
waits. The stock lock stays taken if its holder is killed, and the worker then never runs another task.
"""

import fcntl
import tempfile

from billiard import pool
from celery.concurrency import prefork


class _FileLock:
    """A lock between processes, which the system frees when its holder dies."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (It lasts as long as the pool.)

    def acquire(self) -> None:
        fcntl.lockf(self._file, fcntl.LOCK_EX)

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        fcntl.lockf(self._file, fcntl.LOCK_UN)


class _Pool(pool.Pool):
    def _setup_queues(self) -> None:
        super()._setup_queues()  # type: ignore[misc]
        self._inqueue._rlock = _FileLock()  # type: ignore[attr-defined]


class TaskPool(prefork.TaskPool):
    BlockingPool = _Pool
