from uuid import UUID

from django.db.models import QuerySet
from django.urls import reverse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, PatientView, View, changes, page_of, valid
from api.fields import ColumnUseSerializer, DateOptions, Name, SampleOptions, SpanQuery, Time, Upload, single, use_zone
from api.parsers import MultiPartParser
from cuffless.calibration.anchors import all_warnings
from cuffless.changes.models import Kind
from cuffless.core.remedies import API, with_remedy
from cuffless.recordings.corrections import delete_session, retime_session
from cuffless.recordings.models import Session, SessionStatus
from cuffless.recordings.uploads import upload_session


class OriginalSerializer(serializers.Serializer):
    name = serializers.CharField()
    size = serializers.IntegerField()
    sha256 = serializers.CharField()


class SessionSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    status = serializers.ChoiceField(SessionStatus.values)
    reason = serializers.SerializerMethodField(help_text="Why it failed, and the remedy.")
    code = serializers.CharField(allow_blank=True, help_text="Why it failed, as a stable word like a problem's `code`.")
    choices = serializers.ListField(child=serializers.CharField(), help_text="With `needs_channel`, the candidates.")
    notice = serializers.CharField(
        source="setup.notice", allow_blank=True, help_text="Why its device has no calibration, and the remedy."
    )
    warnings = serializers.ListField(child=serializers.CharField())
    patient_id = serializers.UUIDField()
    device = serializers.UUIDField(source="setup.device_id", allow_null=True)
    tz = serializers.CharField(source="time_zone")
    start = serializers.DateTimeField(allow_null=True)
    end = serializers.DateTimeField(allow_null=True)
    moved_to = serializers.DateTimeField(allow_null=True, help_text="The `start` that it was re-timed to.")
    live = serializers.BooleanField()
    waits_for = serializers.CharField(allow_null=True, help_text="`ecg` or `ppg`, if it failed for want of that alone.")
    joined_with = serializers.ListField(child=serializers.UUIDField(), help_text="Sessions with its other signal.")
    superseded_by = serializers.ListField(child=serializers.UUIDField(), help_text="Those that win where they overlap.")
    created_at = serializers.DateTimeField()
    files = OriginalSerializer(source="originals", many=True)
    columns = ColumnUseSerializer(many=True, help_text="For each file, once a worker has read it.")

    def get_reason(self, session: Session) -> str:
        return with_remedy(session.reason, session.code, API)


class _FileOptions(DateOptions, SampleOptions):
    cuff_user = Name(help_text="For a BLE log with a shared cuff's readings, the patient's user number.")


class UploadSerializer(_FileOptions):
    file = serializers.ListField(source="files", child=Upload(), required=False)
    ecg = Upload(required=False, help_text="A file that does not say that it holds the ECG.")
    ppg = Upload(required=False, help_text="A file that does not say that it holds the PPG.")
    start = Time(required=False, help_text="The time of the first sample, for a file with no date.")
    device = serializers.UUIDField(source="device_id", required=False)


class RetimeSerializer(_FileOptions):
    start = Time(required=False, allow_null=True, help_text="When it really began; null for the time in its files.")


def all_sessions() -> QuerySet[Session]:
    return Session.objects.select_related("setup").prefetch_related("originals")


class SessionsView(PatientView):
    parser_classes = [MultiPartParser]

    @extend_schema(
        summary="List sessions, newest first", parameters=[SpanQuery, *PAGING], responses=page_of(SessionSerializer)
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        """With `from` or `to`, only those that are known to reach into that span."""
        sessions, span = all_sessions().filter(patient=self.patient), valid(SpanQuery, request.query_params)
        if {"from", "to"} & set(request.query_params):
            sessions = sessions.filter(end__gt=span["start"], start__lt=span["end"])
        return Response(self.page(sessions, SessionSerializer, by="-created_at"))

    @extend_schema(
        summary="Upload a session", request=UploadSerializer, responses=dict.fromkeys([200, 202], SessionSerializer)
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """202 for a new session. The same bytes and options again give 200 and the same session."""
        single(request, "ecg", "ppg")
        use_zone(request.data)
        session, created = upload_session(by=self.user, patient=self.patient, **valid(UploadSerializer, request.data))
        location = {"Location": reverse("api:session", args=[session.id])}
        return Response(SessionSerializer(session).data, status=202 if created else 200, headers=location)


class OneSessionView(View):
    @extend_schema(summary="Follow a session", responses=SessionSerializer)
    def get(self, request: Request, session_id: UUID) -> Response:
        """Once it is `done`, its windows are in the patient's series.

        Only here do its `warnings` say whether it looks like another person's.
        """
        found = self.find(all_sessions(), Kind.SESSION, session_id)
        return Response({**SessionSerializer(found).data, "warnings": all_warnings(found)})

    @extend_schema(
        summary="Re-time a session, or say how to read it",
        request=RetimeSerializer,
        responses=dict.fromkeys([200, 202], SessionSerializer),
    )
    def patch(self, request: Request, session_id: UUID) -> Response:
        """202 and the same bytes are read anew, or 200 if nothing would change."""
        found = self.find(all_sessions(), Kind.SESSION, session_id)
        use_zone(request.data)
        session, changed = retime_session(by=self.user, session=found, **changes(RetimeSerializer, request.data))
        return Response(SessionSerializer(session).data, status=202 if changed else 200)

    @extend_schema(summary="Delete a session and its files", responses={204: None})
    def delete(self, request: Request, session_id: UUID) -> Response:
        if session := self.find_to_delete(all_sessions(), Kind.SESSION, session_id):
            delete_session(by=self.user, session=session)
        return Response(status=204)
