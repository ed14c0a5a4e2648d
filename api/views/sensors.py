from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import View, page_of
from devices.ble.decoding import PROFILES


class _Hex(serializers.CharField):
    def to_representation(self, value: bytes) -> str:  # type: ignore[override]
        return value.hex()


class SensorFilterSerializer(serializers.Serializer):
    name_prefix = serializers.CharField(allow_null=True)
    service = serializers.CharField(allow_null=True)
    manufacturer_id = serializers.IntegerField(allow_null=True)


class SensorCharacteristicSerializer(serializers.Serializer):
    service = serializers.CharField()
    uuid = serializers.CharField()
    forward = serializers.BooleanField(help_text="Whether its notifications are packets for the server.")


class SensorCommandSerializer(serializers.Serializer):
    characteristic = serializers.CharField()
    data = _Hex(help_text="In hex.")  # type: ignore[assignment]


class SensorRepliesSerializer(serializers.Serializer):
    characteristic = serializers.CharField()
    prefix = _Hex(help_text="In hex, how the answer to a command begins.")
    status_at = serializers.IntegerField(help_text="Which of its bytes is the status, from 0.")
    ok = serializers.ListField(child=serializers.IntegerField())
    refusals = serializers.DictField(child=serializers.CharField(), help_text="Words for a patient, by status.")
    stopped_prefix = _Hex(help_text="In hex, how a message begins when the sensor has stopped by itself.")


class SensorProfileSerializer(serializers.Serializer):
    id = serializers.CharField()
    name = serializers.CharField()
    gives = serializers.ListField(child=serializers.CharField(), help_text="Of `ecg`, `ppg` and `cuff`.")
    filters = SensorFilterSerializer(many=True, help_text="Any one must match, in all its parts that are not null.")
    characteristics = SensorCharacteristicSerializer(many=True, help_text="Subscribe to all, in order.")
    start = SensorCommandSerializer(many=True, help_text="Then write these, with response and in order.")
    stop = SensorCommandSerializer(many=True)
    replies = SensorRepliesSerializer(allow_null=True)


class SensorProfilesView(View):
    authentication_classes = []
    permission_classes = [AllowAny]

    @extend_schema(
        summary="List the Bluetooth sensors, and how to start each", responses=page_of(SensorProfileSerializer), auth=[]
    )
    def get(self, request: Request) -> Response:
        return Response({"next": None, "results": SensorProfileSerializer(PROFILES, many=True).data})


urlpatterns = [
    path("sensor-profiles", SensorProfilesView.as_view()),
]
