"""FHIR R4, read-only. Errors here are OperationOutcomes, not problem details."""

import json
from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import URLPattern, path, re_path, reverse
from django.views.decorators.csrf import csrf_exempt
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework.exceptions import NotAcceptable
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from api import problems
from api.base import View
from cuffless.exports.fhir.capability import capability_statement
from cuffless.exports.fhir.resources import bundle, outcome
from cuffless.exports.fhir.search import MAX_COUNT, PARAMETERS, Query, read, search
from estimator import InputError

_MEDIA_TYPE = "application/fhir+json"
_ISSUES = {401: "login", 403: "forbidden", 404: "not-found", 405: "not-supported", 406: "not-supported"}
_GENERAL = "_count", "_cursor", "_format", "_pretty", "_total"
_REPLIES: dict[Any, Any] = dict.fromkeys(
    [(200, _MEDIA_TYPE), (200, JSONRenderer.media_type), ("4XX", _MEDIA_TYPE)], OpenApiTypes.OBJECT
)


class _Renderer(JSONRenderer):
    media_type = _MEDIA_TYPE


class _FhirView(View):
    renderer_classes = [_Renderer, JSONRenderer]

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if "json" not in (request.query_params.get("_format") or "json"):
            raise NotAcceptable("Only JSON is served. Leave `_format` out.")

    def get_exception_handler(self) -> Any:
        return _as_outcome

    @property
    def base_url(self) -> str:
        return self.request.build_absolute_uri(reverse("api:fhir-metadata")).removesuffix("/metadata")


class MetadataView(_FhirView):
    authentication_classes = []
    permission_classes = []

    @extend_schema(summary="The FHIR capability statement", responses=_REPLIES)
    def get(self, request: Request) -> Response:
        return Response(capability_statement(self.base_url))


class _ReadView(_FhirView):
    kind = ""

    def get(self, request: Request, id: str) -> Response:
        return Response(read(self.user, self.kind, id))


class _SearchView(_FhirView):
    kind = ""

    def get(self, request: Request) -> Response:
        query = self._query(request)
        page = search(self.user, self.kind, query)
        links = {"self": self._link(query)}
        if page.next_cursor:
            links["next"] = self._link({**query, "_cursor": [page.next_cursor]})
        return Response(bundle(self.base_url, page.matches, links, page.total))

    def _query(self, request: Request) -> Query:
        """The search parameters that this kind knows. Any other is refused, unless the client prefers lenient handling.

        A filter that was passed over in silence would return more than was asked for.
        """
        given = {name: list(filter(None, values)) for name, values in request.query_params.lists()}
        known = [*PARAMETERS[self.kind], *_GENERAL]
        if (unknown := sorted(set(given) - set(known))) and "handling=lenient" not in request.headers.get("Prefer", ""):
            raise InputError(f"{self.kind} has no search by `{unknown[0]}`. Use {', '.join(PARAMETERS[self.kind])}.")
        return {name: values for name, values in given.items() if name in known}

    def _link(self, query: Query) -> str:
        return f"{self.base_url}/{self.kind}?{urlencode(query, doseq=True)}".removesuffix("?")


def _as_outcome(error: Exception, context: dict[str, Any]) -> HttpResponse | None:
    if response := problems.handle(error, context):
        issue = outcome(_ISSUES.get(response.status_code, "invalid"), json.loads(response.content)["detail"])
        response.content, response["Content-Type"] = json.dumps(issue), _MEDIA_TYPE
    return response


@csrf_exempt
def _no_such_route(request: HttpRequest) -> HttpResponse:
    issue = outcome("not-supported", f"There is no such route. This server has metadata, {', '.join(PARAMETERS)}.")
    return JsonResponse(issue, status=404, content_type=_MEDIA_TYPE)


def _described(view: type[_FhirView], kind: str, description: Any) -> Any:
    """The view for one kind, with its schema. It is a subclass, since a description belongs to a class."""
    subclass: Any = type(f"{kind}View", (view,), {"kind": kind})
    return extend_schema_view(get=description)(subclass).as_view()


def _routes(kind: str) -> list[URLPattern]:
    options = [OpenApiParameter(name, description=meaning) for name, (_, meaning) in PARAMETERS[kind].items()]
    options.append(OpenApiParameter("_count", int, description=f"Matches per page, at most {MAX_COUNT}."))
    searching = extend_schema(f"fhir_{kind}_search", options, summary=f"Search FHIR {kind}s", responses=_REPLIES)
    reading = extend_schema(f"fhir_{kind}_read", summary=f"Read a FHIR {kind}", responses=_REPLIES)
    return [
        path(f"fhir/{kind}", _described(_SearchView, kind, searching)),
        re_path(rf"^fhir/{kind}/(?P<id>[^/]+)$", _described(_ReadView, kind, reading)),
    ]


urlpatterns = [
    path("fhir/metadata", MetadataView.as_view(), name="fhir-metadata"),
    *(route for kind in PARAMETERS for route in _routes(kind)),
    re_path(r"^fhir(?:/|$)", _no_such_route),
]
