from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.fields import empty
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, PatientView, View, changes, page_of, valid
from api.fields import RetryKey, Zone
from cuffless.people.access import visible_patients
from cuffless.people.models import MAX_TAGS, Patient, Sex
from cuffless.people.patients import add_patient
from cuffless.people.search import equal_to, matching
from cuffless.pipeline.edits import change_patient

_OPTIONAL: dict[str, Any] = {"required": False, "allow_blank": True, "allow_null": True}


class _Flag(serializers.BooleanField):
    default_empty_html: Any = empty  # In a query or a form, DRF would take its absence for false.


class PatientSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    name = serializers.CharField()
    record_number = serializers.CharField(allow_blank=True)
    birth_date = serializers.DateField(allow_null=True)
    sex = serializers.CharField(allow_blank=True, help_text=f"One of {', '.join(Sex.values)}, or empty.")
    phone = serializers.CharField(allow_blank=True)
    tags = serializers.ListField(child=serializers.CharField())
    discharged = serializers.BooleanField()
    time_zone = serializers.CharField()
    simulated = serializers.BooleanField()
    clinic_id = serializers.UUIDField()
    clinicians = serializers.SerializerMethodField()

    def get_clinicians(self, patient: Patient) -> list[UUID]:
        return [user.id for user in patient.clinicians.all()]


class PatientDetailsSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=200)
    record_number = serializers.CharField(max_length=64, help_text="Unique in the clinic.", **_OPTIONAL)
    birth_date = serializers.DateField(required=False, allow_null=True)
    sex = serializers.ChoiceField(Sex.values, **_OPTIONAL)
    phone = serializers.CharField(max_length=32, **_OPTIONAL)
    tags = serializers.ListField(child=serializers.CharField(), required=False, max_length=MAX_TAGS)
    discharged = _Flag(required=False, help_text="Only a dangerous cuff reading then raises an alert.")
    time_zone = Zone(required=False, help_text="IANA name; UTC for a new patient unless given.")
    clinicians = serializers.ListField(
        child=serializers.UUIDField(), required=False, max_length=200, help_text="User ids. Admins only."
    )

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        return {name: "" if value is None and name != "birth_date" else value for name, value in attrs.items()}


class PatientsQuery(serializers.Serializer):
    q = serializers.CharField(
        source="search", default="", allow_blank=True, help_text="Words of a name, number, birth date, phone or tag."
    )
    tag = serializers.CharField(default="", allow_blank=True)
    record_number = serializers.CharField(required=False, help_text="The whole number, in any case.")
    discharged = _Flag(required=False, help_text="Without it, both.")


class NewPatientSerializer(PatientDetailsSerializer):
    key = RetryKey()


class PatientsView(View):
    @extend_schema(
        summary="List patients",
        operation_id="patients_list",
        parameters=[PatientsQuery, *PAGING],
        responses=page_of(PatientSerializer),
    )
    def get(self, request: Request) -> Response:
        query, patients = valid(PatientsQuery, request.query_params), visible_patients(self.user)
        if "record_number" in query:
            patients = equal_to(patients, query["record_number"], "record_number")
        if "discharged" in query:
            patients = patients.filter(discharged=query["discharged"])
        patients = matching(patients, search=query["search"], tag=query["tag"]).prefetch_related("clinicians")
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
