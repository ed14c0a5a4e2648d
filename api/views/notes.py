from uuid import UUID

from django.urls import path
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, PatientView, View, page_of, valid
from api.views.summaries import ChangedSerializer, PressureChangeSerializer, TrendSummarySerializer
from cuffless.people.access import Action, require
from cuffless.review.comparison import DEFAULT_DAYS, compare
from cuffless.review.marks import is_reviewed, last_reviews, mark_reviewed, unmark_reviewed
from cuffless.review.models import Note
from cuffless.review.notes import add_note, delete_note, visible_notes
from cuffless.trends.periods import MAX_DAYS


class NoteSerializer(serializers.Serializer):
    id = serializers.UUIDField(read_only=True)
    patient_id = serializers.UUIDField(read_only=True)
    author_id = serializers.UUIDField(read_only=True, allow_null=True)
    created_at = serializers.DateTimeField(read_only=True)
    date = serializers.DateField(help_text="The patient's own date on which it happened.")
    text = serializers.CharField()


class ComparisonQuery(serializers.Serializer):
    days = serializers.IntegerField(min_value=1, max_value=MAX_DAYS, default=DEFAULT_DAYS, help_text="On each side.")


class NoteComparisonSerializer(ChangedSerializer):
    before = TrendSummarySerializer()
    after = TrendSummarySerializer()
    day_change = PressureChangeSerializer(source="changes.day", allow_null=True, help_text="Of the estimates.")
    night_change = PressureChangeSerializer(source="changes.night", allow_null=True)


class ReviewSerializer(serializers.Serializer):
    reviewed = serializers.BooleanField(help_text="The mark lapses after a week, or when an alert opens.")
    at = serializers.DateTimeField(allow_null=True, help_text="When it was last set.")
    by = serializers.UUIDField(allow_null=True)


class NotesView(PatientView):
    @extend_schema(summary="List a patient's notes, newest first", parameters=PAGING, responses=page_of(NoteSerializer))
    def get(self, request: Request, patient_id: UUID) -> Response:
        """Notes are between staff: for a patient the list is empty."""
        return Response(self.page(visible_notes(self.user).filter(patient=self.patient), NoteSerializer, by="-date"))

    @extend_schema(summary="Write a dated note", request=NoteSerializer, responses={201: NoteSerializer})
    def post(self, request: Request, patient_id: UUID) -> Response:
        require(self.user, Action.REVIEW)  # Before the body is judged.
        note = add_note(by=self.user, patient=self.patient, **valid(NoteSerializer, request.data))
        return Response(NoteSerializer(note).data, status=201)


def _find(view: View, note_id: UUID) -> Note:
    if note := visible_notes(view.user).filter(id=note_id).first():
        timezone.activate(note.patient.zone)
        return note
    raise NotFound("There is no such note among those that you may see.")


class OneNoteView(View):
    @extend_schema(summary="A note", responses=NoteSerializer)
    def get(self, request: Request, note_id: UUID) -> Response:
        return Response(NoteSerializer(_find(self, note_id)).data)

    @extend_schema(summary="Delete a note, as its author or an admin", responses={204: None})
    def delete(self, request: Request, note_id: UUID) -> Response:
        delete_note(by=self.user, note=_find(self, note_id))
        return Response(status=204)


class ComparisonView(View):
    @extend_schema(
        summary="Compare the days before and after a note",
        parameters=[ComparisonQuery],
        responses=NoteComparisonSerializer,
    )
    def get(self, request: Request, note_id: UUID) -> Response:
        found = compare(_find(self, note_id), **valid(ComparisonQuery, request.query_params))
        return Response(NoteComparisonSerializer(found).data)


class ReviewView(PatientView):
    @extend_schema(summary="Whether a patient is marked as reviewed", responses=ReviewSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        review = last_reviews([patient_id]).get(patient_id)
        mark = {"reviewed": is_reviewed(self.patient), "at": review and review.at, "by": review and review.by_id}
        return Response(ReviewSerializer(mark).data)

    @extend_schema(summary="Mark a patient as reviewed", request=None, responses=ReviewSerializer)
    def put(self, request: Request, patient_id: UUID) -> Response:
        mark_reviewed(by=self.user, patient=self.patient)
        return self.get(request, patient_id)

    @extend_schema(summary="Take the mark back", responses={204: None})
    def delete(self, request: Request, patient_id: UUID) -> Response:
        unmark_reviewed(by=self.user, patient=self.patient)
        return Response(status=204)


urlpatterns = [
    path("patients/<uuid:patient_id>/notes", NotesView.as_view()),
    path("patients/<uuid:patient_id>/review", ReviewView.as_view()),
    path("notes/<uuid:note_id>", OneNoteView.as_view()),
    path("notes/<uuid:note_id>/comparison", ComparisonView.as_view()),
]
