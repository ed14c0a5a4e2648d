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
from estimator.methods import FOR_PATIENTS


class VersionNumber(serializers.IntegerField):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=1, max_value=2**31 - 1, **options)


class MethodName(serializers.CharField):
    def __init__(self) -> None:
        others = ", ".join(name for name in estimator.METHODS if name not in FOR_PATIENTS)
        names = f"For patients: {', '.join(FOR_PATIENTS)}. For research: {others}."
        super().__init__(required=False, help_text=f"{names} By default the one in use. Later fits keep to it.")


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
    version = VersionNumber(required=False, help_text="Go back to this version, undoing the recalibrations since.")
    undo = VersionNumber(required=False, help_text="Undo the plan of this `number`, and all later ones.")


@extend_schema_serializer(component_name="Recalibrate")  # Or it would inherit that name.
class RecalibrateSerializer(ReasonSerializer, RecalibrationOptionsSerializer):
    key = RetryKey()


class RecalibrationSerializer(serializers.Serializer):
    id = serializers.UUIDField(help_text="The new version will carry this as `recalibration_id`.")
    plan = serializers.IntegerField(source="plan.number", help_text="The `number` of the plan that it is part of.")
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


@extend_schema_serializer(component_name="RecalibrationChanges")
class ChangesSerializer(serializers.Serializer):
    estimates = serializers.IntegerField(help_text="Those whose status, pressure or interval differs.")
    largest_mmhg = serializers.FloatField(help_text="The largest shift of a systolic estimate.")
    readings_used = serializers.IntegerField(help_text="In the devices' newest fits, afterwards.")
    readings_left_out = serializers.IntegerField()
    readings_brought_back = serializers.IntegerField()
    alerts_opened = serializers.DictField(child=serializers.IntegerField(), help_text="How many of each kind.")
    alerts_ended = serializers.DictField(child=serializers.IntegerField())
    requests_granted = serializers.IntegerField()
    methods = serializers.ListField(
        child=serializers.ListField(child=serializers.CharField()), help_text="Each change of method: before, after."
    )
    series = serializers.ListField(
        child=serializers.ListField(child=serializers.FloatField(allow_null=True)),
        help_text="Up to 90 means: Unix time, systolic before and after, diastolic before and after.",
    )


class RecalibrationPlanSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    number = serializers.IntegerField(help_text="Counts up for each patient.")
    requested_by = serializers.UUIDField(source="requested_by_id")
    reason = serializers.CharField()
    run = serializers.UUIDField(source="run_id", allow_null=True, help_text="The clinic's run that it is part of.")
    undoes = serializers.IntegerField(allow_null=True, help_text="It returns to before the plan of this number.")
    created_at = serializers.DateTimeField()
    applied_at = serializers.DateTimeField(allow_null=True, help_text="Null until the estimates follow it.")
    changes = ChangesSerializer(allow_null=True, help_text="Null until then, and for those from before an upgrade.")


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
    device = serializers.UUIDField(source="setup.device_id", allow_null=True)
    method = serializers.CharField(source="spec.method")
    model = serializers.UUIDField(source="spec.model_id", allow_null=True)
    caveat = serializers.CharField(allow_blank=True, help_text="Why the method has to wait, or cannot be judged.")
    readings_from = serializers.DateTimeField(source="spec.readings_from", allow_null=True)
    in_force_from = serializers.DateTimeField()
    effect = EffectSerializer()


@extend_schema_serializer(component_name="PreviewPage")  # Generated clients know it by this name.
class WholePreviewSerializer(serializers.Serializer):
    results = PreviewSerializer(source="setups", many=True)
    next = serializers.URLField(allow_null=True)
    changes = ChangesSerializer(allow_null=True, help_text="Null where a model has yet to be run on the sessions.")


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
        orders = Recalibration.objects.filter(setup__patient=self.patient).select_related("setup", "plan")
        return Response(self.page(orders, RecalibrationSerializer, by="-created_at"))


class PlansView(PatientView):
    @extend_schema(
        summary="List recalibration plans and what each changed, newest first",
        parameters=PAGING,
        responses=page_of(RecalibrationPlanSerializer),
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(self.page(self.patient.recalibration_plans.all(), RecalibrationPlanSerializer, by="-number"))


class PreviewView(PatientView):
    @extend_schema(
        summary="Preview a recalibration", request=RecalibrationOptionsSerializer, responses=WholePreviewSerializer
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """Admins only. What it would change, and the error on the latest readings. Nothing is changed."""
        require(self.user, Action.RECALIBRATE)  # Before the body is judged.
        found = preview_recalibration(
            by=self.user, patient=self.patient, **valid(RecalibrationOptionsSerializer, request.data)
        )
        return Response(WholePreviewSerializer(found).data)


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
    path("patients/<uuid:patient_id>/recalibration-plans", PlansView.as_view()),
    path("patients/<uuid:patient_id>/calibrations/preview", PreviewView.as_view()),
    path("patients/<uuid:patient_id>/recalibration-requests", RequestsView.as_view()),
    path("patients/<uuid:patient_id>/recalibration-requests/decline", DeclineView.as_view()),
    path("recalibration-requests", OpenRequestsView.as_view()),
]
