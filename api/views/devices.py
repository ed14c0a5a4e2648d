from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import NotFound
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

import devices
from api.authentication import login_refusals
from api.base import PAGING, PatientView, View, changes, page_of, valid
from api.fields import Finite
from cuffless.changes.models import Kind
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.attempts import redeeming_code
from cuffless.recordings.devices import change_device, register_device
from cuffless.recordings.merging import merge_devices, preview_merge
from cuffless.recordings.models import Device, Pairing
from cuffless.recordings.pairing import make_code, pairings_of, redeem_code, revoke_pairing
from cuffless.recordings.setups import find_device
from cuffless.recordings.shared_serials import WARNING, shared_serials


class DeviceSerializer(serializers.Serializer):
    id = serializers.UUIDField(read_only=True)
    kind = serializers.CharField(max_length=64, help_text="The make or model, such as `shimmer3`.")
    serial = serializers.CharField(max_length=128)
    ecg_rate_hz = Finite(required=False, allow_null=True, min_value=1, max_value=devices.LIMITS.rate_hz)
    ppg_rate_hz = Finite(required=False, allow_null=True, min_value=1, max_value=devices.LIMITS.rate_hz)
    tick_s = Finite(
        required=False, allow_null=True, min_value=1e-9, max_value=1, help_text="One step of the device's clock."
    )
    battery_percent = serializers.IntegerField(required=False, allow_null=True, min_value=0, max_value=100)
    last_seen_at = serializers.DateTimeField(read_only=True, allow_null=True)
    name = serializers.CharField(read_only=True, allow_blank=True, help_text="To show in place of kind and serial.")
    retired_at = serializers.DateTimeField(read_only=True, allow_null=True, help_text="Do not offer it for new data.")


class OneDeviceSerializer(DeviceSerializer):
    warnings = serializers.SerializerMethodField(help_text="Whether another patient has its serial. Nobody is named.")

    def get_warnings(self, device: Device) -> list[str]:
        return [WARNING] if device.id in shared_serials(device.patient.clinic_id) else []


class DeviceChangesSerializer(serializers.Serializer):
    name = serializers.CharField(required=False, allow_blank=True, max_length=100)
    kind = serializers.CharField(required=False, max_length=64, help_text="To correct a mistyped one.")
    serial = serializers.CharField(required=False, max_length=128, help_text="Likewise.")
    retired = serializers.BooleanField(required=False, help_text="False brings it back.")


class MergeDevicesSerializer(serializers.Serializer):
    device = serializers.UUIDField(allow_null=True, help_text="Whose sessions move; null for those that name none.")
    preview = serializers.BooleanField(default=False, help_text="Only say what would move.")


class MergeSerializer(serializers.Serializer):
    kept = DeviceSerializer()
    sessions = serializers.IntegerField(help_text="How many move.")
    start = serializers.DateTimeField(allow_null=True, help_text="Of the first of those.")
    end = serializers.DateTimeField(allow_null=True, help_text="Of the last.")
    warnings = serializers.ListField(child=serializers.CharField(), help_text="Signs that they are not one device.")


class PairingCodeSerializer(serializers.Serializer):
    id = serializers.UUIDField(help_text="The pairing's id, for revoking it.")
    code = serializers.CharField(help_text="Shown only this once.")
    expires_at = serializers.DateTimeField()


class PairSerializer(serializers.Serializer):
    code = serializers.CharField(max_length=64, help_text="Case, spaces and hyphens do not matter.")
    device = DeviceSerializer(required=False, help_text="Sensors can also be registered later.")
    key = serializers.UUIDField(required=False, help_text="Made up by the phone, and sent again with a retry.")
    name = serializers.CharField(
        required=False, allow_blank=True, max_length=100, help_text="For the list of pairings."
    )


class PairedSerializer(serializers.Serializer):
    token = serializers.CharField(help_text="Send it as `Authorization: Bearer TOKEN`.")
    expires_at = serializers.DateTimeField()
    patient_id = serializers.UUIDField()
    device_id = serializers.UUIDField(allow_null=True, help_text="Null if no device was given.")


class PairingSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    device_id = serializers.UUIDField(allow_null=True, help_text="Null unless the phone named one as it paired.")
    name = serializers.CharField(allow_blank=True, help_text="What the phone calls itself.")
    created_at = serializers.DateTimeField()
    created_by = serializers.UUIDField(source="created_by_id", allow_null=True)
    paired_at = serializers.DateTimeField(source="token.created_at", allow_null=True)
    last_seen_at = serializers.DateTimeField(allow_null=True, help_text="The phone's last call, to within 5 minutes.")
    expires_at = serializers.DateTimeField(help_text="Of the token, or until there is one, of the code.")
    revoked_at = serializers.DateTimeField(source="ended_at", allow_null=True)


class DevicesView(PatientView):
    @extend_schema(summary="List a patient's devices", parameters=PAGING, responses=page_of(DeviceSerializer))
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(self.page(self.patient.devices.all(), DeviceSerializer, by="created_at"))

    @extend_schema(
        summary="Register a device", request=DeviceSerializer, responses=dict.fromkeys([200, 201], OneDeviceSerializer)
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """Each device gets calibrations of its own. The same kind and serial again updates the same device."""
        device, created = register_device(by=self.user, patient=self.patient, **valid(DeviceSerializer, request.data))
        return Response(OneDeviceSerializer(device).data, status=201 if created else 200)


class OneDeviceView(View):
    @extend_schema(summary="One device", responses=OneDeviceSerializer)
    def get(self, request: Request, device_id: UUID) -> Response:
        """The id of one that was merged gives the device that was kept."""
        return Response(OneDeviceSerializer(self.find(Device.with_merged.all(), Kind.DEVICE, device_id).kept).data)

    @extend_schema(
        summary="Rename, correct or retire a device", request=DeviceChangesSerializer, responses=OneDeviceSerializer
    )
    def patch(self, request: Request, device_id: UUID) -> Response:
        """It keeps its id and history, and is still found by the kind and serial that it had."""
        found = self.find(Device.with_merged.all(), Kind.DEVICE, device_id)
        device, _ = change_device(by=self.user, device=found, **changes(DeviceChangesSerializer, request.data))
        return Response(OneDeviceSerializer(device).data)


class MergeView(View):
    @extend_schema(
        summary="Merge another device into this one", request=MergeDevicesSerializer, responses=MergeSerializer
    )
    def post(self, request: Request, device_id: UUID) -> Response:
        """It cannot be undone. The estimates follow in the background, and a repeat changes nothing."""
        kept = self.find(Device.with_merged.all(), Kind.DEVICE, device_id)
        require(self.user, Action.MANAGE_CLINIC)
        given = valid(MergeDevicesSerializer, request.data)
        act = preview_merge if given["preview"] else merge_devices
        merge = act(by=self.user, source=find_device(kept.patient, given["device"]), kept=kept)
        return Response(MergeSerializer(merge).data)


class PairingCodesView(PatientView):
    @extend_schema(summary="Make a pairing code", request=None, responses={201: PairingCodeSerializer})
    def post(self, request: Request, patient_id: UUID) -> Response:
        pairing, code = make_code(by=self.user, patient=self.patient)
        made = {"id": pairing.id, "code": code, "expires_at": pairing.expires_at}
        return Response(PairingCodeSerializer(made).data, status=201)


class PairView(View):
    authentication_classes = []
    permission_classes = [AllowAny]

    @extend_schema(summary="Redeem a pairing code", request=PairSerializer, responses=PairedSerializer, auth=[])
    def post(self, request: Request) -> Response:
        """The same code and key (without a key, the same device) give the same token, until that is first used."""
        given = valid(PairSerializer, request.data)
        with login_refusals(), redeeming_code(request):
            pairing, secret = redeem_code(**given)
        paired = {name: getattr(pairing, name) for name in ("expires_at", "patient_id", "device_id")}
        return Response(PairedSerializer({"token": secret, **paired}).data)


class PairingsView(PatientView):
    @extend_schema(summary="List pairings, newest first", parameters=PAGING, responses=page_of(PairingSerializer))
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(self.page(pairings_of(by=self.user, patient=self.patient), PairingSerializer, by="-created_at"))


class OnePairingView(View):
    @extend_schema(summary="Revoke a pairing's code and token", responses={204: None})
    def delete(self, request: Request, pairing_id: UUID) -> Response:
        pairing = Pairing.objects.filter(id=pairing_id, patient__in=visible_patients(self.user)).first()
        if pairing is None:
            raise NotFound("There is no such pairing among those that you may see.")
        revoke_pairing(by=self.user, pairing=pairing)
        return Response(status=204)


urlpatterns = [
    path("auth/pair", PairView.as_view()),
    path("patients/<uuid:patient_id>/devices", DevicesView.as_view()),
    path("devices/<uuid:device_id>", OneDeviceView.as_view()),
    path("devices/<uuid:device_id>/merge", MergeView.as_view()),
    path("patients/<uuid:patient_id>/pairing-codes", PairingCodesView.as_view()),
    path("patients/<uuid:patient_id>/pairings", PairingsView.as_view()),
    path("pairings/<uuid:pairing_id>", OnePairingView.as_view()),
]
