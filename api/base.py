"""What the views share: the caller, the patient in the path, and lists."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, cast
from uuid import UUID

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.utils import timezone
from django.utils.cache import add_never_cache_headers
from drf_spectacular.utils import OpenApiParameter, inline_serializer
from rest_framework import serializers
from rest_framework.exceptions import APIException, NotFound, ParseError
from rest_framework.pagination import CursorPagination
from rest_framework.permissions import IsAuthenticated
from rest_framework.request import Request
from rest_framework.views import APIView

import devices
from api.scopes import InScope
from cuffless.changes.feed import deleted_from
from cuffless.changes.models import Kind
from cuffless.core.errors import TooLarge
from cuffless.people.access import find_patient, visible_patients
from cuffless.people.models import Patient, User
from cuffless.recordings.uploads import check_upload_size

Shape = type[serializers.Serializer]

MAX_PAGE = 10_000
MAX_JSON_BYTES = 16 * 2**20
# Room for a form's boundaries and options, around files that are just within the limit.
_FORM_BYTES = 2**16
_READ_WHOLE = "application/json", "application/x-www-form-urlencoded"
PAGING = [
    OpenApiParameter("cursor", str, description="As found in `next`."),
    OpenApiParameter("limit", int, description=f"Results per page, at most {MAX_PAGE}."),
]


class _LengthRequired(APIException):
    status_code = 411
    default_detail = "A chunked body cannot be read. Send the request with a Content-Length."


class View(APIView):
    permission_classes: Sequence[Any] = [IsAuthenticated, InScope]
    max_file_bytes = devices.LIMITS.upload_bytes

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
        self.check_size(request)

    def check_size(self, request: Request) -> None:
        """Refuse a body that is too large, going by its declared length, so before any of it is read."""
        declared = request.headers.get("Content-Length") or "0"
        if not declared.isdecimal() or len(declared) > 20:
            raise ParseError("The Content-Length is not a number of bytes. Send the body's true length.")
        size_bytes, media_type = int(declared), request.content_type.lower()
        if media_type.startswith("multipart/"):
            if size_bytes > self.max_file_bytes + _FORM_BYTES:
                self.refuse_size(size_bytes)
        elif media_type.startswith(_READ_WHOLE) and size_bytes > MAX_JSON_BYTES:
            raise TooLarge(f"The body is over the limit of {MAX_JSON_BYTES:,} bytes. Send it in several requests.")

    def refuse_size(self, size_bytes: int) -> None:
        check_upload_size(size_bytes, self.max_file_bytes)

    @property
    def user(self) -> User:
        return cast(User, self.request.user)

    def find(self, rows: QuerySet[Any], kind: Kind, row_id: UUID) -> Any:
        """A row of a patient whom the caller may see. Times are then in that patient's zone."""
        return self.found(rows.filter(id=row_id, patient__in=visible_patients(self.user)).first(), kind)

    def found(self, row: Any, kind: Kind) -> Any:
        """The same for a row that was looked for among those patients' in another way."""
        if row is None:
            raise NotFound(f"There is no such {kind} among those that you may see.")
        timezone.activate(row.patient.zone)
        return row

    def find_to_delete(self, rows: QuerySet[Any], kind: Kind, row_id: UUID) -> Any:
        """The row to delete, or None if it is deleted already, so that a retry succeeds."""
        try:
            return self.find(rows, kind, row_id)
        except NotFound:
            if deleted_from(self.user, kind, row_id):
                return None
            raise

    def page(self, rows: QuerySet[Any, Any], shape: Shape, *, by: str, size: int = 200) -> dict[str, Any]:
        """One page of rows, ordered by a field, as `{"results", "next"}`."""
        page = self.page_rows(rows, by=by, size=size)
        return page | {"results": shape(page["results"], many=True).data}

    def page_rows(self, rows: QuerySet[Any, Any], *, by: str, size: int = 200) -> dict[str, Any]:
        """The same with the rows themselves, for a view that works on them together."""
        pages = CursorPagination()
        pages.ordering, pages.page_size = (by, "id"), size
        pages.page_size_query_param, pages.max_page_size = "limit", MAX_PAGE
        try:
            results = pages.paginate_queryset(rows, self.request)
        except (ValidationError, ValueError, OverflowError) as error:
            raise NotFound(pages.invalid_cursor_message) from error
        return {"results": results, "next": pages.get_next_link()}


# A route under `patients/{id}`. The patient is checked before anything else, and times are in their zone. This is no
# docstring, since the schema would give one as the description of every such route that has none.
class PatientView(View):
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


def changes(shape: Shape, data: Any) -> dict[str, Any]:
    """The body of a PATCH. A misspelt field is refused, since ignoring it would pass for a correction."""
    found, known = valid(shape, data, partial=True), list(shape().fields)
    if not found or set(data) - set(known):
        raise serializers.ValidationError(f"Give one or more of these, and nothing else: {', '.join(known)}.")
    return found


@cache
def page_of(shape: Shape) -> serializers.Serializer:
    """The schema of what `View.page` returns."""
    fields = {"results": shape(many=True), "next": serializers.URLField(allow_null=True)}
    return inline_serializer(f"{shape.__name__.removesuffix('Serializer')}Page", fields)
