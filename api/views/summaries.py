from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, PatientView, View, page_of, valid
from api.fields import Rounded, SpanQuery
from api.views.thresholds import ThresholdsSerializer
from cuffless.people.access import visible_patients
from cuffless.trends.overview import overviews
from cuffless.trends.periods import MAX_DAYS, Period, between, last_days
from cuffless.trends.summary import summarise
from estimator.summaries import Coverage

_DEFAULT_DAYS = 14
_NOTE = "Estimates are not for diagnosis or treatment. Confirm with a cuff."


class DaysQuery(serializers.Serializer):
    days = serializers.IntegerField(
        min_value=1, max_value=MAX_DAYS, default=_DEFAULT_DAYS, help_text="The patient's own, such as 1, 7, 14 or 30."
    )
    until = serializers.DateField(default=None, help_text="The last of those days; by default today.")


class SummaryQuery(DaysQuery, SpanQuery):
    """A period, given as `days` and `until`, or else as `from` and `to`."""


class EnoughDataSerializer(serializers.Serializer):
    status = serializers.SerializerMethodField(help_text="`ok` or `not_enough_data`.")
    shortfall = serializers.CharField(allow_blank=True, help_text="What is missing, in words.")
    worn_quarters = serializers.IntegerField(help_text="Quarter-hours with the sensors on.")
    usable_quarters = serializers.IntegerField(help_text="Those with an estimate.")
    days = serializers.IntegerField(help_text="Dates with an estimate.")
    missing_quarters = serializers.IntegerField()
    missing_days = serializers.IntegerField()

    def get_status(self, coverage: Coverage) -> str:
        return "ok" if coverage.enough else "not_enough_data"


class WornSerializer(serializers.Serializer):
    coverage = EnoughDataSerializer()
    worn_s = serializers.IntegerField()
    worn_share = Rounded(3, help_text="Of the period so far.")
    sbp = Rounded(help_text="The plain mean of the estimates, however few.")
    dbp = Rounded()


class VariationSerializer(serializers.Serializer):
    mean = Rounded()
    sd = Rounded(help_text="Of the quarter-hours' means.")
    cv_percent = Rounded()
    arv = Rounded(help_text="Average real variability: the mean step between successive quarter-hours.")


class AmbulatoryFiguresSerializer(serializers.Serializer):
    sbp = VariationSerializer()
    dbp = VariationSerializer()
    hr = Rounded(source="hr_bpm")
    category = serializers.CharField(help_text="The guideline's range for these means; not a diagnosis.")
    high = serializers.BooleanField(help_text="By the patient's thresholds.")
    above_s = serializers.IntegerField(help_text="Estimated time in quarter-hours at or above the threshold.")
    above_share = Rounded(3)


class PartOfDaySerializer(serializers.Serializer):
    coverage = EnoughDataSerializer()
    figures = AmbulatoryFiguresSerializer(allow_null=True, help_text="Null without enough data.")


class DippingSerializer(serializers.Serializer):
    sbp_ratio = Rounded(3, help_text="Night over day.")
    dbp_ratio = Rounded(3)
    pattern = serializers.CharField(help_text="`riser`, `non_dipper`, `dipper` or `extreme_dipper`.")
    caution = serializers.CharField()


class QuartilesSerializer(serializers.Serializer):
    q1 = Rounded()
    median = Rounded()
    q3 = Rounded()


class TypicalHourSerializer(serializers.Serializer):
    hour = serializers.IntegerField()
    days = serializers.IntegerField()
    sbp = QuartilesSerializer(allow_null=True)
    dbp = QuartilesSerializer(allow_null=True)


class AmbulatorySerializer(serializers.Serializer):
    day = PartOfDaySerializer()
    night = PartOfDaySerializer()
    full_day = AmbulatoryFiguresSerializer(allow_null=True, help_text="24 hours. Needs both day and night.")
    dipping = DippingSerializer(allow_null=True, help_text="Needs both day and night.")
    profile = TypicalHourSerializer(many=True)
    note = serializers.CharField(default=_NOTE)


class CuffMeansSerializer(serializers.Serializer):
    n = serializers.IntegerField()
    days = serializers.IntegerField()
    sbp = Rounded()
    dbp = Rounded()
    sbp_sd = Rounded()
    dbp_sd = Rounded()
    above = serializers.IntegerField(help_text="Readings at or above the day's threshold, at whatever hour.")
    category = serializers.CharField(allow_null=True)
    shortfall = serializers.CharField(allow_blank=True, help_text="What a category still needs.")


class CuffSummarySerializer(serializers.Serializer):
    day = CuffMeansSerializer()
    night = CuffMeansSerializer()
    severe = serializers.IntegerField(help_text="Severe readings by the guideline, those in movement too.")
    in_movement = serializers.IntegerField(
        help_text="Readings left out of the means because the cuff reported movement."
    )


class HomeMeansSerializer(serializers.Serializer):
    n = serializers.IntegerField()
    days = serializers.IntegerField()
    sbp = Rounded()
    dbp = Rounded()
    pulse = Rounded()


class OverallHomeMeansSerializer(HomeMeansSerializer):
    enough = serializers.BooleanField(help_text="Whether there are twelve readings, on three days.")
    shortfall = serializers.CharField(allow_blank=True, help_text="What is missing, in words.")


class HomeSummarySerializer(serializers.Serializer):
    overall = OverallHomeMeansSerializer(help_text="Afternoons included.")
    morning = HomeMeansSerializer()
    evening = HomeMeansSerializer()
    high = serializers.BooleanField(help_text="The overall mean, by the patient's `day` threshold.")
    category = serializers.CharField(allow_null=True, help_text="Null without enough readings.")


class DifferenceSerializer(serializers.Serializer):
    value = Rounded(help_text="After less before.")
    low = Rounded(help_text="With `high`, its 95% interval.")
    high = Rounded()


class PressureChangeSerializer(serializers.Serializer):
    sbp = DifferenceSerializer()
    dbp = DifferenceSerializer()
    days_before = serializers.IntegerField()
    days_after = serializers.IntegerField()


class ChangedSerializer(serializers.Serializer):
    """Changes between like times of day. Each is null unless both periods have enough of the same times."""

    cuff_change = PressureChangeSerializer(source="changes.cuff", allow_null=True)
    estimate_change = PressureChangeSerializer(source="changes.estimates", allow_null=True)
    sbp_change = Rounded(source="changes.estimates.sbp.value", help_text="The value in `estimate_change`.")
    dbp_change = Rounded(source="changes.estimates.dbp.value")


class _RecentSerializer(serializers.Serializer):
    start = serializers.DateTimeField(source="period.start")
    end = serializers.DateTimeField(source="period.end")
    days = serializers.IntegerField(source="period.days")
    last_date = serializers.DateField(allow_null=True, help_text="Of the newest recording, in the period or not.")
    worn = WornSerializer()


class TrendSummarySerializer(_RecentSerializer):
    estimates = AmbulatorySerializer()
    cuff = CuffSummarySerializer()
    home = HomeSummarySerializer()
    thresholds = ThresholdsSerializer()


class OverviewSerializer(_RecentSerializer, ChangedSerializer):
    patient_id = serializers.UUIDField()
    home = OverallHomeMeansSerializer()
    sparkline = serializers.ListField(child=Rounded(1), help_text="Each day's mean SBP, oldest first.")


class SummaryView(PatientView):
    @extend_schema(summary="Summarise a period", parameters=[SummaryQuery], responses=TrendSummarySerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        """Day, night and 24-hour figures from the estimates, and the cuff readings apart from them."""
        return Response(TrendSummarySerializer(summarise(self.patient, self._period(request))).data)

    def _period(self, request: Request) -> Period:
        query, given = valid(SummaryQuery, request.query_params), set(request.query_params)
        if not given & {"from", "to"}:
            return last_days(self.patient, query["days"], until=query["until"])
        if given & {"days", "until"}:
            raise serializers.ValidationError("Give either `days` and `until`, or `from` and `to`.")
        return between(self.patient, query["start"], query["end"])


class OverviewsView(View):
    @extend_schema(
        summary="Every patient's recent means", parameters=[DaysQuery, *PAGING], responses=page_of(OverviewSerializer)
    )
    def get(self, request: Request) -> Response:
        query = valid(DaysQuery, request.query_params)
        page = self.page_rows(visible_patients(self.user).select_related("clinic"), by="created_at")
        found = overviews(page["results"], **query)
        return Response(page | {"results": OverviewSerializer(found.values(), many=True).data})
