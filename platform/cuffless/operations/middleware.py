"""Around every request: its metrics, its line in the log, and 503 where the database or the storage has failed."""

import logging
import sys
import time
from collections.abc import Callable
from typing import Any

from django.core.signals import got_request_exception, request_started
from django.dispatch import receiver
from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.utils.translation import gettext as _

from cuffless.operations.charsets import drop_unusual_charset
from cuffless.operations.metrics import count_request
from cuffless.operations.outages import is_outage

_OUTAGE = "cuffless.outage"
_RETRY_AFTER_S = 5

logger = logging.getLogger(__name__)
request_started.connect(drop_unusual_charset)


class OperationsMiddleware:
    """First in `MIDDLEWARE`, so that it also sees the failures of the others."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        began = time.monotonic()
        response = self._get_response(request)
        if response.status_code == 500 and request.META.get(_OUTAGE):
            response = _unavailable(request)
        _record(request, response.status_code, time.monotonic() - began)
        return response


@receiver(got_request_exception)
def _note_outage(request: HttpRequest | None, **_: Any) -> None:
    """Django has made a 500 of an error before it reaches any middleware, and this signal alone sees them all."""
    if request is not None and is_outage(sys.exception()):
        request.META[_OUTAGE] = True


def _unavailable(request: HttpRequest) -> HttpResponse:
    detail = _("The server cannot reach its database or its storage just now. Try again shortly.")
    headers = {"Retry-After": str(_RETRY_AFTER_S), "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    if not request.path.startswith("/api/"):  # Plain text, since a page's frame needs the database.
        return HttpResponse(detail, status=503, content_type="text/plain; charset=utf-8", headers=headers)
    body = {"type": "about:blank", "title": "Service Unavailable", "status": 503, "detail": detail, "retry": True}
    return JsonResponse(body, status=503, content_type="application/problem+json", headers=headers)


def _record(request: HttpRequest, status: int, took_s: float) -> None:
    """By the route's pattern: the address itself can hold a name or a secret link."""
    route = f"/{request.resolver_match.route}" if request.resolver_match else "other"
    count_request(route=route, method=request.method or "", status=status, took_s=took_s)
    facts = {"event": "request", "route": route, "status": status, "took_ms": round(1000 * took_s)}
    level = logging.ERROR if status >= 500 else logging.INFO
    logger.log(level, "%s %s answered %d.", request.method, route, status, extra={"facts": facts})
