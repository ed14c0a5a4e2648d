"""Learning a kind of sensor from the clinic's readings, and adopting the result."""

from typing import Any
from uuid import UUID

from django.urls import path, reverse
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, View, page_of, valid
from api.fields import RetryKey, Rounded
from cuffless.learning.adopting import Use, adopt, adoptions_of, stop_using, uses_of
from cuffless.learning.jobs import find_learning, start_learning, visible_learnings
from cuffless.learning.models import Learning
from cuffless.learning.sources import device_kinds, devices_of
from cuffless.people.access import Action, require
from cuffless.recordings.corrections import MAX_REASON


def _pair(help_text: str | None = None, digits: int = 2) -> serializers.ListField:
    return serializers.ListField(child=Rounded(digits), min_length=2, max_length=2, help_text=help_text)


class DeviceKindSerializer(serializers.Serializer):
    device_kind = serializers.CharField(source="kind")
    simulated = serializers.BooleanField(help_text="Simulated and real patients are counted and learned apart.")
    people = serializers.IntegerField(help_text="Those with a reading that may be learned from.")
    readings = serializers.IntegerField()
    adopted = serializers.UUIDField(source="adopted_id", allow_null=True, help_text="The learning that is in use.")
    running = serializers.UUIDField(source="running_id", allow_null=True, help_text="The one that is under way.")


class NewLearningSerializer(serializers.Serializer):
    device_kind = serializers.CharField(max_length=64, trim_whitespace=False)
    simulated = serializers.BooleanField(default=False, help_text="Learn from the simulated patients instead.")
    key = RetryKey()


class ErrorRatioSerializer(serializers.Serializer):
    value = _pair("The learned error over the other.", 3)
    low = _pair("Of its 95% interval over people.", 3)
    high = _pair(digits=3)


class LearnedComparisonSerializer(serializers.Serializer):
    """Mean absolute errors in mmHg on people left out. Each pair is systolic, then diastolic."""

    people = serializers.IntegerField()
    readings = serializers.IntegerField()
    references_only = serializers.BooleanField(help_text="Otherwise each reading was scored by those before it.")
    learned = _pair()
    shipped = _pair("With the shipped prior.")
    hold = _pair("Repeating the mean of the cuff readings.")
    newest = _pair("Repeating the newest.")
    smoothed = _pair("The same learning from the cuff alone.")
    ratios = serializers.DictField(child=ErrorRatioSerializer(), help_text="By the names of those four.")
    inside_interval = _pair("The share of the readings inside the learned model's 90% interval.")


class AdoptionSerializer(serializers.Serializer):
    adopted_at = serializers.DateTimeField(source="chosen_at")
    adopted_by = serializers.UUIDField(source="chosen_by_id", allow_null=True)
    reason = serializers.CharField(allow_blank=True)
    stopped_at = serializers.DateTimeField(allow_null=True, help_text="Null while it is in use.")
    stopped_by = serializers.UUIDField(source="stopped_by_id", allow_null=True)


class LearningSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    device_kind = serializers.CharField()
    simulated = serializers.BooleanField()
    requested_by = serializers.UUIDField(source="requested_by_id")
    created_at = serializers.DateTimeField(help_text="It learns from the readings up to then.")
    finished_at = serializers.DateTimeField(allow_null=True)
    status = serializers.CharField(help_text=", ".join(Learning.Status.values))
    recommended = serializers.BooleanField()
    reason = serializers.CharField(allow_blank=True, help_text="Why it is recommended or not, or why it failed.")
    code = serializers.CharField(allow_blank=True, help_text="A failure's, such as `too_few_readings`.")
    comparison = LearnedComparisonSerializer(allow_null=True)
    model = serializers.UUIDField(source="model_id", allow_null=True, help_text="Registered when first adopted.")
    run = serializers.UUIDField(source="run_id", allow_null=True, help_text="The last that changed the devices over.")


class FullLearningSerializer(LearningSerializer):
    adoptions = serializers.SerializerMethodField(help_text="Each time that it was adopted, newest first.")

    @extend_schema_field(AdoptionSerializer(many=True))
    def get_adoptions(self, learning: Learning) -> Any:
        return AdoptionSerializer(adoptions_of(learning), many=True).data


class AdoptSerializer(serializers.Serializer):
    against_advice = serializers.BooleanField(default=False, help_text="Needed where it is not recommended.")
    reason = serializers.CharField(max_length=MAX_REASON, required=False, help_text="Then needed too.")


class DeviceUseSerializer(serializers.Serializer):
    patient_id = serializers.UUIDField(source="device.patient_id")
    device_id = serializers.UUIDField(source="device.id")
    use = serializers.CharField(help_text=", ".join(Use))
    reason = serializers.CharField(allow_blank=True, help_text="Why it is passed over.")


class DeviceKindsView(View):
    @extend_schema(summary="List the clinic's kinds of device", responses=page_of(DeviceKindSerializer))
    def get(self, request: Request) -> Response:
        """Admins only. There is one page."""
        return Response({"results": DeviceKindSerializer(device_kinds(self.user), many=True).data, "next": None})


class LearningsView(View):
    @extend_schema(
        summary="List the clinic's learnings, newest first",
        operation_id="learnings_list",
        parameters=PAGING,
        responses=page_of(LearningSerializer),
    )
    def get(self, request: Request) -> Response:
        require(self.user, Action.MANAGE_MODELS)
        return Response(self.page(visible_learnings(self.user), LearningSerializer, by="-created_at", size=20))

    @extend_schema(
        summary="Learn a kind of device", request=NewLearningSerializer, responses={202: FullLearningSerializer}
    )
    def post(self, request: Request) -> Response:
        """Admins only. It changes no estimate. While one is under way, that is the answer. Follow it at `Location`."""
        require(self.user, Action.MANAGE_MODELS)  # Before the body is judged.
        learning = start_learning(by=self.user, **valid(NewLearningSerializer, request.data))
        location = {"Location": reverse("api:learning", args=[learning.id])}
        return Response(FullLearningSerializer(learning).data, status=202, headers=location)


class OneLearningView(View):
    @extend_schema(summary="Follow a learning, and read its comparison", responses=FullLearningSerializer)
    def get(self, request: Request, learning_id: UUID) -> Response:
        return Response(FullLearningSerializer(find_learning(self.user, learning_id)).data)


class AdoptionView(View):
    @extend_schema(summary="Adopt what was learned", request=AdoptSerializer, responses={202: FullLearningSerializer})
    def post(self, request: Request, learning_id: UUID) -> Response:
        """For its kind of device, from now on. Its `run` changes the devices over. A repeat changes nothing."""
        adopt(by=self.user, learning=find_learning(self.user, learning_id), **valid(AdoptSerializer, request.data))
        return self._accepted(learning_id)

    @extend_schema(summary="Stop using what was learned", responses={202: FullLearningSerializer})
    def delete(self, request: Request, learning_id: UUID) -> Response:
        """The shipped prior applies from now on. Nothing changes unless this learning is the one in use."""
        stop_using(by=self.user, learning=find_learning(self.user, learning_id))
        return self._accepted(learning_id)

    def _accepted(self, learning_id: UUID) -> Response:
        return Response(FullLearningSerializer(find_learning(self.user, learning_id)).data, status=202)


class LearningDevicesView(View):
    @extend_schema(
        summary="Which devices use a learning, or are passed over",
        parameters=PAGING,
        responses=page_of(DeviceUseSerializer),
    )
    def get(self, request: Request, learning_id: UUID) -> Response:
        learning = find_learning(self.user, learning_id)
        page = self.page_rows(devices := devices_of(learning), by="created_at")
        shown = devices.filter(id__in=[each.id for each in page["results"]]).order_by("created_at", "id")
        return Response(page | {"results": DeviceUseSerializer(uses_of(learning, shown), many=True).data})


urlpatterns = [
    path("device-kinds", DeviceKindsView.as_view()),
    path("learnings", LearningsView.as_view()),
    path("learnings/<uuid:learning_id>", OneLearningView.as_view(), name="learning"),
    path("learnings/<uuid:learning_id>/adoption", AdoptionView.as_view()),
    path("learnings/<uuid:learning_id>/devices", LearningDevicesView.as_view()),
]
