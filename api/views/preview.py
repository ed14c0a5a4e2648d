from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PatientView, View, valid
from api.fields import Finite
from api.views.devices import DeviceSerializer
from api.views.live import PacketSerializer
from cuffless.changes.models import Kind
from cuffless.demo.sensor import DEVICE, simulated_minute
from cuffless.live.preview import Quality, preview
from cuffless.live.sessions import find_live, visible_session
from devices.clocks import is_dated

_LAST_MINUTE = 7 * 24 * 60


class WaveSerializer(serializers.Serializer):
    rate_hz = serializers.FloatField(allow_null=True)
    end_s = serializers.FloatField(allow_null=True, help_text="Where the samples end, in Unix seconds.")
    samples = serializers.ListField(
        child=serializers.FloatField(allow_null=True),
        help_text="Up to 8 s, filtered and scaled to ±1, with null in holes. For drawing only.",
    )
    quality = serializers.ChoiceField([each.value for each in Quality])
    advice = serializers.CharField(allow_blank=True, help_text="Words for the patient; empty if the signal is good.")


class LivePreviewSerializer(serializers.Serializer):
    end_s = serializers.FloatField(allow_null=True, help_text="The newest sample's time, in Unix seconds.")
    heart_rate = serializers.IntegerField(allow_null=True, help_text="Null unless a signal is good.")
    ecg = WaveSerializer()
    ppg = WaveSerializer()


class WhichMinuteSerializer(serializers.Serializer):
    start_s = Finite(help_text="When the patch was switched on, in Unix seconds. The same for all its minutes.")
    minute = serializers.IntegerField(min_value=0, max_value=_LAST_MINUTE, default=0)

    def validate_start_s(self, start_s: float) -> float:
        if not is_dated(start_s):
            raise serializers.ValidationError("It is not in the years 1980 to 2100. Give Unix seconds.")
        return start_s


class SimulatedDeviceSerializer(DeviceSerializer):
    id = last_seen_at = battery_percent = name = retired_at = None  # type: ignore[assignment]


class SimulatedReadingSerializer(serializers.Serializer):
    sbp = serializers.IntegerField()
    dbp = serializers.IntegerField()
    pulse = serializers.IntegerField()


class SimulatedMinuteSerializer(serializers.Serializer):
    device = SimulatedDeviceSerializer(help_text="To register as it is.")
    packets = PacketSerializer(many=True)
    reading = SimulatedReadingSerializer(help_text="What a cuff would show in this minute.")


class LivePreviewView(View):
    @extend_schema(summary="See a live session's last seconds", responses=LivePreviewSerializer)
    def get(self, request: Request, session_id: UUID) -> Response:
        """Both signals as of the newest packet, and whether they are good enough for an estimate."""
        live = find_live(self.found(visible_session(self.user, session_id), Kind.SESSION))
        return Response(LivePreviewSerializer(preview(live)).data)


class SimulatedSensorView(PatientView):
    @extend_schema(
        summary="Get a minute of a simulated patch's packets",
        parameters=[WhichMinuteSerializer],
        responses=SimulatedMinuteSerializer,
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        """404 unless the patient is `simulated`. Nothing is stored: send the packets on in a live session."""
        minute = simulated_minute(patient=self.patient, **valid(WhichMinuteSerializer, request.query_params))
        packets = [each.as_json() for each in minute.packets]
        return Response({"device": DEVICE, "packets": packets, "reading": SimulatedReadingSerializer(minute).data})


urlpatterns = [
    path("sessions/<uuid:session_id>/preview", LivePreviewView.as_view()),
    path("patients/<uuid:patient_id>/simulated-sensor", SimulatedSensorView.as_view()),
]
