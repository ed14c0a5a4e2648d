from enum import StrEnum
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

import devices
import estimator
from api.base import PAGING, PatientView, View, changes, page_of, valid
from api.fields import ColumnUseSerializer, DateOptions, Finite, Name, SpanQuery, Time, Upload, Zone, single, use_zone
from api.parsers import JSONParser, MultiPartParser
from cuffless.calibration.anchors import CALIBRATES
from cuffless.changes.models import Kind
from cuffless.core.remedies import API, with_remedy
from cuffless.core.times import to_datetime
from cuffless.people.access import Action, require, visible_patients
from cuffless.recordings.clocks import check_time
from cuffless.recordings.corrections import (
    MAX_REASON,
    correct_reading,
    delete_reading,
    exclude_reading,
    include_reading,
    undo_import,
)
from cuffless.recordings.edit_history import edits_of, with_outcomes
from cuffless.recordings.models import CuffImport, CuffReading, ReadingEdit
from cuffless.recordings.readings import add_readings, read_cuff_file
from cuffless.recordings.states import storable_columns
from devices import Skipped

_RESTORE = "Also add those that were deleted or corrected since they were first sent."
_ROLES = [each.value for each in estimator.Role]


class _Condition(serializers.ChoiceField):
    """Null where it was not recorded."""

    def __init__(self, kind: type[StrEnum], **options: Any) -> None:
        super().__init__([each.value for each in kind], required=False, allow_null=True, **options)

    def to_representation(self, value: Any) -> Any:
        return value or None


class _ReadingFields(serializers.Serializer):
    time = Time(help_text="The end of the measurement.")
    sbp = Finite()
    dbp = Finite()
    pulse = Finite(required=False, allow_null=True, min_value=1, max_value=400)
    flags = serializers.ListField(child=serializers.ChoiceField([each.value for each in estimator.Flag]), default=list)
    role = serializers.ChoiceField(
        _ROLES, default=estimator.Role.CALIBRATION.value, help_text="A reference is scored and never fitted."
    )
    posture = _Condition(estimator.Posture)
    arm = _Condition(estimator.Arm, help_text="The arm that wore the cuff.")
    test = _Condition(estimator.ValidationTest, help_text="Which of ESH 2023's six tests it belongs to.")


class ReadingsQuery(SpanQuery):
    role = serializers.ChoiceField(_ROLES, required=False)


class CorrectionSerializer(_ReadingFields):
    tz = Zone(required=False, help_text="Without `time`, the reading keeps the time that its clock showed.")


class NewReadingSerializer(_ReadingFields):
    def validate(self, attrs: dict[str, Any]) -> estimator.CuffReading:
        flags = frozenset(map(estimator.Flag, attrs["flags"]))
        details: dict[str, Any] = {name: attrs.get(name) for name in CuffReading.DETAILS} | {"flags": flags}
        try:
            return estimator.CuffReading(attrs["time"].timestamp(), attrs["sbp"], attrs["dbp"], **details)
        except estimator.InputError as error:
            raise serializers.ValidationError(str(error)) from error


class ReadingSerializer(_ReadingFields):
    id = serializers.UUIDField()
    tz = serializers.CharField(source="time_zone")
    calibrates = serializers.BooleanField(
        help_text="Whether it was taken at rest while the signals were good, and is no reference."
    )
    excluded_at = serializers.DateTimeField(allow_null=True, help_text="While set, it neither calibrates nor scores.")
    excluded_by = serializers.UUIDField(source="excluded_by_id", allow_null=True)
    exclusion_reason = serializers.CharField(allow_blank=True)


class ReasonSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=MAX_REASON)


class ReadingListSerializer(serializers.Serializer):
    readings: Any = serializers.ListSerializer(child=NewReadingSerializer(), max_length=devices.LIMITS.readings)
    tz = Zone(required=False, help_text="The zone of times that name none; by default the patient's.")
    restore = serializers.BooleanField(default=False, help_text=_RESTORE)


class ReadingFileSerializer(DateOptions):
    file = Upload(help_text="A cuff's export.")
    cuff_user = Name(help_text="Whose readings to take, where the export holds several people's.")
    restore = serializers.BooleanField(default=False, help_text=_RESTORE)


class SkippedSerializer(serializers.Serializer):
    line = serializers.IntegerField(help_text="In a file, or the position in a list, from 1.")
    reason = serializers.SerializerMethodField()
    code = serializers.CharField()

    def get_reason(self, row: Skipped) -> str:
        return with_remedy(row.cause, row.code, API)


class ReadingsAddedSerializer(serializers.Serializer):
    created = serializers.IntegerField()
    duplicates = serializers.IntegerField(help_text="Those already known, even if since deleted.")
    retired = serializers.IntegerField(required=False, help_text="How many of those were deleted or corrected, if any.")
    relabelled = serializers.IntegerField(
        required=False, help_text="How many of those became references, or gained a posture, an arm or a test, if any."
    )
    skipped = SkippedSerializer(many=True, help_text="Rows that hold no usable reading, or whose time cannot be.")
    import_id = serializers.UUIDField(required=False, help_text="Only where a file added anything: for undoing that.")
    columns = ColumnUseSerializer(many=True, required=False, help_text="Only for a file.")
    warnings = serializers.ListField(
        child=serializers.CharField(),
        required=False,
        help_text="Only where a file's words were not taken as a role, a posture, an arm or a test.",
    )


class CuffImportSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    created_at = serializers.DateTimeField()
    imported_by = serializers.UUIDField(source="imported_by_id", allow_null=True)
    name = serializers.CharField()
    added = serializers.IntegerField(help_text="How many readings were new.")
    undone_at = serializers.DateTimeField(allow_null=True)
    undone_by = serializers.UUIDField(source="undone_by_id", allow_null=True)


class ReadingValuesSerializer(_ReadingFields):
    tz = serializers.CharField(source="time_zone")


class ReadingEditSerializer(serializers.Serializer):
    reading_id = serializers.UUIDField(source="edit.reading_id")
    action = serializers.CharField(source="edit.action", help_text=f"One of {', '.join(ReadingEdit.Action.values)}.")
    at = serializers.DateTimeField(source="edit.created_at")
    by = serializers.UUIDField(source="edit.edited_by_id", allow_null=True)
    by_staff = serializers.BooleanField(source="edit.by_staff")
    before = ReadingValuesSerializer(source="edit")
    after = ReadingValuesSerializer(allow_null=True, help_text="Null if the reading was removed.")


def all_readings() -> QuerySet[CuffReading]:
    return CuffReading.objects.annotate(calibrates=CALIBRATES)


class ReadingsView(PatientView):
    parser_classes = [JSONParser, MultiPartParser]

    @extend_schema(
        summary="List cuff readings, oldest first",
        parameters=[ReadingsQuery, *PAGING],
        responses=page_of(ReadingSerializer),
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        query = valid(ReadingsQuery, request.query_params)
        readings = all_readings().filter(patient=self.patient, time__gte=query["start"], time__lt=query["end"])
        if "role" in query:
            readings = readings.filter(role=query["role"])
        return Response(self.page(readings, ReadingSerializer, by="time"))

    @extend_schema(
        summary="Add cuff readings",
        request={"application/json": ReadingListSerializer, "multipart/form-data": ReadingFileSerializer},
        responses=dict.fromkeys([200, 201], ReadingsAddedSerializer),
    )
    def post(self, request: Request, patient_id: UUID) -> Response:
        """201 if any is new, and otherwise 200. A bare list of readings, or one reading, will also do as JSON."""
        body = self._from_file() if request.content_type.startswith("multipart/") else self._from_json()
        reply: dict[str, Any] = {name: body.pop(name) for name in ("skipped", "columns", "warnings") if name in body}
        added = add_readings(by=self.user, patient=self.patient, **body)
        reply |= {"created": added.created, "duplicates": len(body["readings"]) - added.created}
        if retired := added.removed + added.corrected:
            reply["retired"] = retired
        if added.relabelled:
            reply["relabelled"] = added.relabelled
        if added.cuff_import:
            reply["import_id"] = added.cuff_import.id
        return Response(ReadingsAddedSerializer(reply).data, status=201 if added.created else 200)

    def _from_file(self) -> dict[str, Any]:
        single(self.request, "file")
        form = {"tz": self.patient.time_zone, **valid(ReadingFileSerializer, self.request.data)}
        options = {"restore": form.pop("restore"), "tz": form["tz"], "file_names": [form["file"].name]}
        found = read_cuff_file(name=form["file"].name, **form)
        if found.warnings:
            options["warnings"] = found.warnings
        columns = storable_columns(found.columns)
        return {"readings": found.readings, "skipped": found.skipped, "columns": columns, **options}

    def _from_json(self) -> dict[str, Any]:
        data: Any = self.request.data
        if not isinstance(data, dict):
            data = {"readings": data}
        elif "readings" not in data:
            data = {**data, "readings": [data]}
        use_zone(data)
        body, kept, skipped = valid(ReadingListSerializer, data), [], []
        # One wrong time must not keep the others out, or a phone would send a dangerous one in vain for ever.
        for position, reading in enumerate(body["readings"], 1):
            try:
                check_time(to_datetime(reading.time_s), body.get("tz", self.patient.time_zone))
                kept.append(reading)
            except estimator.InputError as error:
                skipped.append(Skipped(position, error.cause, error.code, error.cause))
        if skipped and not kept:
            raise estimator.InputError(skipped[0].cause, code=skipped[0].code)
        return body | {"readings": kept, "skipped": skipped}


class ReadingEditsView(PatientView):
    @extend_schema(
        summary="List corrections and deletions of cuff readings, newest first",
        parameters=PAGING,
        responses=page_of(ReadingEditSerializer),
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        page = self.page_rows(edits_of(self.patient), by="-created_at")
        steps = with_outcomes(self.patient, page["results"])
        return Response(page | {"results": ReadingEditSerializer(steps, many=True).data})


class CuffImportsView(PatientView):
    @extend_schema(
        summary="List imports of cuff readings, newest first",
        parameters=PAGING,
        responses=page_of(CuffImportSerializer),
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(self.page(self.patient.cuff_imports.all(), CuffImportSerializer, by="-created_at"))


class OneCuffImportView(View):
    @extend_schema(summary="Undo an import of cuff readings", responses={204: None})
    def delete(self, request: Request, import_id: UUID) -> Response:
        """The readings that it added are removed, and the same file can be imported again."""
        if (found := CuffImport.objects.filter(id=import_id, patient__in=visible_patients(self.user)).first()) is None:
            raise NotFound("There is no such import among those that you may see.")
        undo_import(by=self.user, cuff_import=found)
        return Response(status=204)


class OneReadingView(View):
    @extend_schema(summary="Read a cuff reading", responses=ReadingSerializer)
    def get(self, request: Request, reading_id: UUID) -> Response:
        return Response(ReadingSerializer(self.find(all_readings(), Kind.READING, reading_id)).data)

    @extend_schema(summary="Correct or re-time a reading", request=CorrectionSerializer, responses=ReadingSerializer)
    def patch(self, request: Request, reading_id: UUID) -> Response:
        reading = self.find(all_readings(), Kind.READING, reading_id)
        use_zone(request.data)
        correct_reading(by=self.user, reading=reading, **changes(CorrectionSerializer, request.data))
        return self.get(request, reading_id)

    @extend_schema(summary="Delete a cuff reading", responses={204: None})
    def delete(self, request: Request, reading_id: UUID) -> Response:
        if reading := self.find_to_delete(all_readings(), Kind.READING, reading_id):
            delete_reading(by=self.user, reading=reading)
        return Response(status=204)


class ExclusionView(View):
    @extend_schema(summary="Exclude a reading from calibration", request=ReasonSerializer, responses=ReadingSerializer)
    def post(self, request: Request, reading_id: UUID) -> Response:
        """Clinicians and admins. The reading is kept, and a worker remakes the versions that used it."""
        reading = self.find(all_readings(), Kind.READING, reading_id)
        require(self.user, Action.EXCLUDE_READING)  # Before the body is judged.
        exclude_reading(by=self.user, reading=reading, **valid(ReasonSerializer, request.data))
        return Response(ReadingSerializer(self.find(all_readings(), Kind.READING, reading_id)).data)

    @extend_schema(summary="Let an excluded reading count again", responses={204: None})
    def delete(self, request: Request, reading_id: UUID) -> Response:
        include_reading(by=self.user, reading=self.find(all_readings(), Kind.READING, reading_id))
        return Response(status=204)


urlpatterns = [
    path("patients/<uuid:patient_id>/cuff-readings", ReadingsView.as_view()),
    path("patients/<uuid:patient_id>/cuff-reading-edits", ReadingEditsView.as_view()),
    path("patients/<uuid:patient_id>/cuff-imports", CuffImportsView.as_view()),
    path("cuff-readings/<uuid:reading_id>", OneReadingView.as_view()),
    path("cuff-imports/<uuid:import_id>", OneCuffImportView.as_view()),
]
