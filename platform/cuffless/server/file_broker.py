"""Kombu's filesystem transport, made safe against reading a message while it is being written."""

import time
import uuid
from pathlib import Path
from typing import Any

from kombu.transport import filesystem
from kombu.utils.json import dumps

from cuffless.server.folder import write_private


class Channel(filesystem.Channel):
    def _put(self, queue: str, payload: Any, **kwargs: Any) -> None:  # type: ignore[override]
        # Kombu creates the file and then fills it, and a worker that takes it in between dies on empty JSON.
        write_private(Path(self.data_folder_out) / f"{time.time_ns()}_{uuid.uuid4()}.{queue}.msg", dumps(payload))


class Transport(filesystem.Transport):
    Channel = Channel
