from uuid import UUID

from django.db.models import QuerySet
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PatientView, View, valid
from api.fields import Rounded, SpanQuery
from cuffless.calibration.accuracy import accuracy_of
from cuffless.people.access import visible_patients
from cuffless.people.models import Patient


class ErrorsSerializer(serializers.Serializer):
    """Estimate minus cuff in mmHg, each reading judged by a calibration fitted only to readings taken before it."""

    n = serializers.IntegerField()
    bias = Rounded(3)
    sd = Rounded(3)
    mae = Rounded(3)
    hold_mae = Rounded(3, help_text="The error of repeating the mean of that calibration's readings instead.")


class AccuracySerializer(serializers.Serializer):
    sbp = ErrorsSerializer()
    dbp = ErrorsSerializer()
    people = serializers.IntegerField()
    simulated = serializers.BooleanField(help_text="Whether any of those people is simulated.")


def _accuracy(request: Request, patients: QuerySet[Patient]) -> Response:
    return Response(AccuracySerializer(accuracy_of(patients, **valid(SpanQuery, request.query_params))).data)


class PatientAccuracyView(PatientView):
    @extend_schema(summary="Accuracy for one patient", parameters=[SpanQuery], responses=AccuracySerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        return _accuracy(request, visible_patients(self.user).filter(id=patient_id))


class AccuracyView(View):
    @extend_schema(summary="Accuracy for all that you may see", parameters=[SpanQuery], responses=AccuracySerializer)
    def get(self, request: Request) -> Response:
        return _accuracy(request, visible_patients(self.user))


urlpatterns = [
    path("patients/<uuid:patient_id>/accuracy", PatientAccuracyView.as_view()),
    path("accuracy", AccuracyView.as_view()),
]
