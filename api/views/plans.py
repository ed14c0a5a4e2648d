from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PatientView, valid
from api.views.summaries import HomeMeansSerializer
from cuffless.monitoring.plans import (
    MAX_PLAN_DAYS,
    MAX_READINGS_EACH_TIME,
    Kept,
    PlannedTime,
    adherence_of,
    remove_plan,
    set_plan,
)
from cuffless.people.access import Action, require


class NewPlanSerializer(serializers.Serializer):
    first_day = serializers.DateField(required=False, help_text="The patient's own date; by default today.")
    days = serializers.IntegerField(min_value=1, max_value=MAX_PLAN_DAYS, default=7)
    morning = serializers.BooleanField(default=True)
    evening = serializers.BooleanField(default=True)
    readings_each_time = serializers.IntegerField(min_value=1, max_value=MAX_READINGS_EACH_TIME, default=2)


class PlanSerializer(NewPlanSerializer):
    last_day = serializers.DateField()
    set_by = serializers.UUIDField(source="set_by_id", allow_null=True)
    set_at = serializers.DateTimeField()


class PlannedTimeSerializer(serializers.Serializer):
    date = serializers.DateField()
    sitting = serializers.SerializerMethodField(help_text="`morning` or `evening`.")
    status = serializers.CharField(help_text=f"One of {', '.join(Kept)}.")
    readings = serializers.IntegerField(source="means.n")

    def get_sitting(self, planned: PlannedTime) -> str:
        return planned.sitting.name.lower()


class AdherenceSerializer(serializers.Serializer):
    so_far = serializers.IntegerField(help_text="Mornings and evenings that have passed, or are kept already.")
    kept = serializers.IntegerField(help_text="Those with all the readings asked for.")
    partly = serializers.IntegerField(help_text="Those with some.")
    times = PlannedTimeSerializer(many=True)
    means = HomeMeansSerializer()
    means_after_first_day = HomeMeansSerializer()


class MeasuringPlanSerializer(serializers.Serializer):
    plan = PlanSerializer(allow_null=True, help_text="Null, like `adherence`, if the patient has none.")
    adherence = AdherenceSerializer(allow_null=True)


class PlanView(PatientView):
    @extend_schema(summary="A patient's measuring plan, and how it was kept", responses=MeasuringPlanSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        found = adherence_of(self.patient)
        return Response(MeasuringPlanSerializer({"plan": found and found.plan, "adherence": found}).data)

    @extend_schema(summary="Set a measuring plan", request=NewPlanSerializer, responses=MeasuringPlanSerializer)
    def put(self, request: Request, patient_id: UUID) -> Response:
        """Clinicians and admins. It replaces any other."""
        require(self.user, Action.REVIEW)  # Before the body is judged.
        set_plan(by=self.user, patient=self.patient, **valid(NewPlanSerializer, request.data))
        return self.get(request, patient_id)

    @extend_schema(summary="Remove a measuring plan", responses={204: None})
    def delete(self, request: Request, patient_id: UUID) -> Response:
        remove_plan(by=self.user, patient=self.patient)
        return Response(status=204)


urlpatterns = [path("patients/<uuid:patient_id>/measuring-plan", PlanView.as_view())]
