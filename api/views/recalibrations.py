"""One patient's recalibrations: asking for one, previewing one and following one."""

from typing import Any
from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema, extend_schema_serializer
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

import estimator
from api.base import PAGING, PatientView, View, page_of, valid
from api.fields import RetryKey, Rounded, Time
from api.views.readings import ReasonSerializer
from cuffless.calibration.models import Recalibration, RecalibrationRequest
from cuffless.calibration.requests import decline_requests, open_requests, request_recalibration
from cuffless.people.access import Action, require
from cuffless.pipeline.preview import preview_recalibration


class VersionNumber(serializers.IntegerField):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=1, max_value=2**31 - 1, **options)


class MethodName(serializers.CharField):
    def __init__(self) -> None:
        names = ", ".join(estimator.METHODS)
        super().__init__(required=False, help_text=f"One of {names}; by default the one in use. Later fits keep to it.")


class ModelId(serializers.UUIDField):
    def __init__(self) -> None:
        super().__init__(source="model_id", required=False, help_text="A registered model. It implies its method.")


@extend_schema_serializer(component_name="Wishes")  # Generated clients know it by this name.
class RecalibrationOptionsSerializer(serializers.Serializer):
    method = MethodName()
    model = ModelId()
    follow_clinic = serializers.BooleanField(
        required=False, help_text="Use the clinic's method, now and when it changes."
    )
    readings_from = Time(required=False, help_text="Leave out earlier readings; by default those before a drift.")
    in_force_from = Time(required=False, help_text="By default the time of the newest usable reading.")
    device = serializers.UUIDField(source="device_id", required=False, help_text="By default all that can calibrate.")
    version = VersionNumber(required=False, help_text="Go back to this version, from when it came into force.")


@extend_schema_serializer(component_name="Recalibrate")  # Or it would inherit that name.
class RecalibrateSerializer(ReasonSerializer, RecalibrationOptionsSerializer):
    key = RetryKey()


class RecalibrationSerializer(serializers.Serializer):
    id = serializers.UUIDField(help_text="The new version will carry this as `recalibration_id`.")
    device = serializers.UUIDField(source="setup.device_id", allow_null=True)
    requested_by = serializers.UUIDField(source="requested_by_id")
    reason = serializers.CharField()
    method = serializers.CharField()
    model = serializers.UUIDField(source="model_id", allow_null=True)
    readings_from = serializers.DateTimeField(allow_null=True)
    in_force_from = serializers.DateTimeField()
    restores = serializers.IntegerField(allow_null=True, help_text="The version that it goes back to.")
    created_at = serializers.DateTimeField()
    applied_at = serializers.DateTimeField(allow_null=True, help_text="Null until the estimates follow it.")
    undone_at = serializers.DateTimeField(allow_null=True, help_text="When an admin went back to before it.")


class ComparisonSerializer(serializers.Serializer):
    current_bias = Rounded()
    current_mae = Rounded()
    proposed_bias = Rounded()
    proposed_mae = Rounded()
    hold_mae = Rounded(help_text="Of repeating the mean of the readings in the proposed fit.")
    newest_mae = Rounded(help_text="Of repeating the newest of them.")


class EffectSerializer(serializers.Serializer):
    n = serializers.IntegerField(help_text="Readings that both could score, each by a fit to earlier readings.")
    sbp = ComparisonSerializer(allow_null=True)
    dbp = ComparisonSerializer(allow_null=True)


class PreviewSerializer(serializers.Serializer):
    device = serializers.UUIDField(source="plan.setup.device_id", allow_null=True)
    method = serializers.CharField(source="plan.spec.method")
    model = serializers.UUIDField(source="plan.spec.model_id", allow_null=True)
    caveat = serializers.CharField(allow_blank=True, help_text="Why the method has to wait, or cannot be judged.")
    readings_from = serializers.DateTimeField(source="plan.spec.readings_from", allow_null=True)
    in_force_from = serializers.DateTimeField(source="plan.in_force_from")
    effect = EffectSerializer()


class RecalibrationRequestSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    patient_id = serializers.UUIDField()
    requested_by = serializers.UUIDField(source="requested_by_id")
    reason = serializers.CharField()
    created_at = serializers.DateTimeField()
    status = serializers.CharField(help_text=", ".join(RecalibrationRequest.Status.values))
    closed_at = serializers.DateTimeField(allow_null=True)
    closed_by = serializers.UUIDField(source="closed_by_id", allow_null=True)
    answer = serializers.CharField(allow_blank=True, help_text="The admin's reason.")


class RecalibrationsView(PatientView):
    @extend_schema(summary="Follow recalibrations", parameters=PAGING, responses=page_of(RecalibrationSerializer))
    def get(self, request: Request, patient_id: UUID) -> Response:
        orders = Recalibration.objects.filter(setup__patient=self.patient).select_related("setup")
        return Response(self.page(orders, RecalibrationSerializer, by="-created_at"))


class PreviewView(PatientView):
    @extend_schema(
        summary="Preview a recalibration", request=RecalibrationOptionsSerializer, responses=page_of(PreviewSerializer)
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """Admins only. The error on the latest readings, as things are and as they would be. Nothing is changed."""
        require(self.user, Action.RECALIBRATE)  # Before the body is judged.
        found = preview_recalibration(
            by=self.user, patient=self.patient, **valid(RecalibrationOptionsSerializer, request.data)
        )
        return Response({"results": PreviewSerializer(found, many=True).data, "next": None})


class RequestsView(PatientView):
    @extend_schema(
        summary="List requests to recalibrate", parameters=PAGING, responses=page_of(RecalibrationRequestSerializer)
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        requests = self.patient.recalibration_requests.all()
        return Response(self.page(requests, RecalibrationRequestSerializer, by="-created_at"))

    @extend_schema(
        summary="Ask an admin to recalibrate",
        request=ReasonSerializer,
        responses=dict.fromkeys([200, 201], RecalibrationRequestSerializer),
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """200 where the caller's request with the same reason is still open."""
        require(self.user, Action.ASK_TO_RECALIBRATE)  # Before the body is judged.
        asked, new = request_recalibration(by=self.user, patient=self.patient, **valid(ReasonSerializer, request.data))
        return Response(RecalibrationRequestSerializer(asked).data, status=201 if new else 200)


class DeclineView(PatientView):
    @extend_schema(summary="Decline a patient's open requests", request=ReasonSerializer, responses={204: None})
    def post(self, request: Request, patient_id: UUID) -> Response:
        require(self.user, Action.RECALIBRATE)  # Before the body is judged.
        decline_requests(by=self.user, patient=self.patient, **valid(ReasonSerializer, request.data))
        return Response(status=204)


class OpenRequestsView(View):
    @extend_schema(
        summary="List open requests, oldest first", parameters=PAGING, responses=page_of(RecalibrationRequestSerializer)
    )
    def get(self, request: Request) -> Response:
        return Response(self.page(open_requests(self.user), RecalibrationRequestSerializer, by="created_at"))


urlpatterns = [
    path("patients/<uuid:patient_id>/recalibrations", RecalibrationsView.as_view()),
    path("patients/<uuid:patient_id>/calibrations/preview", PreviewView.as_view()),
    path("patients/<uuid:patient_id>/recalibration-requests", RequestsView.as_view()),
    path("patients/<uuid:patient_id>/recalibration-requests/decline", DeclineView.as_view()),
    path("recalibration-requests", OpenRequestsView.as_view()),
]
