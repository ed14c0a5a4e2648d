from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PatientView, View, changes
from api.fields import Finite
from api.views.clinic import own_clinic
from cuffless.people.access import Action, require
from cuffless.people.models import Clinic
from cuffless.pipeline.edits import change_clinic
from cuffless.trends.thresholds import adjust_thresholds, thresholds_for, thresholds_in
from estimator.summaries import Guideline


class LevelSerializer(serializers.Serializer):
    sbp = Finite()
    dbp = Finite()

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if len(attrs) < 2:  # A PATCH makes every field optional, nested ones too.
            raise serializers.ValidationError("Give both `sbp` and `dbp`.")
        return attrs


# OpenAPI's `time` format would call for seconds and an offset.
@extend_schema_field({"type": "string", "pattern": "^([01][0-9]|2[0-3]):[0-5][0-9](:00)?$", "example": "07:00"})
class _Clock(serializers.TimeField):
    def __init__(self, **options: Any) -> None:
        super().__init__(format="%H:%M", input_formats=["%H:%M", "%H:%M:%S"], **options)


class LimitsSerializer(serializers.Serializer):
    day = LevelSerializer(allow_null=True, help_text="High from here by day, and for home readings at any hour.")
    night = LevelSerializer(allow_null=True, help_text="High from here at night.")
    full_day = LevelSerializer(allow_null=True, help_text="The 24-hour mean is high from here.")
    low = LevelSerializer(allow_null=True, help_text="Low under this.")
    day_starts = _Clock(allow_null=True)
    day_ends = _Clock(allow_null=True)
    slow_pulse_bpm = serializers.IntegerField(allow_null=True, help_text="A cuff's pulse is very slow under this.")
    fast_pulse_bpm = serializers.IntegerField(allow_null=True, help_text="And very fast over this.")
    irregular_readings = serializers.IntegerField(allow_null=True, help_text="So many in a week alert; 0 for never.")
    silent_days = serializers.IntegerField(allow_null=True, help_text="So many without a reading alert; 0 for never.")


class ThresholdsSerializer(LimitsSerializer):
    guideline = serializers.ChoiceField([each.value for each in Guideline], allow_null=True)


class PatientThresholdsSerializer(ThresholdsSerializer):
    adjusted = serializers.ListField(child=serializers.CharField(), help_text="The fields that are set here.")


class ThresholdsView(PatientView):
    @extend_schema(summary="A patient's thresholds", responses=PatientThresholdsSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        fields = vars(thresholds_for(self.patient)) | {"adjusted": sorted(self.patient.adjusted_thresholds)}
        return Response(PatientThresholdsSerializer(fields).data)

    @extend_schema(
        summary="Adjust a patient's thresholds", request=ThresholdsSerializer, responses=PatientThresholdsSerializer
    )
    def patch(self, request: Request, patient_id: UUID) -> Response:
        """Clinicians and admins only. Null returns a field to the clinic's."""
        adjust_thresholds(by=self.user, patient=self.patient, **changes(ThresholdsSerializer, request.data))
        return self.get(request, patient_id)


class ClinicThresholdsView(View):
    @extend_schema(summary="Your clinic's thresholds", responses=PatientThresholdsSerializer)
    def get(self, request: Request) -> Response:
        return self._reply(own_clinic(self.user))

    @extend_schema(
        summary="Adjust your clinic's thresholds", request=LimitsSerializer, responses=PatientThresholdsSerializer
    )
    def patch(self, request: Request) -> Response:
        """Admins only. Null returns a field to its default, and a patient's own adjustments still come first."""
        require(self.user, Action.MANAGE_CLINIC)  # Before the body is judged.
        return self._reply(change_clinic(by=self.user, thresholds=changes(LimitsSerializer, request.data)))

    def _reply(self, clinic: Clinic) -> Response:
        fields = vars(thresholds_in(clinic)) | {"adjusted": sorted(clinic.adjusted_thresholds)}
        return Response(PatientThresholdsSerializer(fields).data)
