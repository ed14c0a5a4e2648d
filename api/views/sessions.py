from uuid import UUID

from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, PatientView, View, page_of, valid
from api.fields import Time, Upload, Zone, single, use_zone
from api.parsers import MultiPartParser
from cuffless.people.access import visible_patients
from cuffless.recordings.models import Session, SessionStatus
from cuffless.recordings.uploads import upload_session


class OriginalSerializer(serializers.Serializer):
    name = serializers.CharField()
    size = serializers.IntegerField()
    sha256 = serializers.CharField()


class SessionSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    status = serializers.ChoiceField(SessionStatus.values)
    reason = serializers.CharField(allow_blank=True, help_text="Why it failed, and the remedy.")
    notice = serializers.CharField(
        source="setup.notice", allow_blank=True, help_text="Why its device has no calibration, and the remedy."
    )
    warnings = serializers.ListField(child=serializers.CharField())
    patient_id = serializers.UUIDField()
    device = serializers.UUIDField(source="setup.device_id", allow_null=True)
    tz = serializers.CharField(source="time_zone")
    start = serializers.DateTimeField(allow_null=True)
    end = serializers.DateTimeField(allow_null=True)
    created_at = serializers.DateTimeField()
    files = OriginalSerializer(source="originals", many=True)


class UploadSerializer(serializers.Serializer):
    file = serializers.ListField(source="files", child=Upload(), required=False)
    ecg = Upload(required=False, help_text="A file that does not say that it holds the ECG.")
    ppg = Upload(required=False, help_text="A file that does not say that it holds the PPG.")
    tz = Zone(required=False, help_text="The zone of times that name none; by default the patient's.")
    start = Time(required=False, help_text="The time of the first sample, for a file with no date.")
    device = serializers.UUIDField(source="device_id", required=False)


def _sessions() -> QuerySet[Session]:
    return Session.objects.select_related("setup").prefetch_related("originals")


class SessionsView(PatientView):
    parser_classes = [MultiPartParser]

    @extend_schema(summary="List sessions, newest first", parameters=PAGING, responses=page_of(SessionSerializer))
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(self.page(_sessions().filter(patient=self.patient), SessionSerializer, by="-created_at"))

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
        """Once it is `done`, its windows are in the patient's series."""
        session = _sessions().filter(id=session_id, patient__in=visible_patients(self.user)).first()
        if session is None:
            raise NotFound("There is no such session among those that you may see.")
        timezone.activate(session.patient.zone)
        return Response(SessionSerializer(session).data)
