from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import View, changes
from cuffless.people.models import Clinic, User
from cuffless.pipeline.edits import change_clinic
from estimator.summaries import Guideline


class ClinicSettingsSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=200)
    guideline = serializers.ChoiceField([each.value for each in Guideline], help_text="Whose thresholds apply.")
    calibration_valid_days = serializers.IntegerField(min_value=1, max_value=365)


class ClinicSerializer(ClinicSettingsSerializer):
    id = serializers.UUIDField()


def own_clinic(user: User) -> Clinic:
    if user.clinic is None:
        raise NotFound("This account belongs to no clinic. Log in as a member of one.")
    return user.clinic


class ClinicView(View):
    @extend_schema(summary="Read your clinic's settings", responses=ClinicSerializer)
    def get(self, request: Request) -> Response:
        return Response(ClinicSerializer(own_clinic(self.user)).data)

    @extend_schema(
        summary="Change your clinic's settings", request=ClinicSettingsSerializer, responses=ClinicSerializer
    )
    def patch(self, request: Request) -> Response:
        """Admins only. Workers then apply a new limit on a calibration's age to all estimates, past ones included."""
        clinic = change_clinic(by=self.user, **changes(ClinicSettingsSerializer, request.data))
        return Response(ClinicSerializer(clinic).data)
