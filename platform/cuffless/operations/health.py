"""The health checks that a load balancer asks for: `/healthz` and `/readyz`."""

import logging
from collections.abc import Callable
from contextlib import suppress

from django.db import Error
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache

from cuffless.core.celery import app
from cuffless.core.outages import try_storage
from cuffless.operations.queue import report_if_stalled
from cuffless.people.models import Clinic

logger = logging.getLogger(__name__)


@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"status": "ok"})


@never_cache
def readyz(request: HttpRequest) -> JsonResponse:
    results = check_services()
    with suppress(Error):
        if results["database"] == "ok" and report_if_stalled():
            results["queue"] = "stuck"
    return JsonResponse(results, status=200 if set(results.values()) == {"ok"} else 503)


def check_services() -> dict[str, str]:
    """The state of the database, the broker and the storage, each `ok` or `failed`."""
    checks = {"database": Clinic.objects.exists, "broker": _reach_broker, "storage": try_storage}
    return {name: _outcome(name, check) for name, check in checks.items()}


def _outcome(name: str, check: Callable[[], object]) -> str:
    try:
        check()
    except Exception as error:  # Whatever it is, the answer is "not ready".
        logger.warning("The %s is not ready: %s", name, error)
        return "failed"
    return "ok"


def _reach_broker() -> None:
    with app.connection_for_write() as connection:
        app.amqp.queues[app.conf.task_default_queue](connection.default_channel).queue_declare()
