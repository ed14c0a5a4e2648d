"""Recalibrating a whole clinic, and following that."""

from typing import Any
from uuid import UUID

from django.urls import path, reverse
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, View, page_of, valid
from api.fields import RetryKey
from api.views.recalibrations import EffectSerializer, MethodName, ModelId
from cuffless.calibration.models import ClinicRun, RunStep
from cuffless.people.access import Action, require, visible_patients
from cuffless.pipeline.clinic_runs import effect_of, find_run, recalibrate_clinic, visible_runs
from cuffless.recordings.corrections import MAX_REASON


class NewRunSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=MAX_REASON, required=False, help_text="Required, except for a preview.")
    method = MethodName()
    model = ModelId()
    preview = serializers.BooleanField(default=False, help_text="Only work out the effect on the error.")
    key = RetryKey()


class RunSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    kind = serializers.CharField(help_text=", ".join(ClinicRun.Kind.values))
    requested_by = serializers.UUIDField(source="requested_by_id")
    reason = serializers.CharField(allow_blank=True)
    method = serializers.CharField(allow_blank=True, help_text="Empty where each patient keeps theirs.")
    model = serializers.UUIDField(source="model_id", allow_null=True)
    created_at = serializers.DateTimeField()
    finished_at = serializers.DateTimeField(allow_null=True)
    patients = serializers.IntegerField(help_text="The sum of the next four.")
    waiting = serializers.IntegerField()
    done = serializers.IntegerField()
    skipped = serializers.IntegerField(help_text="Those with no usable reading, or a method of their own.")
    failed = serializers.IntegerField()


class FullRunSerializer(RunSerializer):
    effect = serializers.SerializerMethodField(help_text="A preview's result over the patients done so far.")

    @extend_schema_field(EffectSerializer(allow_null=True))
    def get_effect(self, run: ClinicRun) -> Any:
        effect = effect_of(run)
        return EffectSerializer(effect).data if effect else None


class StepSerializer(serializers.Serializer):
    patient_id = serializers.UUIDField()
    status = serializers.CharField(help_text=", ".join(RunStep.Status.values))
    reason = serializers.CharField(
        allow_blank=True, help_text="Why it was skipped or failed, or has to wait for readings."
    )
    effect = EffectSerializer(source="preview", allow_null=True)


class RunsView(View):
    @extend_schema(summary="List the clinic's runs, newest first", parameters=PAGING, responses=page_of(RunSerializer))
    def get(self, request: Request) -> Response:
        require(self.user, Action.RECALIBRATE)
        return Response(self.page(visible_runs(self.user), RunSerializer, by="-created_at", size=20))

    @extend_schema(summary="Recalibrate the whole clinic", request=NewRunSerializer, responses={202: FullRunSerializer})
    def post(self, request: Request) -> Response:
        """Admins only. A method or model becomes the clinic's, for later patients too. Follow it at `Location`."""
        require(self.user, Action.RECALIBRATE)  # Before the body is judged.
        run = recalibrate_clinic(by=self.user, **valid(NewRunSerializer, request.data))
        location = {"Location": reverse("api:run", args=[run.id])}
        return Response(FullRunSerializer(find_run(self.user, run.id)).data, status=202, headers=location)


class OneRunView(View):
    @extend_schema(summary="Follow a run", operation_id="recalibration_run", responses=FullRunSerializer)
    def get(self, request: Request, run_id: UUID) -> Response:
        return Response(FullRunSerializer(find_run(self.user, run_id)).data)


class StepsView(View):
    @extend_schema(summary="How each patient fared in a run", parameters=PAGING, responses=page_of(StepSerializer))
    def get(self, request: Request, run_id: UUID) -> Response:
        steps = find_run(self.user, run_id).steps.filter(patient__in=visible_patients(self.user))
        return Response(self.page(steps, StepSerializer, by="id"))


urlpatterns = [
    path("recalibrations", RunsView.as_view()),
    path("recalibrations/<uuid:run_id>", OneRunView.as_view(), name="run"),
    path("recalibrations/<uuid:run_id>/patients", StepsView.as_view()),
]
