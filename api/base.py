"""What the views share: the caller, the patient in the path, and lists."""

from functools import cache, cached_property
from typing import Any, cast

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.utils import timezone
from django.utils.cache import add_never_cache_headers
from drf_spectacular.utils import OpenApiParameter, inline_serializer
from rest_framework import serializers
from rest_framework.exceptions import APIException, NotFound
from rest_framework.pagination import CursorPagination
from rest_framework.request import Request
from rest_framework.views import APIView

from cuffless.people.access import find_patient
from cuffless.people.models import Patient, User

Shape = type[serializers.Serializer]

MAX_PAGE = 10_000
PAGING = [
    OpenApiParameter("cursor", str, description="As found in `next`."),
    OpenApiParameter("limit", int, description=f"Results per page, at most {MAX_PAGE}."),
]


class _LengthRequired(APIException):
    status_code = 411
    default_detail = "A chunked body cannot be read. Send the request with a Content-Length."


class View(APIView):
    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        with timezone.override(None):  # A view may switch to its patient's zone, for this request only.
            response = super().dispatch(request, *args, **kwargs)
        add_never_cache_headers(response)
        return response

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        # Django would take such a body for an empty one.
        if "Transfer-Encoding" in request.headers and not request.headers.get("Content-Length"):
            raise _LengthRequired

    @property
    def user(self) -> User:
        return cast(User, self.request.user)

    def page(self, rows: QuerySet[Any, Any], shape: Shape, *, by: str, size: int = 200) -> dict[str, Any]:
        """One page of rows, ordered by a field, as `{"results", "next"}`."""
        pages = CursorPagination()
        pages.ordering, pages.page_size = (by, "id"), size
        pages.page_size_query_param, pages.max_page_size = "limit", MAX_PAGE
        try:
            results = pages.paginate_queryset(rows, self.request)
        except (ValidationError, ValueError, OverflowError) as error:
            raise NotFound(pages.invalid_cursor_message) from error
        return {"results": shape(results, many=True).data, "next": pages.get_next_link()}


class PatientView(View):
    """A route under `patients/{id}`. The patient is checked before anything else, and times are in their zone."""

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        timezone.activate(self.patient.zone)

    @cached_property
    def patient(self) -> Patient:
        return find_patient(self.user, self.kwargs["patient_id"])


def valid(shape: Shape, data: Any, *, partial: bool = False) -> dict[str, Any]:
    serializer = shape(data=data, partial=partial)
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


@cache
def page_of(shape: Shape) -> serializers.Serializer:
    """The schema of what `View.page` returns."""
    fields = {"results": shape(many=True), "next": serializers.URLField(allow_null=True)}
    return inline_serializer(f"{shape.__name__.removesuffix('Serializer')}Page", fields)
