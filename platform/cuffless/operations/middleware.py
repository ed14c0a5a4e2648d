"""Around every request: its charset, its metrics, its line in the log, and 503 in an outage."""

import logging
import re
import sys
import time
from collections.abc import Callable
from typing import Any

from django.core.signals import got_request_exception, request_started
from django.dispatch import receiver
from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.utils.translation import gettext as _

from cuffless.core.outages import is_outage
from cuffless.operations.metrics import count_request
from devices.shortages import shortage

_OUTAGE = "cuffless.outage"
_RETRY_AFTER_S = 5

logger = logging.getLogger(__name__)

_USUAL_CHARSET = r'"?(utf-?(8|16|32)(-?[bl]e)?|(us-)?ascii|iso-8859-1|latin-?1|windows-1252)"?\s*(;|$)'
# A parameter whose name ends in a star carries a charset of its own.
_UNUSUAL_CHARSET = re.compile(rf";\s*(charset\s*=(?!\s*{_USUAL_CHARSET})|[^;=]*\*\s*=)[^;]*", re.IGNORECASE)


class OperationsMiddleware:
    """Counts and logs each request, and answers 503 in an outage.

    It is first in `MIDDLEWARE`, so that it also sees the failures of the others.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        began = time.monotonic()
        response = self._get_response(request)
        if response.status_code == 500 and _OUTAGE in request.META:
            failure, response = response, _unavailable(request)
            # Without them, a client on another origin could not read that it should try again.
            for name, value in failure.items():
                if name.lower().startswith(("access-control-", "vary")):
                    response[name] = value
        _record(request, response.status_code, time.monotonic() - began)
        return response


@receiver(got_request_exception)
def _note_outage(request: HttpRequest | None, **_: Any) -> None:
    """Mark a request that failed because of an outage.

    Django has made a 500 of an error before it reaches any middleware, and this signal alone sees them all.
    """
    if request is not None and is_outage(sys.exception()):
        request.META[_OUTAGE] = shortage(sys.exception())


def _unavailable(request: HttpRequest) -> HttpResponse:
    detail = {
        "memory": _("The server has too little memory for this just now. Try again later, or tell its operator."),
        "disk space": _("The server's disk is too full for this just now. Try again later, or tell its operator."),
        "": _("The server cannot reach its database or its storage just now. Try again shortly."),
    }[request.META[_OUTAGE]]
    headers = {"Retry-After": str(_RETRY_AFTER_S), "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    if not request.path.startswith("/api/"):  # Plain text, since a page's frame needs the database.
        return HttpResponse(detail, status=503, content_type="text/plain; charset=utf-8", headers=headers)
    body = {"type": "about:blank", "title": "Service Unavailable", "status": 503, "code": "unavailable"}
    body |= {"detail": detail, "retry": True}
    return JsonResponse(body, status=503, content_type="application/problem+json", headers=headers)


def _record(request: HttpRequest, status: int, took_s: float) -> None:
    """Count and log a request by its route's pattern, since the address itself can hold a name or a secret link."""
    route = f"/{request.resolver_match.route}" if request.resolver_match else "other"
    count_request(route=route, method=request.method or "", status=status, took_s=took_s)
    facts = {"event": "request", "route": route, "status": status, "took_ms": round(1000 * took_s)}
    level = logging.ERROR if status >= 500 else logging.INFO
    logger.log(level, "%s %s answered %d.", request.method, route, status, extra={"facts": facts})


@receiver(request_started)
def _drop_unusual_charset(environ: dict[str, Any], **_: Any) -> None:
    """Have a request with an unusual charset read as UTF-8.

    Django takes any of Python's codecs, such as `zlib` or `punycode`, and fails on them before a middleware can refuse.
    """
    if "CONTENT_TYPE" in environ:
        environ["CONTENT_TYPE"] = _UNUSUAL_CHARSET.sub("", environ["CONTENT_TYPE"])
