import io
from typing import Any
from uuid import UUID

import orjson
from django.urls import path, reverse
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PatientView, View, valid
from api.fields import RetryKey, Zone
from api.parsers import JSONParser
from api.views.sessions import SessionSerializer, all_sessions
from cuffless.changes.models import Kind
from cuffless.live.batches import MAX_BATCHES, add_batch
from cuffless.live.models import LISTED_MISSING
from cuffless.live.sessions import close_session, find_live, open_session, visible_session
from devices.ble.cuff import UNKNOWN_USER
from devices.ble.packets import Packet, parse_packets


class CuffOptions(serializers.Serializer):
    tz = Zone(required=False, help_text="The zone of a cuff's clock; by default the patient's.")
    cuff_user = serializers.IntegerField(
        min_value=0,
        max_value=UNKNOWN_USER,
        required=False,
        allow_null=True,
        help_text="The patient's user number, as a shared cuff sends it.",
    )


class OpenLiveSerializer(CuffOptions):
    device = serializers.UUIDField(source="device_id", required=False)
    key = RetryKey()


class PacketSerializer(serializers.Serializer):
    characteristic = serializers.CharField(help_text="A UUID, or 16 bits such as 2a35.")
    time = serializers.FloatField(help_text="When the phone received it, in Unix seconds.")
    data = serializers.CharField(help_text="Its bytes, in hex.")  # type: ignore[assignment]


@extend_schema_field(PacketSerializer(many=True))
class Packets(serializers.Field):
    """A batch's packets, checked by the reader of BLE logs so that a batch and a log accept the same."""

    def to_internal_value(self, data: Any) -> list[Packet]:
        return parse_packets(data)


class BatchParser(JSONParser):
    def parse(self, stream: Any, *args: Any, **kwargs: Any) -> Any:
        """The usual parser takes three times as long, so it is left other charsets, and saying what is wrong."""
        try:
            return orjson.loads(body := stream.read())
        except orjson.JSONDecodeError:
            return super().parse(io.BytesIO(body), *args, **kwargs)


class BatchSerializer(serializers.Serializer):
    packets = Packets()
    battery_percent = serializers.IntegerField(min_value=0, max_value=100, required=False, allow_null=True)


class BatchesSerializer(serializers.Serializer):
    status = serializers.CharField(source="session.status", help_text="The session's.")
    received = serializers.IntegerField(help_text="How many batches the server has.")
    next = serializers.IntegerField(source="next_number", help_text="One above the highest number known.")
    missing = serializers.ListField(
        child=serializers.IntegerField(), help_text=f"Numbers below `next` yet to come: the lowest {LISTED_MISSING}."
    )


# Shared, since making a serializer costs several times what using it does.
_BATCHES = BatchesSerializer()


class SkippedPacketSerializer(serializers.Serializer):
    packet = serializers.IntegerField(help_text="Its position in the batch, from 0.")
    reason = serializers.CharField()


class ReceiptSerializer(BatchesSerializer):
    readings = serializers.IntegerField(help_text="How many new cuff readings the batch held.")
    skipped = SkippedPacketSerializer(many=True)


class CloseLiveSerializer(serializers.Serializer):
    batches = serializers.IntegerField(
        min_value=0, max_value=MAX_BATCHES, required=False, help_text="How many there are, to close only with all."
    )


class LiveSessionsView(PatientView):
    @extend_schema(
        summary="Open a live session",
        request=OpenLiveSerializer,
        responses=dict.fromkeys([200, 201], SessionSerializer),
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """201 for a new session. The same `key` again gives 200 and the same session."""
        session, created = open_session(by=self.user, patient=self.patient, **valid(OpenLiveSerializer, request.data))
        location = {"Location": reverse("api:session", args=[session.id])}
        return Response(SessionSerializer(session).data, status=201 if created else 200, headers=location)


class BatchesView(View):
    @extend_schema(summary="See which batches have come", operation_id="sessions_batches", responses=BatchesSerializer)
    def get(self, request: Request, session_id: UUID) -> Response:
        session = self.found(visible_session(self.user, session_id), Kind.SESSION)
        return Response(BatchesSerializer(find_live(session)).data)


class OneBatchView(View):
    parser_classes = [BatchParser]

    @extend_schema(
        summary="Send a batch of packets",
        request=BatchSerializer,
        responses=dict.fromkeys([200, 201], ReceiptSerializer),
    )
    def put(self, request: Request, session_id: UUID, number: int) -> Response:
        """Numbered from 0, and sent in any order. 201 for a new batch, and 200 for a repeat."""
        session = self.found(visible_session(self.user, session_id), Kind.SESSION)
        receipt = add_batch(by=self.user, session=session, number=number, **valid(BatchSerializer, request.data))
        skipped = [{"packet": position, "reason": reason} for position, reason in receipt.skipped.items()]
        body = {**_BATCHES.to_representation(receipt.live), "readings": receipt.readings, "skipped": skipped}
        return Response(body, status=201 if receipt.new else 200)


class CloseView(View):
    @extend_schema(
        summary="Close a live session",
        request=CloseLiveSerializer,
        responses=dict.fromkeys([200, 202], SessionSerializer),
    )
    def post(self, request: Request, session_id: UUID) -> Response:
        """202 and the whole recording is analysed, or 200 if it was closed already."""
        session = self.found(visible_session(self.user, session_id), Kind.SESSION)
        closed = close_session(by=self.user, session=session, **valid(CloseLiveSerializer, request.data))
        current = self.find(all_sessions(), Kind.SESSION, session_id)
        return Response(SessionSerializer(current).data, status=202 if closed else 200)


urlpatterns = [
    path("patients/<uuid:patient_id>/live-sessions", LiveSessionsView.as_view()),
    path("sessions/<uuid:session_id>/batches", BatchesView.as_view()),
    path("sessions/<uuid:session_id>/batches/<int:number>", OneBatchView.as_view()),
    path("sessions/<uuid:session_id>/close", CloseView.as_view()),
]
