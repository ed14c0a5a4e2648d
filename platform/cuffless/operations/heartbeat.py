"""The Celery application with a sign of life, for a container's health check.

A worker or scheduler that is started with `--app` set to this module touches `CUFFLESS_HEARTBEAT_FILE` for as long as
its loop turns and it is connected to the broker.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from celery import signals

from cuffless.core.celery import app

__all__ = ["app"]


@signals.heartbeat_sent.connect
def _touch(**_: Any) -> None:
    if path := os.environ.get("CUFFLESS_HEARTBEAT_FILE"):
        with suppress(OSError):  # The health check then fails, which says enough.
            Path(path).touch()


@signals.beat_init.connect
def _follow_the_scheduler(**_: Any) -> None:
    signals.after_task_publish.connect(_touch)
