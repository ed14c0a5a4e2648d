"""Resumable uploads by tus 1.0, with its creation, checksum, expiration and termination extensions."""

from functools import cached_property
from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponseBase
from django.urls import path, reverse
from django.utils import timezone
from django.utils.http import http_date
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework import serializers
from rest_framework.exceptions import APIException, UnsupportedMediaType
from rest_framework.request import Request
from rest_framework.response import Response

from api import tus_headers as tus
from api.base import PatientView, View, valid
from api.fields import use_zone
from api.problems import problem
from api.views.sessions import UploadSerializer
from cuffless.resumable import uploads
from cuffless.resumable.models import Upload
from cuffless.resumable.sessions import hand_over, join_uploads


class _MetadataSerializer(UploadSerializer):
    file = ecg = ppg = None  # type: ignore[assignment]
    filename = serializers.CharField(error_messages={"required": "Put the file's name in Upload-Metadata."})
    join = serializers.BooleanField(default=False)


class JoinSerializer(UploadSerializer):
    file = serializers.ListField(source="files", child=serializers.UUIDField(), required=False, max_length=10_000)
    ecg = serializers.UUIDField(required=False)  # type: ignore[assignment]
    ppg = serializers.UUIDField(required=False)  # type: ignore[assignment]


class ResumableUploadSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    filename = serializers.CharField()
    length = serializers.IntegerField()
    offset = serializers.IntegerField()
    expires_at = serializers.DateTimeField()
    session_id = serializers.UUIDField(allow_null=True, help_text="Null until the upload has become a session.")
    reason = serializers.CharField(allow_blank=True, help_text="Why it cannot become one, and the remedy.")


class _WrongVersion(APIException):
    status_code = 412
    default_detail = f"This route speaks tus. Send the header `Tus-Resumable: {tus.VERSION}`."


class _TusView(View):
    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        # For clients that cannot send PATCH, such as Android's.
        if request.method == "POST":
            request.method = request.META.get("HTTP_X_HTTP_METHOD_OVERRIDE", "POST").upper()
        response = super().dispatch(request, *args, **kwargs)
        response["Tus-Resumable"] = response["Tus-Version"] = tus.VERSION
        return response

    def handle_exception(self, exc: Exception) -> Any:
        if isinstance(exc, uploads.WrongChecksum):
            response = problem(460, str(exc), title="Checksum Mismatch", code=exc.code, retry=True)
            response.reason_phrase = "Checksum Mismatch"
            return response
        return super().handle_exception(exc)

    def options(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Response:
        return Response(status=204, headers=tus.capabilities())

    def check_version(self) -> None:
        if self.request.headers.get("Tus-Resumable") != tus.VERSION:
            raise _WrongVersion


class UploadsView(_TusView, PatientView):
    @extend_schema(
        summary="Start a resumable upload",
        parameters=tus.described(needs="Upload-Length Upload-Metadata", gives="Location Upload-Expires", status=201),
        request=None,
        responses={201: ResumableUploadSerializer},
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """tus creation. The metadata is `filename`, and any of the options of a multipart upload, such as `tz`.

        The finished upload becomes a session by itself, unless the metadata has the key `join`.
        """
        self.check_version()
        length, header = tus.byte_count(request, "Upload-Length"), request.headers.get("Upload-Metadata", "")
        # A key alone is a flag, and an empty value is how many clients leave an option out.
        given = {key: value or "true" for key, value in tus.metadata(header).items() if value or key == "join"}
        use_zone(given)
        upload = uploads.create_upload(
            by=self.user, patient=self.patient, length=length, metadata=header, **valid(_MetadataSerializer, given)
        )
        return _described(upload, 201)


class JoinView(_TusView, PatientView):
    @extend_schema(
        summary="Make one session of several uploads",
        request=JoinSerializer,
        responses=dict.fromkeys([200, 202], ResumableUploadSerializer),
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """Like a multipart upload, with the ids of finished uploads in place of files. Safe to repeat.

        202 while large files are being put together: follow `Location` until it has a `session_id` or a `reason`.
        """
        use_zone(request.data)
        upload = join_uploads(by=self.user, patient=self.patient, **valid(JoinSerializer, request.data))
        return _described(upload, 202 if upload.due_at else 200)


class OneUploadView(_TusView):
    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        timezone.activate(self.upload.patient.zone)

    @cached_property
    def upload(self) -> Upload:
        return uploads.find_upload(self.user, self.kwargs["upload_id"])

    @extend_schema(summary="Follow an upload", responses=ResumableUploadSerializer)
    def get(self, request: Request, upload_id: UUID) -> Response:
        """A large file becomes a session a little after its last byte."""
        return _described(self.upload, 200)

    @extend_schema(
        operation_id="uploads_offset",
        summary="Ask where to resume",
        parameters=tus.described(
            gives="Upload-Offset Upload-Length Upload-Metadata Upload-Expires Cuffless-Session", status=200
        ),
        responses={200: None},
    )
    def head(self, request: Request, upload_id: UUID) -> Response:
        self.check_version()
        more = {"Upload-Length": str(self.upload.length), "Upload-Metadata": self.upload.metadata}
        return Response(headers=_progress(self.upload) | more)

    @extend_schema(
        summary="Append to an upload",
        parameters=tus.described(
            needs="Upload-Offset", takes="Upload-Checksum", gives="Upload-Expires Cuffless-Session"
        ),
        request={tus.MEDIA_TYPE: OpenApiTypes.BINARY},
        responses={204: OpenApiResponse(description="Stored. `Upload-Offset` says how much the server now has.")},
    )
    def patch(self, request: Request, upload_id: UUID) -> Response:
        """409 at another offset than the server's, and 460 where the checksum does not match."""
        self.check_version()
        if (media_type := request.content_type.partition(";")[0].strip().lower()) != tus.MEDIA_TYPE:
            raise UnsupportedMediaType(media_type, f"Send the bytes with `Content-Type: {tus.MEDIA_TYPE}`.")
        offset, checksum = tus.byte_count(request, "Upload-Offset"), tus.checksum(request)
        size = tus.byte_count(request, "Content-Length") if request.headers.get("Content-Length") else None
        read = request.META["wsgi.input"].read if self.chunked else request._request.read
        uploads.append(by=self.user, upload=self.upload, offset=offset, read=read, size=size, checksum=checksum)
        upload = hand_over(self.upload) if self.upload.offset > offset else self.upload
        return Response(status=204, headers=_progress(upload))

    @extend_schema(summary="Give up an upload", parameters=tus.described(), responses={204: None})
    def delete(self, request: Request, upload_id: UUID) -> Response:
        """Frees its bytes. A session that was made of it stays."""
        self.check_version()
        uploads.terminate(by=self.user, upload=self.upload)
        return Response(status=204)

    def initialize_request(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Request:
        """Note whether the body is chunked, so that it can be read from gunicorn's own stream.

        Android's tus client sends chunked bodies, and Django cannot read them.
        """
        self.chunked = bool(request.META.get("wsgi.input_terminated")) and "Transfer-Encoding" in request.headers
        if self.chunked:
            del request.META["HTTP_TRANSFER_ENCODING"], request.headers
        return super().initialize_request(request, *args, **kwargs)


def _progress(upload: Upload) -> dict[str, str]:
    headers = {"Upload-Offset": str(upload.offset), "Upload-Expires": http_date(upload.expires_at.timestamp())}
    return headers | ({"Cuffless-Session": str(upload.session_id)} if upload.session_id else {})


def _described(upload: Upload, status: int) -> Response:
    location = {"Location": reverse("api:upload", args=[upload.id])}
    return Response(ResumableUploadSerializer(upload).data, status=status, headers=_progress(upload) | location)


def list_head(endpoints: list[Any], **_: Any) -> list[Any]:
    """Add an upload's HEAD to the schema, which leaves it out although tus resumes by it. A preprocessing hook."""
    ours = [each for each in endpoints if each[3].cls is OneUploadView and each[2] == "GET"]
    return [*endpoints, *((route, pattern, "HEAD", view) for route, pattern, _, view in ours)]


urlpatterns = [
    path("patients/<uuid:patient_id>/uploads", UploadsView.as_view()),
    path("patients/<uuid:patient_id>/uploads/join", JoinView.as_view()),
    path("uploads/<uuid:upload_id>", OneUploadView.as_view(), name="upload"),
]
