from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, PatientView, View, page_of, valid
from api.fields import Zone
from cuffless.people.access import visible_patients
from cuffless.people.models import Patient
from cuffless.people.patients import add_patient, change_patient
from cuffless.recordings.setups import register_device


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


class DeviceSerializer(serializers.Serializer):
    id = serializers.UUIDField(read_only=True)
    kind = serializers.CharField(max_length=64, help_text="The make or model, such as `shimmer3`.")
    serial = serializers.CharField(max_length=128)


class PatientsView(View):
    @extend_schema(
        summary="List patients", operation_id="patients_list", parameters=PAGING, responses=page_of(PatientSerializer)
    )
    def get(self, request: Request) -> Response:
        patients = visible_patients(self.user).prefetch_related("clinicians")
        return Response(self.page(patients, PatientSerializer, by="created_at"))

    @extend_schema(summary="Add a patient", request=PatientDetailsSerializer, responses={201: PatientSerializer})
    def post(self, request: Request) -> Response:
        patient = add_patient(by=self.user, **valid(PatientDetailsSerializer, request.data))
        return Response(PatientSerializer(patient).data, status=201)


class OnePatientView(PatientView):
    @extend_schema(summary="Read a patient", responses=PatientSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(PatientSerializer(self.patient).data)

    @extend_schema(summary="Change a patient", request=PatientDetailsSerializer, responses=PatientSerializer)
    def patch(self, request: Request, patient_id: UUID) -> Response:
        changes = valid(PatientDetailsSerializer, request.data, partial=True)
        return Response(PatientSerializer(change_patient(by=self.user, patient=self.patient, **changes)).data)


class DevicesView(PatientView):
    @extend_schema(summary="List a patient's devices", parameters=PAGING, responses=page_of(DeviceSerializer))
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(self.page(self.patient.devices.all(), DeviceSerializer, by="created_at"))

    @extend_schema(
        summary="Register a device", request=DeviceSerializer, responses=dict.fromkeys([200, 201], DeviceSerializer)
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """Each device gets calibrations of its own. The same kind and serial again is the same device."""
        device, created = register_device(by=self.user, patient=self.patient, **valid(DeviceSerializer, request.data))
        return Response(DeviceSerializer(device).data, status=201 if created else 200)
