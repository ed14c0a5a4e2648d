from functools import cached_property
from typing import Any
from uuid import UUID

from django.urls import path
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import MAX_PAGE, PAGING, PatientView, valid
from api.fields import Rounded, SpanQuery
from api.views import clinic, summaries, thresholds
from cuffless.pipeline.reconcile import notice_for
from cuffless.trends import series


class SeriesQuery(SpanQuery):
    resolution = serializers.ChoiceField(["window", "hour", "day"], default="window")


class PressureSerializer(serializers.Serializer):
    start = serializers.DateTimeField()
    end = serializers.DateTimeField()
    sbp = Rounded()
    dbp = Rounded()
    map = serializers.SerializerMethodField()
    sbp_low = Rounded(help_text="Low and high bound a 90% interval; for an hour or day, they are the windows' mean.")
    sbp_high = Rounded()
    dbp_low = Rounded()
    dbp_high = Rounded()
    hr = Rounded(source="hr_bpm")
    ptt_ms = Rounded()
    quality = Rounded(3)
    status = serializers.CharField(
        help_text="`ok`, `before_calibration`, `calibration_free` (by a population model and no cuff reading, "
        "so far less accurate), or why there is no pressure."
    )
    session_id = serializers.UUIDField(required=False, help_text="Windows only.")
    calibration_version = serializers.IntegerField(
        allow_null=True, help_text="Null for an hour or day, or if calibration-free."
    )
    windows = serializers.IntegerField(required=False, help_text="Hours and days only: windows in the mean.")
    withheld = serializers.IntegerField(required=False, help_text="Hours and days only: the other windows.")
    worn_s = serializers.IntegerField(required=False, help_text="Hours and days only: time with the sensors on.")
    estimated_s = serializers.IntegerField(
        required=False, help_text="Hours and days only: time with a calibrated pressure."
    )
    date = serializers.DateField(required=False, help_text="Hours and days only: the date where the patient was.")
    time_zone = serializers.CharField(required=False, help_text="Hours and days only: where the patient was.")
    enough_data = serializers.BooleanField(required=False, help_text="Days only: whether the means speak for the day.")

    def to_representation(self, instance: dict[str, Any]) -> dict[str, Any]:
        if "time_zone" not in instance:
            return self._shown(instance)
        with timezone.override(instance["time_zone"]):  # A day abroad starts at its own midnight, on its own date.
            return self._shown(instance)

    def _shown(self, row: dict[str, Any]) -> dict[str, Any]:
        """The row as DRF would give it, without its look-up of each field, which takes most of a long series' time."""
        row = {"calibration_version": None, **row, "*": row}
        return {
            name: None if row[source] is None else show(row[source])
            for name, source, show in self._plan
            if source in row
        }

    @cached_property
    def _plan(self) -> list[tuple[str, str, Any]]:
        return [(name, str(field.source), field.to_representation) for name, field in self.fields.items()]

    def get_map(self, row: dict[str, Any]) -> float | None:
        return None if row["sbp"] is None else round((row["sbp"] + 2 * row["dbp"]) / 3, 2)


class SeriesSerializer(serializers.Serializer):
    results = PressureSerializer(many=True)
    next = serializers.URLField(allow_null=True)
    time_zone = serializers.CharField()
    notice = serializers.CharField(allow_blank=True, help_text="Why the method has no calibration, and the remedy.")


class BloodPressureView(PatientView):
    @extend_schema(summary="Estimated blood pressure", parameters=[SeriesQuery, *PAGING], responses=SeriesSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        """In mmHg, oldest first, from the windows that start in the span. Hours and days come in one page."""
        span = valid(SeriesQuery, request.query_params)
        resolution = span.pop("resolution")
        if resolution == "window":
            page = self.page(series.windows(self.patient, **span), PressureSerializer, by="start", size=MAX_PAGE)
        else:
            means = series.means(self.patient, resolution, **span)
            page = {"results": PressureSerializer(means, many=True).data, "next": None}
        return Response({**page, "time_zone": self.patient.time_zone, "notice": notice_for(self.patient)})


urlpatterns = [
    path("patients/<uuid:patient_id>/blood-pressure", BloodPressureView.as_view()),
    path("patients/<uuid:patient_id>/summary", summaries.SummaryView.as_view()),
    path("patients/<uuid:patient_id>/thresholds", thresholds.ThresholdsView.as_view()),
    path("summaries", summaries.OverviewsView.as_view()),
    path("clinic", clinic.ClinicView.as_view()),
    path("clinic/thresholds", thresholds.ClinicThresholdsView.as_view()),
]
