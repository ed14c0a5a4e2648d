"""Calibration versions, the series that they once gave, and the routes for recalibrating and for methods."""

from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.urls import path
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from api.base import PAGING, PatientView, page_of, valid
from api.fields import Rounded, SpanQuery, Time
from api.views import clinic_runs, methods, recalibrations
from api.views.pressure import PressureSerializer
from api.views.readings import ExclusionView
from api.views.recalibrations import (
    RecalibrateSerializer,
    RecalibrationPlanSerializer,
    RecalibrationSerializer,
    VersionNumber,
)
from cuffless.calibration.history import find_version, series_as_of, series_by_version
from cuffless.calibration.models import Calibration, Cause
from cuffless.core.times import LATEST, to_datetime
from cuffless.people.access import Action, require
from cuffless.pipeline.recalibration import recalibrate


class CalibrationSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    version = serializers.IntegerField(help_text="Counts up for each patient.")
    device = serializers.UUIDField(source="setup.device_id", allow_null=True)
    method = serializers.CharField()
    model = serializers.UUIDField(source="model_id", allow_null=True, help_text="The registered model that it uses.")
    stand_in_reason = serializers.CharField(allow_blank=True, help_text="Why it is not by the chosen method, if so.")
    estimator_version = serializers.CharField()
    cause = serializers.CharField(help_text=f"What made it: {', '.join(Cause.values)}.")
    reason = serializers.CharField()
    created_at = serializers.DateTimeField()
    created_by = serializers.UUIDField(source="created_by_id", allow_null=True, help_text="Who ordered or excluded.")
    recalibration_id = serializers.UUIDField(allow_null=True, help_text="Null where a reading made it.")
    restores = serializers.IntegerField(source="recalibration.restores", allow_null=True)
    in_force_from = serializers.DateTimeField()
    superseded_at = serializers.DateTimeField(allow_null=True, help_text="When it was remade or undone.")
    readings_from = serializers.DateTimeField(allow_null=True, help_text="Earlier readings were left out.")
    readings = serializers.ListField(child=serializers.UUIDField())
    calibrated_range = serializers.DictField(
        child=serializers.ListField(child=Rounded()), help_text="Lowest and highest sbp, dbp, ptt_ms and hr_bpm."
    )
    fitted = serializers.DictField(help_text="The estimator's JSON, coefficients included.")


class FittedReadingSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    time = serializers.DateTimeField()
    sbp = serializers.FloatField()
    dbp = serializers.FloatField()


class FullCalibrationSerializer(CalibrationSerializer):
    reading_values = serializers.SerializerMethodField(help_text="As they stood, even if since corrected or deleted.")

    @extend_schema_field(FittedReadingSerializer(many=True))
    def get_reading_values(self, version: Calibration) -> Any:
        rows = [
            {"id": reading_id, "time": to_datetime(time_s), "sbp": sbp, "dbp": dbp}
            for reading_id, (time_s, sbp, dbp) in zip(version.readings, version.reading_values, strict=False)
        ]
        return FittedReadingSerializer(rows, many=True).data


class OrdersSerializer(serializers.Serializer):
    results = RecalibrationSerializer(many=True)
    next = serializers.URLField(allow_null=True)
    plan = RecalibrationPlanSerializer(help_text="Follow it among the patient's `recalibration-plans`.")


class HistoryQuery(SpanQuery):
    as_of = Time(required=False, help_text="The series as it stood at this moment; by default as it stands.")
    version = VersionNumber(required=False, help_text="Instead, what this one version says of each window.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if {"as_of", "version"} <= set(attrs):
            raise serializers.ValidationError("Give either `as_of` or `version`, not both.")
        return super().validate(attrs)


def all_calibrations() -> QuerySet[Calibration]:
    return Calibration.objects.select_related("setup", "recalibration").defer("reading_values")


class CalibrationsView(PatientView):
    @extend_schema(
        summary="List calibration versions, newest first", parameters=PAGING, responses=page_of(CalibrationSerializer)
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        versions = all_calibrations().filter(patient=self.patient)
        return Response(self.page(versions, CalibrationSerializer, by="-version"))

    @extend_schema(summary="Recalibrate", request=RecalibrateSerializer, responses={202: OrdersSerializer})
    def post(self, request: Request, patient_id: UUID) -> Response:
        """Admins only. A worker makes a new version for each set-up with readings; 409 if the method lacks them."""
        require(self.user, Action.RECALIBRATE)  # Before the body is judged.
        plan = recalibrate(by=self.user, patient=self.patient, **valid(RecalibrateSerializer, request.data))
        orders = plan.orders.select_related("setup").order_by("created_at")
        return Response(OrdersSerializer({"results": orders, "next": None, "plan": plan}).data, status=202)


class OneCalibrationView(PatientView):
    @extend_schema(summary="Read one version", operation_id="calibration_version", responses=FullCalibrationSerializer)
    def get(self, request: Request, patient_id: UUID, version: int) -> Response:
        return Response(FullCalibrationSerializer(find_version(self.patient, version)).data)


class HistoryView(PatientView):
    @extend_schema(
        summary="Rebuild an earlier series", parameters=[HistoryQuery], responses=page_of(PressureSerializer)
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        """About a day of windows to a page. Sessions that have since been deleted are not in it."""
        query = valid(HistoryQuery, request.query_params)
        if "version" in query:
            page = series_by_version(self.patient, query.pop("version"), **query)
        else:
            page = series_as_of(self.patient, query.pop("as_of", LATEST), **query)
        url = request.build_absolute_uri()
        following = replace_query_param(url, "from", page.resume_at.isoformat()) if page.resume_at else None
        return Response({"results": PressureSerializer(page.rows, many=True).data, "next": following})


urlpatterns = [
    path("patients/<uuid:patient_id>/calibrations", CalibrationsView.as_view()),
    path("patients/<uuid:patient_id>/calibrations/<int:version>", OneCalibrationView.as_view()),
    path("patients/<uuid:patient_id>/blood-pressure/history", HistoryView.as_view()),
    path("cuff-readings/<uuid:reading_id>/exclusion", ExclusionView.as_view()),
    *recalibrations.urlpatterns,
    *clinic_runs.urlpatterns,
    *methods.urlpatterns,
]
