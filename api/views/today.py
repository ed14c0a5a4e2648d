from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PatientView
from api.fields import Rounded
from api.views.privacy import ConsentSerializer
from cuffless.privacy.consent import standing
from cuffless.today.overview import today_of
from cuffless.today.steps import StepKind
from cuffless.today.values import Band

_LEVEL = f"One of {', '.join(Band)}."


class TodayReadingSerializer(serializers.Serializer):
    id = serializers.UUIDField(source="cuff.id")
    time = serializers.DateTimeField(source="cuff.time")
    sbp = serializers.FloatField(source="cuff.sbp")
    dbp = serializers.FloatField(source="cuff.dbp")
    pulse = serializers.FloatField(source="cuff.pulse", allow_null=True)
    words = serializers.CharField()
    level = serializers.CharField(help_text=_LEVEL)


class TodayEstimateSerializer(serializers.Serializer):
    start = serializers.DateTimeField()
    end = serializers.DateTimeField()
    sbp = Rounded()
    dbp = Rounded()
    sbp_low = Rounded()
    sbp_high = Rounded()
    dbp_low = Rounded()
    dbp_high = Rounded()
    words = serializers.CharField()
    level = serializers.CharField(help_text=_LEVEL)
    reliable = serializers.BooleanField(help_text="Whether it rests on a calibration that still holds.")
    standing = serializers.CharField(allow_blank=True, help_text="Empty without a calibration, as are the next two.")
    standing_label = serializers.CharField(allow_blank=True)
    standing_reason = serializers.CharField(allow_blank=True)


class TodayStepSerializer(serializers.Serializer):
    kind = serializers.CharField(help_text=f"One of {', '.join(StepKind)}.")
    action = serializers.CharField()
    reason = serializers.CharField(allow_blank=True)
    urgent = serializers.BooleanField()


class TodayLimitSerializer(serializers.Serializer):
    sbp = serializers.FloatField()
    dbp = serializers.FloatField()


class TodayLimitsSerializer(serializers.Serializer):
    severe = TodayLimitSerializer()
    high = TodayLimitSerializer(source="day")
    low = TodayLimitSerializer()


class TodaySerializer(serializers.Serializer):
    name = serializers.CharField(source="patient.name")
    simulated = serializers.BooleanField(source="patient.simulated")
    time_zone = serializers.CharField(source="patient.time_zone")
    has_sensors = serializers.BooleanField(source="state.has_sensors")
    consent = ConsentSerializer()
    reading = TodayReadingSerializer(allow_null=True, help_text="The newest cuff reading.")
    estimate = TodayEstimateSerializer(allow_null=True, help_text="The mean of the 60 minutes up to the newest.")
    steps = TodayStepSerializer(many=True, help_text="The most pressing first. Never empty.")
    limits = TodayLimitsSerializer(help_text="For a cuff reading, so that a phone can warn while it is offline.")


class TodayView(PatientView):
    @extend_schema(summary="The latest values and next steps, in a patient's words", responses=TodaySerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        consent = standing(by=self.user, patient=self.patient)
        return Response(TodaySerializer(vars(today_of(self.patient)) | {"consent": consent}).data)


urlpatterns = [path("patients/<uuid:patient_id>/today", TodayView.as_view())]
