"""FHIR R4, read-only. Errors here are OperationOutcomes, not problem details."""

import json
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import URLPattern, path, re_path, reverse
from django.utils import timezone
from django.utils.http import http_date
from django.views.decorators.csrf import csrf_exempt
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework.exceptions import NotAcceptable
from rest_framework.parsers import FormParser
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response

from api import problems
from api.base import View
from cuffless.exports.fhir.capability import capability_statement
from cuffless.exports.fhir.parameters import MAX_COUNT, PARAMETERS, Query, known_parameters
from cuffless.exports.fhir.resources import bundle, outcome
from cuffless.exports.fhir.search import SORTS, Deleted, read, search
from cuffless.privacy.watching import only_concerns

_MEDIA_TYPE = "application/fhir+json"
_ISSUES = {401: "login", 403: "forbidden", 404: "not-found", 410: "deleted", 413: "too-long", 429: "throttled"}
_ISSUES |= dict.fromkeys((405, 406, 415), "not-supported")
_REPLIES: dict[Any, Any] = dict.fromkeys(
    [(200, _MEDIA_TYPE), (200, JSONRenderer.media_type), ("4XX", _MEDIA_TYPE)], OpenApiTypes.OBJECT
)


class _Renderer(JSONRenderer):
    media_type = _MEDIA_TYPE


class _FhirView(View):
    renderer_classes = [_Renderer, JSONRenderer]

    def perform_content_negotiation(self, request: Request, force: bool = False) -> tuple[Any, str]:
        """`_format` overrides the Accept header."""
        if force or not request.query_params.get("_format"):
            return super().perform_content_negotiation(request, force)
        _require_json(dict(request.query_params.lists()))
        return _Renderer(), _MEDIA_TYPE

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
        found = read(self.user, self.kind, id)
        updated = datetime.fromisoformat(found["meta"]["lastUpdated"])
        return Response(found, headers={"Last-Modified": http_date(updated.timestamp())})


class _Searching(_FhirView):
    kind = ""

    def search(self, given: Query) -> Response:
        lenient = "handling=lenient" in self.request.headers.get("Prefer", "")
        query, began = known_parameters(self.kind, given, lenient=lenient), timezone.now()
        page = search(self.user, self.kind, query)
        only_concerns(page.patient_ids)  # More rows are loaded than a page holds.
        links = {"self": self._link(query)}
        if page.next_cursor:
            links["next"] = self._link({**query, "_cursor": [page.next_cursor]})
        return Response(bundle(self.base_url, page.matches, links, page.total, began))

    def _link(self, query: Query) -> str:
        return f"{self.base_url}/{self.kind}?{urlencode(query, doseq=True, safe=',')}".removesuffix("?")


class _SearchView(_Searching):
    def get(self, request: Request) -> Response:
        return self.search(dict(request.query_params.lists()))


class _PostedSearchView(_Searching):
    parser_classes = [FormParser]

    def post(self, request: Request) -> Response:
        both = request.query_params.copy()
        both.update(request.data)  # It adds to a name's values.
        _require_json(given := dict(both.lists()))
        return self.search(given)


def _require_json(given: Query) -> None:
    if any("json" not in each for each in given.get("_format", ()) if each):
        raise NotAcceptable("Only JSON is served. Leave `_format` out.")


def _as_outcome(error: Exception, context: dict[str, Any]) -> HttpResponse | None:
    if response := problems.handle(error, context):
        if isinstance(error, Deleted):
            response.status_code = 410
        issue = outcome(_ISSUES.get(response.status_code, "invalid"), json.loads(response.content)["detail"])
        response.content, response["Content-Type"] = json.dumps(issue), _MEDIA_TYPE
    return response


@csrf_exempt
def _no_such_route(request: HttpRequest) -> HttpResponse:
    issue = outcome("not-supported", f"There is no such route. This server has metadata, {', '.join(PARAMETERS)}.")
    return JsonResponse(issue, status=404, content_type=_MEDIA_TYPE)


def _described(view: type[_FhirView], kind: str, **descriptions: Any) -> Any:
    """The view for one kind, with its schema. It is a subclass, since a description belongs to a class."""
    subclass: Any = type(f"{kind}View", (view,), {"kind": kind})
    return extend_schema_view(**descriptions)(subclass).as_view()


def _routes(kind: str) -> list[URLPattern]:
    meanings = {name: each.description for name, each in PARAMETERS[kind].items()}
    meanings["_sort"] = f"{' or '.join(f'`{each}`' for each in SORTS[kind])}, with `-` before it for the reverse."
    options = [OpenApiParameter(name, description=meaning) for name, meaning in meanings.items()]
    options.append(OpenApiParameter("_count", int, description=f"Matches per page, at most {MAX_COUNT}."))
    fields = {name: {"type": "string", "description": meaning} for name, meaning in meanings.items()}
    form = {FormParser.media_type: {"type": "object", "properties": fields}}
    searching = extend_schema(f"fhir_{kind}_search", options, summary=f"Search FHIR {kind}s", responses=_REPLIES)
    posting = extend_schema(
        f"fhir_{kind}_search_by_post", options, form, summary=f"Search FHIR {kind}s by a form", responses=_REPLIES
    )
    reading = extend_schema(f"fhir_{kind}_read", summary=f"Read a FHIR {kind}", responses=_REPLIES)
    return [
        path(f"fhir/{kind}", _described(_SearchView, kind, get=searching)),
        path(f"fhir/{kind}/_search", _described(_PostedSearchView, kind, post=posting)),
        re_path(rf"^fhir/{kind}/(?P<id>[^/]+)$", _described(_ReadView, kind, get=reading)),
    ]


urlpatterns = [
    path("fhir/metadata", MetadataView.as_view(), name="fhir-metadata"),
    *(route for kind in PARAMETERS for route in _routes(kind)),
    re_path(r"^fhir(?:/|$)", _no_such_route),
]
