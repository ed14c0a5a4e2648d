"""A clinic's trained models, and the method that is chosen for it and for a patient."""

from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, PatientView, View, page_of, valid
from api.fields import Rounded, Upload, single
from api.parsers import MultiPartParser
from cuffless.people.access import Action, require
from cuffless.registry.choices import choice_for, clinic_choice
from cuffless.registry.models import Choice, PatientChoice
from cuffless.registry.registering import (
    MAX_MODEL_BYTES,
    check_model_size,
    find_model,
    register_model,
    retire_model,
    visible_models,
)


class NewModelSerializer(serializers.Serializer):
    file = Upload(help_text=f"As written by `cuffless train`, of at most {MAX_MODEL_BYTES:,} bytes.")
    name = serializers.CharField(max_length=255, required=False, help_text="By default the file's.")


class ModelErrorSerializer(serializers.Serializer):
    mae = Rounded(help_text="In mmHg, on people whom it was not fitted to.")
    baseline_mae = Rounded()


class ModelErrorsSerializer(serializers.Serializer):
    baseline = serializers.CharField(help_text="`median` (of training; the model had no cuff) or `hold` (of the cuff).")
    sbp = ModelErrorSerializer()
    dbp = ModelErrorSerializer()


class TrainedModelSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    name = serializers.CharField()
    method = serializers.CharField()
    size = serializers.IntegerField(help_text="In bytes.")
    sha256 = serializers.CharField()
    origin = serializers.DictField(child=serializers.CharField(), help_text="What the file says it was made from.")
    error = ModelErrorsSerializer(source="errors", allow_null=True, help_text="As the file states it, if it does.")
    created_at = serializers.DateTimeField()
    registered_by = serializers.UUIDField(source="registered_by_id", allow_null=True)
    retired_at = serializers.DateTimeField(allow_null=True, help_text="From then on it cannot be chosen.")


class MethodChoiceSerializer(serializers.Serializer):
    method = serializers.CharField()
    model = serializers.UUIDField(source="model_id", allow_null=True)
    own = serializers.SerializerMethodField(help_text="Whether it is a patient's own, which overrides the clinic's.")
    chosen_by = serializers.UUIDField(source="chosen_by_id", allow_null=True)
    chosen_at = serializers.DateTimeField(allow_null=True, help_text="Null for the default, which nobody chose.")

    def get_own(self, choice: Choice) -> bool:
        return isinstance(choice, PatientChoice)


class ModelsView(View):
    parser_classes = [MultiPartParser]
    max_file_bytes = MAX_MODEL_BYTES

    @extend_schema(
        summary="List the clinic's models, newest first",
        operation_id="models_list",
        parameters=PAGING,
        responses=page_of(TrainedModelSerializer),
    )
    def get(self, request: Request) -> Response:
        require(self.user, Action.MANAGE_MODELS)
        return Response(self.page(visible_models(self.user), TrainedModelSerializer, by="-created_at"))

    @extend_schema(
        summary="Register a model",
        request=NewModelSerializer,
        responses=dict.fromkeys([200, 201], TrainedModelSerializer),
    )
    def post(self, request: Request) -> Response:
        """Admins only. 200 for the same bytes again, which also brings back a retired model."""
        require(self.user, Action.MANAGE_MODELS)  # Before the body is judged.
        single(request, "file")
        model, created = register_model(by=self.user, **valid(NewModelSerializer, request.data))
        return Response(TrainedModelSerializer(model).data, status=201 if created else 200)

    def refuse_size(self, size_bytes: int) -> None:
        check_model_size(size_bytes)


class OneModelView(View):
    @extend_schema(summary="Read what a model is", responses=TrainedModelSerializer)
    def get(self, request: Request, model_id: UUID) -> Response:
        return Response(TrainedModelSerializer(find_model(self.user, model_id)).data)

    @extend_schema(summary="Retire a model", responses={204: None})
    def delete(self, request: Request, model_id: UUID) -> Response:
        """It can no longer be chosen, and its estimates stay. 409 while it is the clinic's or a patient's choice."""
        retire_model(by=self.user, model_id=model_id)
        return Response(status=204)


class ClinicMethodView(View):
    @extend_schema(summary="Read the clinic's method", responses=MethodChoiceSerializer)
    def get(self, request: Request) -> Response:
        """Admins only. Recalibrating the clinic with a method changes it."""
        require(self.user, Action.RECALIBRATE)
        return Response(MethodChoiceSerializer(clinic_choice(self.user.clinic_id)).data)


class PatientMethodView(PatientView):
    @extend_schema(summary="Read the method chosen for a patient", responses=MethodChoiceSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(MethodChoiceSerializer(choice_for(self.patient)).data)


urlpatterns = [
    path("models", ModelsView.as_view()),
    path("models/<uuid:model_id>", OneModelView.as_view()),
    path("method", ClinicMethodView.as_view()),
    path("patients/<uuid:patient_id>/method", PatientMethodView.as_view()),
]
