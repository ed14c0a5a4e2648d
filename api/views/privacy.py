from uuid import UUID

from django.db.models import QuerySet
from django.http import StreamingHttpResponse
from django.urls import path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, PatientView, View, page_of, valid
from api.fields import SpanQuery
from api.views.exports import FileView
from cuffless.people.access import Action, find_patient, require
from cuffless.privacy import consent, erasure_requests, retention
from cuffless.privacy.archive import patient_archive
from cuffless.privacy.erasure import erase_patient
from cuffless.privacy.models import (
    MAX_CONSENT_CHARS,
    MAX_WAVEFORM_DAYS,
    MIN_WAVEFORM_DAYS,
    Act,
    AuditEntry,
    ErasureRequest,
)
from cuffless.privacy.trail import by_actor, clinic_trail, clinics_own, patient_trail
from cuffless.privacy.watching import only_concerns
from cuffless.web.privacy import words


class AuditEntrySerializer(serializers.Serializer):
    id = serializers.UUIDField()
    at = serializers.DateTimeField()
    patient_id = serializers.UUIDField(allow_null=True, help_text="Null for several patients, or for none.")
    about = serializers.SerializerMethodField(help_text="`patient`, `patients`, or `clinic` for an act of its own.")
    summary = serializers.SerializerMethodField(help_text="What was read or done, in words.")
    actor = serializers.SerializerMethodField(help_text="Who it was, in words.")
    actor_role = serializers.CharField(allow_blank=True, help_text="A role, `operator` or `outsider`.")
    actor_name = serializers.CharField(allow_blank=True, help_text="Of staff, operators and programs.")
    action = serializers.ChoiceField(Act.values)
    method = serializers.CharField(allow_blank=True)
    route = serializers.CharField(allow_blank=True, help_text="Its pattern, without the ids.")
    subject_id = serializers.UUIDField(allow_null=True, help_text="The session, reading or other thing in the path.")

    @extend_schema_field(str)
    def get_actor(self, entry: AuditEntry) -> str:
        return words.who(entry)

    def get_about(self, entry: AuditEntry) -> str:
        return "patient" if entry.patient_id else "patients" if entry.cohort else "clinic"

    def get_summary(self, entry: AuditEntry) -> str:
        return words.what(entry)


class AuditQuery(SpanQuery):
    action = serializers.ChoiceField(Act.values, required=False)
    actor_name = serializers.CharField(required=False, max_length=150)


class ClinicAuditQuery(AuditQuery):
    patient = serializers.UUIDField(required=False, help_text="Also one who has been erased.")
    about = serializers.ChoiceField(["clinic"], required=False, help_text="Only the clinic's own acts.")


class ConsentTextSerializer(serializers.Serializer):
    version = serializers.IntegerField(read_only=True)
    created_at = serializers.DateTimeField(read_only=True)
    text = serializers.CharField(max_length=MAX_CONSENT_CHARS)


class ConsentDecisionSerializer(serializers.Serializer):
    created_at = serializers.DateTimeField()
    given = serializers.BooleanField(help_text="False for a withdrawal.")
    version = serializers.IntegerField(source="text.version", allow_null=True, help_text="Null without a text.")
    recorded_by_id = serializers.UUIDField(allow_null=True)


class RequestForErasureSerializer(serializers.Serializer):
    status = serializers.CharField(help_text=f"One of {', '.join(ErasureRequest.Status.values)}.")
    created_at = serializers.DateTimeField()
    closed_at = serializers.DateTimeField(allow_null=True)
    answer = serializers.CharField(allow_blank=True, help_text="Why it was declined.")


class ConsentSerializer(serializers.Serializer):
    state = serializers.CharField(help_text=f"One of {', '.join(consent.ConsentState.values)}.")
    text = ConsentTextSerializer(allow_null=True, help_text="The clinic's newest.")
    history = ConsentDecisionSerializer(many=True, help_text="Newest first.")
    erasure_request = RequestForErasureSerializer(allow_null=True, help_text="The patient's newest.")


class AgreementSerializer(serializers.Serializer):
    version = serializers.IntegerField(
        min_value=1,
        required=False,
        allow_null=True,
        help_text="Of the text that the patient has read, if there is one.",
    )


class ErasureSerializer(serializers.Serializer):
    confirm_name = serializers.CharField(help_text="The patient's name, as it is on record.")


class RetentionSerializer(serializers.Serializer):
    waveform_days = serializers.IntegerField(
        allow_null=True, min_value=MIN_WAVEFORM_DAYS, max_value=MAX_WAVEFORM_DAYS, help_text="Null keeps them for ever."
    )


_ENTRIES = page_of(AuditEntrySerializer)


def _trail(view: View, entries: QuerySet[AuditEntry]) -> Response:
    query = valid(AuditQuery, view.request.query_params)
    entries = entries.filter(at__gte=query["start"], at__lt=query["end"])
    if "action" in query:
        entries = entries.filter(action=query["action"])
    if "actor_name" in query:
        entries = by_actor(entries, query["actor_name"])
    return Response(view.page(entries, AuditEntrySerializer, by="-at"))


class PatientAuditView(PatientView):
    @extend_schema(summary="Who read or changed a patient's data", parameters=[AuditQuery, *PAGING], responses=_ENTRIES)
    def get(self, request: Request, patient_id: UUID) -> Response:
        """For the patient and the clinic's admins. Newest first."""
        return _trail(self, patient_trail(by=self.user, patient=self.patient))


class ClinicAuditView(View):
    @extend_schema(summary="The clinic's audit trail", parameters=[ClinicAuditQuery, *PAGING], responses=_ENTRIES)
    def get(self, request: Request) -> Response:
        """For admins. Newest first."""
        require(self.user, Action.MANAGE_CLINIC)  # Before the query is judged.
        query = valid(ClinicAuditQuery, request.query_params)
        patient_id = query.get("patient")
        entries = clinic_trail(by=self.user, patient_id=patient_id)
        if patient_id and not entries.exists():
            find_patient(self.user, patient_id)
        if patient_id:
            only_concerns([patient_id])
        return _trail(self, clinics_own(entries) if "about" in query else entries)


class ConsentView(PatientView):
    @extend_schema(summary="A patient's consent", responses=ConsentSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(ConsentSerializer(consent.standing(by=self.user, patient=self.patient)).data)

    @extend_schema(summary="Give consent to the newest text", request=AgreementSerializer, responses=ConsentSerializer)
    def put(self, request: Request, patient_id: UUID) -> Response:
        """Where the clinic has no text, send no version: that starts collection again."""
        consent.give_consent(by=self.user, patient=self.patient, **valid(AgreementSerializer, request.data))
        return self.get(request, patient_id)

    @extend_schema(summary="Withdraw or decline consent", responses={204: None})
    def delete(self, request: Request, patient_id: UUID) -> Response:
        """New recordings and readings are then refused, also where the clinic has no consent text."""
        consent.withdraw_consent(by=self.user, patient=self.patient)
        return Response(status=204)


class ConsentTextsView(View):
    @extend_schema(summary="The clinic's consent texts", parameters=PAGING, responses=page_of(ConsentTextSerializer))
    def get(self, request: Request) -> Response:
        return Response(self.page(consent.consent_texts(by=self.user), ConsentTextSerializer, by="-version"))

    @extend_schema(
        summary="Publish a new version of the consent text",
        request=ConsentTextSerializer,
        responses={200: ConsentTextSerializer, 201: ConsentTextSerializer},
    )
    def post(self, request: Request) -> Response:
        """The newest version's words again answer 200 with that version."""
        require(self.user, Action.MANAGE_CLINIC)
        text, is_new = consent.publish_text(by=self.user, **valid(ConsentTextSerializer, request.data))
        return Response(ConsentTextSerializer(text).data, status=201 if is_new else 200)


class ArchiveView(FileView, PatientView):
    @extend_schema(summary="All of a patient's data", responses={(200, "application/zip"): OpenApiTypes.BINARY})
    def get(self, request: Request, patient_id: UUID) -> StreamingHttpResponse:
        """For the patient and the clinic's admins."""
        return patient_archive(by=self.user, patient=self.patient).response()


class ErasureView(PatientView):
    @extend_schema(summary="Erase a patient for good", request=ErasureSerializer, responses={204: None})
    def post(self, request: Request, patient_id: UUID) -> Response:
        """For admins. Afterwards the patient's routes answer 404, this one included."""
        require(self.user, Action.MANAGE_CLINIC)
        erase_patient(by=self.user, patient=self.patient, **valid(ErasureSerializer, request.data))
        return Response(status=204)


class ErasureRequestView(PatientView):
    @extend_schema(
        summary="Ask the clinic's admins to erase a patient",
        request=None,
        responses=dict.fromkeys([200, 201], RequestForErasureSerializer),
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """While a request is open, this answers 200 with it. The patient's consent shows what became of it."""
        made, is_new = erasure_requests.request_erasure(by=self.user, patient=self.patient)
        return Response(RequestForErasureSerializer(made).data, status=201 if is_new else 200)

    @extend_schema(summary="Take back a request for erasure", responses={204: None})
    def delete(self, request: Request, patient_id: UUID) -> Response:
        erasure_requests.withdraw_request(by=self.user, patient=self.patient)
        return Response(status=204)


class RetentionView(View):
    @extend_schema(summary="How long the clinic keeps waveforms", responses=RetentionSerializer)
    def get(self, request: Request) -> Response:
        return Response({"waveform_days": retention.waveform_days(by=self.user)})

    @extend_schema(summary="Set the waveform retention", request=RetentionSerializer, responses=RetentionSerializer)
    def put(self, request: Request) -> Response:
        """For admins. Older files are deleted for good, starting within the hour."""
        require(self.user, Action.MANAGE_CLINIC)
        retention.set_waveform_days(by=self.user, days=valid(RetentionSerializer, request.data)["waveform_days"])
        return self.get(request)


urlpatterns = [
    path("patients/<uuid:patient_id>/audit", PatientAuditView.as_view()),
    path("patients/<uuid:patient_id>/consent", ConsentView.as_view()),
    path("patients/<uuid:patient_id>/archive.zip", ArchiveView.as_view()),
    path("patients/<uuid:patient_id>/erasure", ErasureView.as_view()),
    path("patients/<uuid:patient_id>/erasure-request", ErasureRequestView.as_view()),
    path("audit", ClinicAuditView.as_view()),
    path("consent-texts", ConsentTextsView.as_view()),
    path("retention", RetentionView.as_view()),
]
