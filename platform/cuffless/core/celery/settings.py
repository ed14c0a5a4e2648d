"""Celery's settings, loaded on first use. docs/operate/operations.md explains the queues."""

import os
import sys
from datetime import timedelta
from importlib.util import find_spec
from typing import Any

from django.conf import settings
from kombu import Queue

from cuffless.core.celery import APPLY_PLAN, CHECK_PATIENT, LIVE, PROMPT, RECONCILE, SESSIONS
from cuffless.core.celery.timing import SWEEP_EVERY, TASK_LIMIT

_ESTIMATE, _REMIND = "cuffless.live.estimate", "cuffless.reminders.sweep"
_SWEEPS = (
    "cuffless.sweep",
    "cuffless.live.sweep",
    "cuffless.resumable.sweep",
    "cuffless.monitoring.sweep",
    "cuffless.monitoring.send_mail",
    "cuffless.webhooks.sweep",
    _REMIND,
)
_PERIODS = {**dict.fromkeys(_SWEEPS, SWEEP_EVERY), "cuffless.privacy.sweep": timedelta(hours=1)}
_OURS = [name for name in settings.INSTALLED_APPS if name.startswith("cuffless.")]

imports = [f"{name}.tasks" for name in _OURS if find_spec(f"{name}.tasks")]
beat_schedule = {
    task: {"task": task, "schedule": period, "options": {"expires": 10 * period.total_seconds()}}
    for task, period in _PERIODS.items()
}
# The schedule is kept in memory: a file would only be one more thing for a crash to damage.
beat_scheduler = "celery.beat:Scheduler"

task_queues = [Queue(name, routing_key=name) for name in (LIVE, PROMPT, SESSIONS)]
task_default_queue = SESSIONS
task_routes = {
    _ESTIMATE: {"queue": LIVE},
    **{task: {"queue": PROMPT} for task in (*_SWEEPS, RECONCILE, APPLY_PLAN, CHECK_PATIENT, "cuffless.webhooks.send")},
}
task_ignore_result = True
# `cuffless.core.celery` decides when to reconnect to the database. Celery would for every task.
CELERY_DB_REUSE_MAX = sys.maxsize
task_time_limit = TASK_LIMIT.total_seconds()
# A step takes under a second, and one that hangs holds a process that other patients' live sessions need.
# The soft limit raises an error in it, upon which it is skipped.
task_annotations = {
    _ESTIMATE: {"soft_time_limit": min(task_time_limit / 2, 45), "time_limit": 60},
    # A request's own timeout bounds neither a name's look-up nor a reply that trickles.
    _REMIND: {"time_limit": 60},
}

# A web request gives up on a dead broker at once, and the sweep sends the message later. Workers never give up.
task_publish_retry = False
broker_connection_max_retries = None
worker_enable_remote_control = False

REDIS_OPTIONS = {
    # The sweep sends again what a worker lost, so Redis need not keep a copy of each message that is taken.
    "ack_emulation": False,
    "max_retries": 0,
    "socket_connect_timeout": 2,
    "socket_timeout": 3,
    "queue_order_strategy": "cuffless.core.celery:UrgentFirst",
}
broker_url = os.environ.get("BROKER_URL") or "filesystem://localhost"
broker_transport_options: dict[str, Any]
if broker_url.startswith("filesystem:"):
    broker_transport = "cuffless.core.celery.file_broker:Transport"
    worker_pool = "cuffless.core.celery.prefork:TaskPool"
    broker_transport_options = {
        **dict.fromkeys(("data_folder_in", "data_folder_out", "control_folder"), str(settings.DATA_DIR / "queue")),
        "polling_interval": 0.1,
    }
    # The transport holds messages back itself: at Celery's limit a worker on a polled one idles for two seconds.
    worker_prefetch_multiplier = 0
else:
    broker_transport_options = REDIS_OPTIONS
    # A message is taken only for a free process, so none waits behind a long task while another worker idles.
    worker_prefetch_multiplier = 1
    worker_disable_prefetch = True
