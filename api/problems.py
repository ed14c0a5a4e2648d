"""Every error as RFC 9457 problem details."""

from collections.abc import Iterator
from http import HTTPStatus
from typing import Any

from django.core import exceptions as django_errors
from django.http import HttpRequest, HttpResponse, JsonResponse, UnreadablePostError
from django.views import defaults
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions, serializers
from rest_framework.settings import api_settings
from rest_framework.views import exception_handler

from api.parsers import CutOff
from cuffless.core.errors import SERVER_FAILED, Conflict, NotFound, NotYet, TooLarge
from cuffless.core.remedies import API, with_remedy
from cuffless.people.attempts import TooManyAttempts
from estimator import InputError
from estimator.inputs import Code

MEDIA_TYPE = "application/problem+json"
_PASSING = {408, 423, 425, 429}
# For a refusal that has no code of its own.
_CODES = {
    400: Code.INVALID_INPUT.value,
    401: "not_logged_in",
    403: "forbidden",
    404: "not_found",
    413: Code.TOO_LARGE.value,
    429: TooManyAttempts.code,
    500: SERVER_FAILED,
}


class FieldErrorSerializer(serializers.Serializer):
    field = serializers.CharField(allow_blank=True)
    message = serializers.CharField()


class ProblemSerializer(serializers.Serializer):
    type = serializers.CharField()
    title = serializers.CharField()
    status = serializers.IntegerField()
    code = serializers.CharField(help_text="A stable word for the cause. Go by this, never by the wording of `detail`.")
    detail = serializers.CharField(help_text="The cause and the remedy, fit to show to a user.")
    retry = serializers.BooleanField(help_text="False where sending the same request again can never succeed.")
    choices = serializers.ListField(child=serializers.CharField(), required=False, help_text="Values that settle it.")
    errors = FieldErrorSerializer(many=True, required=False)  # type: ignore[assignment]


def problem(status: int, detail: str, **more: Any) -> JsonResponse:
    """A reply with problem details.

    `more` adds members, overrides `code` or `retry`, or gives the `title` of a status that HTTP does not name.
    """
    title, retry = more.get("title") or HTTPStatus(status).phrase, status >= 500 or status in _PASSING
    code = _CODES.get(status, "bad_request")
    body = {"type": "about:blank", "title": title, "status": status, "code": code, "detail": detail, "retry": retry}
    return JsonResponse(body | more, status=status, content_type=MEDIA_TYPE)


def handle(error: Exception, context: dict[str, Any]) -> HttpResponse | None:
    match error:
        case NotFound():
            return problem(404, str(error))
        case InputError():
            status = 409 if isinstance(error, Conflict) else 413 if isinstance(error, TooLarge) else 400
            detail = with_remedy(error.cause, error.code, API)
            choices = {"choices": error.choices} if error.choices else {}
            return problem(status, detail, code=error.code, retry=isinstance(error, NotYet), **choices)
        case CutOff() | UnreadablePostError():
            return problem(400, CutOff.default_detail, code="cut_off", retry=True)
        case django_errors.ValidationError() | exceptions.ValidationError():
            return _invalid(serializers.as_serializer_error(error))
        case django_errors.RequestDataTooBig() | django_errors.TooManyFieldsSent() | django_errors.TooManyFilesSent():
            return problem(413, "The request holds too much. Send it in several smaller ones.")
    if (usual := exception_handler(error, context)) is None:
        return None
    # A wrong password reaches here as one of the framework's errors, which has its header.
    own = {"code": error.__cause__.code} if isinstance(error.__cause__, InputError) else {}
    response = problem(usual.status_code, usual.data["detail"], **own)
    for header in {"WWW-Authenticate", "Retry-After"} & set(usual.headers):
        response[header] = usual[header]
    return response


@csrf_exempt
def no_such_route(request: HttpRequest) -> HttpResponse:
    return problem(404, "There is no such route. Ids are UUIDs, and paths have no trailing slash; see /api/v1/docs.")


def server_error(request: HttpRequest) -> HttpResponse:
    if request.path.startswith("/api/"):
        return problem(500, "The server failed. Try again; if it persists, ask its operator to read the log.")
    return defaults.server_error(request)


def _invalid(details: Any) -> HttpResponse:
    errors = list(_flatten(details))
    lines = [f"{field}: {message}" if field else message for field, message in errors[:3]]
    return problem(400, " ".join(lines), errors=[{"field": field, "message": message} for field, message in errors])


def _flatten(details: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, str]]:
    if isinstance(details, str):
        yield ".".join(name for name in path if name != api_settings.NON_FIELD_ERRORS_KEY), details
        return
    for key, inner in details.items() if isinstance(details, dict) else enumerate(details):
        yield from _flatten(inner, path if isinstance(inner, str) and isinstance(key, int) else (*path, str(key)))
