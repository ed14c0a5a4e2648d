from typing import Any
from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PatientView, View, page_of, valid
from api.parsers import JSONParser
from api.views.live import CuffOptions, Packets
from cuffless.core.times import to_datetime
from cuffless.live.cuffs import Outcome, Result, add_cuff_packets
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


class CuffPacketsSerializer(CuffOptions):
    packets = Packets()


class CuffResultSerializer(serializers.Serializer):
    packet = serializers.IntegerField(help_text="Its position in the request, from 0.")
    outcome = serializers.CharField(help_text=f"One of {', '.join(Outcome)}.")
    reason = serializers.CharField(allow_blank=True, help_text="Why it is not stored, unless it is a duplicate.")
    time = serializers.DateTimeField(allow_null=True, help_text="Null, like the pressures, where it gives no reading.")
    sbp = serializers.FloatField(allow_null=True)
    dbp = serializers.FloatField(allow_null=True)
    pulse = serializers.FloatField(allow_null=True)
    flags = serializers.ListField(child=serializers.CharField(), default=list)
    cuff_user = serializers.IntegerField(allow_null=True, help_text="The user number that the cuff sent with it.")

    def to_representation(self, instance: Result) -> dict[str, Any]:
        row = {**vars(instance), "packet": instance.position}
        if reading := instance.reading:
            row |= {**vars(reading), "time": to_datetime(reading.time_s), "flags": sorted(reading.flags)}
        return super().to_representation(row)


class CuffResultsSerializer(serializers.Serializer):
    results = CuffResultSerializer(many=True)


class SensorProfilesView(View):
    authentication_classes = []
    permission_classes = [AllowAny]

    @extend_schema(
        summary="List the Bluetooth sensors, and how to start each", responses=page_of(SensorProfileSerializer), auth=[]
    )
    def get(self, request: Request) -> Response:
        return Response({"next": None, "results": SensorProfileSerializer(PROFILES, many=True).data})


class CuffPacketsView(PatientView):
    parser_classes = [JSONParser]

    @extend_schema(
        summary="Send a Bluetooth cuff's packets", request=CuffPacketsSerializer, responses=CuffResultsSerializer
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """Safe to repeat. A measurement with a user number is stored only if that is `cuff_user`."""
        results = add_cuff_packets(by=self.user, patient=self.patient, **valid(CuffPacketsSerializer, request.data))
        return Response(CuffResultsSerializer({"results": results}).data)


urlpatterns = [
    path("patients/<uuid:patient_id>/cuff-packets", CuffPacketsView.as_view()),
    path("sensor-profiles", SensorProfilesView.as_view()),
]
