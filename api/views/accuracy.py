from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

import estimator
from api.base import PAGING, PatientView, View, page_of, valid
from api.fields import Rounded, SpanQuery, StrictQuery, Time
from cuffless.calibration.score_filter import ScoreFilter
from cuffless.people.models import Patient
from cuffless.trends.accuracy import accuracy_of, scores_of
from cuffless.trends.selection import Selection

_VERDICT = "`pass`, `fail` or `not enough data`."


class _DeviceQuery(StrictQuery, SpanQuery):
    device_kind = serializers.CharField(required=False, help_text="Only devices registered with this `kind`.")


class CohortQuery(_DeviceQuery):
    tag = serializers.CharField(
        required=False, help_text="Only the patients with this tag. One that nobody has is 400."
    )
    patient = serializers.UUIDField(source="patient_id", required=False, help_text="Only this patient.")


class AccuracyQuery(_DeviceQuery):
    role = serializers.ChoiceField(
        [each.value for each in estimator.Role], required=False, help_text="Only the readings with this role."
    )
    method = serializers.CharField(required=False, help_text="Only what calibrations with this method said.")

    def validate_method(self, name: str) -> str:
        if name not in estimator.METHODS:
            raise serializers.ValidationError(f"There is no such method. Use one of: {', '.join(estimator.METHODS)}.")
        return name


class CohortAccuracyQuery(CohortQuery, AccuracyQuery):
    pass


def _pair(digits: int = 3, *, allow_null: bool = True) -> serializers.ListField:
    return serializers.ListField(child=Rounded(digits), min_length=2, max_length=2, allow_null=allow_null)


class ConfidenceSerializer(serializers.Serializer):
    """Each figure's 95% confidence interval, as [low, high]."""

    bias = _pair()
    sd = _pair()
    mae = _pair()
    rmse = _pair()
    hold_mae = _pair()
    mae_ratio = _pair()
    newest_mae = _pair()
    newest_mae_ratio = _pair()
    inside_interval = _pair()


class IsoSerializer(serializers.Serializer):
    """The errors judged against the AAMI limits, which are those of ISO 81060-2. This is no validation."""

    criterion_1 = serializers.CharField(help_text=_VERDICT)
    criterion_2 = serializers.CharField(help_text=_VERDICT)
    person_sd = Rounded(3, help_text="The SD of the people's mean errors.")
    person_sd_limit = Rounded(3, help_text="The most that criterion 2 allows at this bias; none beyond 5 mmHg.")


class GradeSerializer(serializers.Serializer):
    grade = serializers.CharField(help_text="`A` to `D`, or `not enough data`.")
    provisional = serializers.CharField(allow_null=True, help_text="Until there is a grade, the letter so far.")


class BhsSerializer(GradeSerializer):
    within_5 = Rounded(3)
    within_10 = Rounded(3)
    within_15 = Rounded(3)


class BlandAltmanSerializer(serializers.Serializer):
    """The 95% limits of agreement of all readings, and up to 500 of them as [mean of estimate and cuff, error]."""

    low = Rounded(3)
    high = Rounded(3)
    points = serializers.ListField(child=_pair(2, allow_null=False))


class _FiguresSerializer(serializers.Serializer):
    n = serializers.IntegerField()
    bias = Rounded(3)
    sd = Rounded(3)
    mae = Rounded(3)
    hold_mae = Rounded(3, help_text="The error of repeating the mean of that calibration's readings instead.")
    newest_mae = Rounded(3, help_text="The error of repeating the newest of those readings.")


class ErrorBandSerializer(_FiguresSerializer):
    """The errors of the readings between two bounds. A null bound is open."""

    low = Rounded()
    high = Rounded()


class ErrorsSerializer(_FiguresSerializer):
    """Estimate minus cuff in mmHg, each reading judged by a calibration fitted only to readings taken before it."""

    rmse = Rounded(3)
    mae_ratio = Rounded(3, help_text="`mae` over `hold_mae`. Below 1 is not yet proof: see a set-up's `standing`.")
    newest_mae_ratio = Rounded(3, help_text="`mae` over `newest_mae`.")
    inside_interval = Rounded(3, help_text="The share of readings inside the estimate's 90% interval.")
    confidence = ConfidenceSerializer()
    hardly_moved = serializers.BooleanField(
        help_text="Whether repeating the cuff would about meet ISO's limits too. A `pass` or a grade then shows little."
    )
    iso = IsoSerializer()
    bhs = BhsSerializer()
    ieee = GradeSerializer()
    bland_altman = BlandAltmanSerializer()
    by_change_mmhg = ErrorBandSerializer(many=True, help_text="By the cuff minus the calibration readings' mean.")
    by_age_h = ErrorBandSerializer(many=True, help_text="By the hours since the calibration's newest reading.")


class CoverageSerializer(serializers.Serializer):
    """The time worn, and how much of it has an estimate."""

    worn_s = serializers.IntegerField()
    estimated_s = serializers.IntegerField()
    share = Rounded(3)


class AccuracySerializer(serializers.Serializer):
    verdict = serializers.CharField(help_text=f"On both AAMI/ISO criteria for both pressures: {_VERDICT}")
    verdict_note = serializers.CharField(allow_null=True, help_text="Show it beside `verdict`, if there is one.")
    hardly_moved = serializers.BooleanField(help_text="Whether both pressures did. See `sbp.hardly_moved`.")
    people = serializers.IntegerField()
    missing_people = serializers.IntegerField(help_text="How many more a verdict or a grade needs.")
    missing_readings = serializers.IntegerField(help_text="Likewise.")
    simulated = serializers.BooleanField(help_text="Whether any of those people is simulated.")
    excluded = serializers.IntegerField(help_text="The selected readings that a clinician set aside.")
    resampled = serializers.CharField(allow_null=True, help_text="For `confidence`: `people`, or one person's `days`.")
    coverage = CoverageSerializer()
    sbp = ErrorsSerializer()
    dbp = ErrorsSerializer()


class ScoreSerializer(serializers.Serializer):
    """A cuff reading beside what the last calibration fitted before it said."""

    reading_id = serializers.UUIDField()
    time = Time()
    calibration_version = serializers.IntegerField(source="version")
    method = serializers.CharField()
    by_stand_in = serializers.BooleanField(help_text="By the shipped prior, since the model may have seen the reading.")
    device_kind = serializers.CharField(allow_null=True)
    age_s = serializers.IntegerField(help_text="Since that calibration's newest reading.")
    cuff_sbp = Rounded()
    cuff_dbp = Rounded()
    sbp = Rounded()
    dbp = Rounded()
    sbp_low = Rounded()
    sbp_high = Rounded()
    dbp_low = Rounded()
    dbp_high = Rounded()
    hold_sbp = Rounded()
    hold_dbp = Rounded()
    newest_sbp = Rounded()
    newest_dbp = Rounded()


def _wanted(request: Request) -> ScoreFilter:
    return ScoreFilter(**valid(AccuracyQuery, request.query_params))


class PatientAccuracyView(PatientView):
    @extend_schema(summary="Accuracy for one patient", parameters=[AccuracyQuery], responses=AccuracySerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        found = accuracy_of(Patient.objects.filter(id=self.patient.id), _wanted(request))
        return Response(AccuracySerializer(found).data)


class AccuracyView(View):
    @extend_schema(
        summary="Accuracy for all you may see, or some", parameters=[CohortAccuracyQuery], responses=AccuracySerializer
    )
    def get(self, request: Request) -> Response:
        selection = Selection(**valid(CohortAccuracyQuery, request.query_params))
        return Response(AccuracySerializer(accuracy_of(selection.patients(self.user), selection)).data)


class ScoresView(PatientView):
    @extend_schema(
        summary="The readings behind a patient's accuracy, oldest first",
        parameters=[AccuracyQuery, *PAGING],
        responses=page_of(ScoreSerializer),
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        scores = scores_of(Patient.objects.filter(id=self.patient.id), _wanted(request))
        return Response(self.page(scores, ScoreSerializer, by="time"))


urlpatterns = [
    path("patients/<uuid:patient_id>/accuracy", PatientAccuracyView.as_view()),
    path("patients/<uuid:patient_id>/scores", ScoresView.as_view()),
    path("accuracy", AccuracyView.as_view()),
]
