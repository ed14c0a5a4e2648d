from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, PatientView, View, changes, page_of, valid
from api.fields import RetryKey, Zone
from cuffless.people.access import visible_patients
from cuffless.people.models import Patient
from cuffless.people.patients import add_patient
from cuffless.pipeline.edits import change_patient


class PatientSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    name = serializers.CharField()
    time_zone = serializers.CharField()
    simulated = serializers.BooleanField()
    clinic_id = serializers.UUIDField()
    clinicians = serializers.SerializerMethodField()

    def get_clinicians(self, patient: Patient) -> list[UUID]:
        return [user.id for user in patient.clinicians.all()]


class PatientDetailsSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=200)
    time_zone = Zone(required=False, help_text="IANA name; UTC for a new patient unless given.")
    clinicians = serializers.ListField(
        child=serializers.UUIDField(), required=False, max_length=200, help_text="User ids. Admins only."
    )


class NewPatientSerializer(PatientDetailsSerializer):
    key = RetryKey()


class PatientsView(View):
    @extend_schema(
        summary="List patients", operation_id="patients_list", parameters=PAGING, responses=page_of(PatientSerializer)
    )
    def get(self, request: Request) -> Response:
        patients = visible_patients(self.user).prefetch_related("clinicians")
        return Response(self.page(patients, PatientSerializer, by="created_at"))

    @extend_schema(summary="Add a patient", request=NewPatientSerializer, responses={201: PatientSerializer})
    def post(self, request: Request) -> Response:
        patient = add_patient(by=self.user, **valid(NewPatientSerializer, request.data))
        return Response(PatientSerializer(patient).data, status=201)


class OnePatientView(PatientView):
    @extend_schema(summary="Read a patient", responses=PatientSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(PatientSerializer(self.patient).data)

    @extend_schema(summary="Change a patient", request=PatientDetailsSerializer, responses=PatientSerializer)
    def patch(self, request: Request, patient_id: UUID) -> Response:
        changed = change_patient(by=self.user, patient=self.patient, **changes(PatientDetailsSerializer, request.data))
        return Response(PatientSerializer(changed).data)
