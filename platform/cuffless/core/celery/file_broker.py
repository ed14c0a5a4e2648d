"""Kombu's filesystem transport, with whole messages, queues in order of urgency, and no hoarding by a worker."""

import fcntl
import os
import time
import uuid
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from queue import Empty
from typing import Any

from celery.worker import state
from kombu.transport import filesystem
from kombu.utils.json import dumps, loads

from cuffless.core.celery import QUEUES, UrgentFirst
from cuffless.core.data_folder import write_private

# Enough that short tasks do not each wait for the next poll.
_MOST_IN_HAND = 2


class Channel(filesystem.Channel):
    @cached_property
    def _order(self) -> UrgentFirst:
        return UrgentFirst(list(QUEUES))

    def drain_events(self, timeout: float | None = None, callback: Any = None) -> None:
        """Deliver the next message, in order of urgency.

        What a worker cannot begin soon stays in the folder, where it is counted and can be overtaken.
        """
        if len(state.reserved_requests) - len(state.active_requests) < _MOST_IN_HAND:
            for queue in filter(self._active_queues.__contains__, self._order.consume(len(QUEUES))):
                with suppress(Empty):
                    self._get_and_deliver(queue, callback or self.connection._deliver)
                    self._order.rotate(queue)
                    return
        raise Empty

    def get_table(self, exchange: str) -> Any:
        self._begin_table(exchange)
        return super().get_table(exchange)

    def _queue_bind(self, exchange: str, routing_key: str, pattern: str | None, queue: str) -> None:
        self._begin_table(exchange)
        super()._queue_bind(exchange, routing_key, pattern, queue)

    def _begin_table(self, exchange: str) -> None:
        """Kombu creates an exchange's table and then fills it, and a worker that starts in between dies on it."""
        self.control_folder.mkdir(exist_ok=True)
        with (self.control_folder / f"{exchange}.exchange").open("ab", buffering=0) as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not file.seek(0, os.SEEK_END):
                file.write(b"[]")

    def _put(self, queue: str, payload: Any, **kwargs: Any) -> None:  # type: ignore[override]
        # Kombu creates the file and then fills it, and a worker that takes it in between dies on empty JSON.
        write_private(Path(self.data_folder_out) / f"{time.time_ns()}_{uuid.uuid4()}.{queue}.msg", dumps(payload))

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        for path in sorted(Path(self.data_folder_in).glob(f"*.{queue}.msg")):
            # Whoever removes it has it. One that a power cut has left empty is dropped, and the sweep makes up for it.
            with suppress(FileNotFoundError, ValueError):
                content = path.read_bytes()
                path.unlink()
                return loads(content)
        raise Empty


class Transport(filesystem.Transport):
    Channel = Channel
