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
from api.views.recalibrations import ChangesSerializer, EffectSerializer, MethodName, ModelId
from cuffless.calibration.models import ClinicRun, RunStep
from cuffless.people.access import Action, require, visible_patients
from cuffless.people.models import User
from cuffless.pipeline.clinic_runs import (
    changes_of,
    effect_of,
    find_run,
    recalibrate_clinic,
    undo_clinic_run,
    visible_runs,
)
from cuffless.recordings.corrections import MAX_REASON


class UndoRunSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=MAX_REASON, required=False, help_text="Required, except for a preview.")
    preview = serializers.BooleanField(default=False, help_text="Only work out what it would do.")
    key = RetryKey()


class NewRunSerializer(UndoRunSerializer):
    method = MethodName()
    model = ModelId()


class RunSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    kind = serializers.CharField(help_text=", ".join(ClinicRun.Kind.values))
    requested_by = serializers.UUIDField(source="requested_by_id")
    reason = serializers.CharField(allow_blank=True)
    method = serializers.CharField(allow_blank=True, help_text="Empty where each patient keeps theirs.")
    model = serializers.UUIDField(source="model_id", allow_null=True)
    undoes = serializers.UUIDField(source="undoes_id", allow_null=True, help_text="The run that it undoes.")
    created_at = serializers.DateTimeField()
    finished_at = serializers.DateTimeField(allow_null=True, help_text="Null until all the estimates have changed.")
    patients = serializers.IntegerField(help_text="The sum of the next four.")
    waiting = serializers.IntegerField()
    done = serializers.IntegerField()
    skipped = serializers.IntegerField(help_text="Those with no usable reading, or a method of their own.")
    failed = serializers.IntegerField()


class FullRunSerializer(RunSerializer):
    effect = serializers.SerializerMethodField(help_text="A preview's result over the patients done so far.")
    changes = serializers.SerializerMethodField(help_text="The sum over the patients counted so far.")

    @extend_schema_field(ChangesSerializer(allow_null=True))
    def get_changes(self, run: ClinicRun) -> Any:
        return changes_of(run)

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
    changes = ChangesSerializer(allow_null=True)


class RunsView(View):
    @extend_schema(summary="List the clinic's runs, newest first", parameters=PAGING, responses=page_of(RunSerializer))
    def get(self, request: Request) -> Response:
        require(self.user, Action.RECALIBRATE)
        return Response(self.page(visible_runs(self.user), RunSerializer, by="-created_at", size=20))

    @extend_schema(summary="Recalibrate the whole clinic", request=NewRunSerializer, responses={202: FullRunSerializer})
    def post(self, request: Request) -> Response:
        """Admins only. A method or model becomes the clinic's, for later patients too. Follow it at `Location`."""
        require(self.user, Action.RECALIBRATE)  # Before the body is judged.
        return _started(self.user, recalibrate_clinic(by=self.user, **valid(NewRunSerializer, request.data)))


class UndoRunView(View):
    @extend_schema(
        summary="Undo the clinic's latest run", request=UndoRunSerializer, responses={202: FullRunSerializer}
    )
    def post(self, request: Request, run_id: UUID) -> Response:
        """Its patients and the clinic's method go back to what they were. Follow the new run at `Location`."""
        find_run(self.user, run_id)  # Before the body is judged.
        return _started(
            self.user, undo_clinic_run(by=self.user, run_id=run_id, **valid(UndoRunSerializer, request.data))
        )


class OneRunView(View):
    @extend_schema(summary="Follow a run", operation_id="recalibration_run", responses=FullRunSerializer)
    def get(self, request: Request, run_id: UUID) -> Response:
        return Response(FullRunSerializer(find_run(self.user, run_id)).data)


class StepsView(View):
    @extend_schema(summary="How each patient fared in a run", parameters=PAGING, responses=page_of(StepSerializer))
    def get(self, request: Request, run_id: UUID) -> Response:
        steps = find_run(self.user, run_id).steps.filter(patient__in=visible_patients(self.user))
        return Response(self.page(steps, StepSerializer, by="id"))


def _started(user: User, run: ClinicRun) -> Response:
    location = {"Location": reverse("api:run", args=[run.id])}
    return Response(FullRunSerializer(find_run(user, run.id)).data, status=202, headers=location)


urlpatterns = [
    path("recalibrations", RunsView.as_view()),
    path("recalibrations/<uuid:run_id>", OneRunView.as_view(), name="run"),
    path("recalibrations/<uuid:run_id>/undo", UndoRunView.as_view()),
    path("recalibrations/<uuid:run_id>/patients", StepsView.as_view()),
]
