"""What a load balancer asks."""

import logging
from collections.abc import Callable

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.http import HttpRequest, JsonResponse
from django.utils.crypto import get_random_string
from django.views.decorators.cache import never_cache

from cuffless.celery import app
from cuffless.people.models import Clinic

logger = logging.getLogger(__name__)


@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"status": "ok"})


@never_cache
def readyz(request: HttpRequest) -> JsonResponse:
    results = check_services()
    return JsonResponse(results, status=503 if "failed" in results.values() else 200)


def check_services() -> dict[str, str]:
    """Each is `ok` or `failed`."""
    checks = {"database": Clinic.objects.exists, "broker": _reach_broker, "storage": _write_to_storage}
    return {name: _outcome(name, check) for name, check in checks.items()}


def _outcome(name: str, check: Callable[[], object]) -> str:
    try:
        check()
    except Exception as error:  # Whatever it is, the answer is "not ready".
        logger.warning("The %s is not ready: %r", name, error)
        return "failed"
    return "ok"


def _reach_broker() -> None:
    with app.connection_for_write() as connection:
        app.amqp.queues[app.conf.task_default_queue](connection.default_channel).queue_declare()


def _write_to_storage() -> None:
    default_storage.delete(default_storage.save(f"ready-{get_random_string(12)}", ContentFile(b"ready")))
