"""A pool in which a few threads work at once, and any number wait. A turn to work comes with a database connection."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from typing import Any
from weakref import WeakSet

from django.db import DEFAULT_DB_ALIAS, connections

# What Django knows of an open connection. The rest of its wrapper, such as the audit trail's hook, is the request's.
_CONNECTION_STATE = "connection", "autocommit", "close_at", "errors_occurred", "health_check_enabled"

_Job = tuple[Future[Any], Callable[[], Any]]


class Turns(Executor):
    """Runs `count` jobs at a time, in order of arrival. A job that has to wait steps `aside` for the next.

    Django keeps a connection for each thread, so hundreds of waiting threads would use up PostgreSQL's. Here a thread
    has one only during its turn, and hands it on still open.
    """

    def __init__(self, count: int) -> None:
        self._count = self._free = count
        self._lock = threading.Lock()
        self._line: deque[_Job | threading.Event] = deque()
        self._idle: list[SimpleQueue[_Job]] = []
        self._connections: list[dict[str, Any]] = []
        self._own = threading.local()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._advance(joining=(future, partial(fn, *args, **kwargs)))
        return future

    def needs_connection(self) -> bool:
        """Whether this thread is in a transaction, or half-way through a query's rows, and so cannot step aside."""
        return connections[DEFAULT_DB_ALIAS].in_atomic_block or bool(self._own.cursors)

    def forget_cursors(self) -> None:
        """Call it once a reply is made: a cursor may live on unused, as in an error's traceback."""
        self._own.cursors.clear()

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Give up this thread's turn, if it can, and afterwards wait in line for another."""
        if self.needs_connection():
            yield
            return
        self._hand_on_connection()
        self._advance(freed=1)
        try:
            yield
        finally:
            self._advance(joining=(called := threading.Event()))
            called.wait()
            self._take_connection()

    def _advance(self, *, freed: int = 0, joining: _Job | threading.Event | None = None) -> None:
        with self._lock:
            self._free += freed
            if joining:
                self._line.append(joining)
            while self._free and self._line:
                if isinstance(first := self._line.popleft(), threading.Event):
                    first.set()
                elif self._idle:
                    self._idle.pop().put(first)
                else:
                    try:
                        threading.Thread(target=self._work, args=(first,), name="request", daemon=True).start()
                    except RuntimeError as error:  # The system allows no more threads.
                        first[0].set_exception(error)
                        continue
                self._free -= 1

    def _work(self, job: _Job) -> None:
        inbox: SimpleQueue[_Job] = SimpleQueue()
        self._own.cursors = WeakSet()
        connections[DEFAULT_DB_ALIAS].execute_wrappers.append(self._note_cursor)
        while True:
            self._run(*job)
            del job
            with self._lock:
                if stays := len(self._idle) < 2 * self._count:
                    self._idle.append(inbox)
            self._advance(freed=1)
            if not stays:
                return
            job = inbox.get()

    def _run(self, future: Future[Any], call: Callable[[], Any]) -> None:
        self.forget_cursors()
        self._take_connection()
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)
        self._hand_on_connection()

    def _note_cursor(self, execute: Callable[..., Any], sql: Any, params: Any, many: bool, context: Any) -> Any:
        """A cursor outlives its query only while `QuerySet.iterator` reads from it."""
        self._own.cursors.add(context["cursor"])
        return execute(sql, params, many, context)

    def _take_connection(self) -> None:
        with self._lock:
            state = self._connections.pop() if self._connections else {}
        vars(connections[DEFAULT_DB_ALIAS]).update(state, health_check_done=False)

    def _hand_on_connection(self) -> None:
        database = connections[DEFAULT_DB_ALIAS]
        if database.connection is not None:
            self._connections.append({name: getattr(database, name) for name in _CONNECTION_STATE})
            database.connection = None
