from uuid import UUID

from django.db.models import QuerySet
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

import estimator
from api.base import PAGING, PatientView, page_of, valid
from api.fields import RetryKey, Time
from cuffless.calibration.models import Calibration
from cuffless.calibration.recalibration import recalibrate
from cuffless.people.access import Action, require


class CalibrationSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    version = serializers.IntegerField(help_text="Counts up for each patient.")
    device = serializers.UUIDField(source="setup.device_id", allow_null=True)
    method = serializers.CharField()
    estimator_version = serializers.CharField()
    reason = serializers.CharField()
    created_at = serializers.DateTimeField()
    created_by = serializers.UUIDField(source="recalibration.requested_by_id", allow_null=True)
    recalibration_id = serializers.UUIDField(allow_null=True, help_text="Null where a reading made it.")
    in_force_from = serializers.DateTimeField()
    superseded_at = serializers.DateTimeField(allow_null=True, help_text="When late data replaced it.")
    readings = serializers.ListField(child=serializers.UUIDField())
    fitted = serializers.DictField(help_text="The estimator's JSON, coefficients included.")


class RecalibrateSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=1000)
    method = serializers.CharField(required=False, help_text="By default the one in use. Later readings keep to it.")
    in_force_from = Time(required=False, help_text="By default the time of the newest usable reading.")
    device = serializers.UUIDField(source="device_id", required=False, help_text="By default all that can calibrate.")
    key = RetryKey()

    def validate_method(self, name: str) -> str:
        if name not in estimator.METHODS:
            raise serializers.ValidationError(
                f"There is no such method. Choose one of: {', '.join(estimator.METHODS)}."
            )
        return name


class RecalibrationSerializer(serializers.Serializer):
    id = serializers.UUIDField(help_text="The new version will carry this as `recalibration_id`.")
    device = serializers.UUIDField(source="setup.device_id", allow_null=True)
    method = serializers.CharField()
    in_force_from = serializers.DateTimeField()


def all_calibrations() -> QuerySet[Calibration]:
    return Calibration.objects.select_related("setup", "recalibration")


class CalibrationsView(PatientView):
    @extend_schema(
        summary="List calibration versions, newest first", parameters=PAGING, responses=page_of(CalibrationSerializer)
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        versions = all_calibrations().filter(patient=self.patient)
        return Response(self.page(versions, CalibrationSerializer, by="-version"))

    @extend_schema(
        summary="Recalibrate", request=RecalibrateSerializer, responses={202: page_of(RecalibrationSerializer)}
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """Admins only. A worker makes a new version for each set-up with enough usable readings; 409 if none has."""
        require(self.user, Action.RECALIBRATE)  # Before the body is judged.
        orders = recalibrate(by=self.user, patient=self.patient, **valid(RecalibrateSerializer, request.data))
        return Response({"results": RecalibrationSerializer(orders, many=True).data, "next": None}, status=202)


urlpatterns = [path("patients/<uuid:patient_id>/calibrations", CalibrationsView.as_view())]
