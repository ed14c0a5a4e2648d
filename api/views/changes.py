from collections import defaultdict
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from django.db.models import QuerySet
from django.urls import path
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import APIException
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from api.base import PatientView, Shape, View, valid
from api.views.calibrations import CalibrationSerializer, all_calibrations
from api.views.devices import DeviceSerializer
from api.views.monitoring import AlertSerializer
from api.views.patients import PatientSerializer
from api.views.readings import ReadingSerializer, all_readings
from api.views.sessions import SessionSerializer, all_sessions
from cuffless.changes.clinic_feed import ClinicPage, UnknownCursor, clinic_changes
from cuffless.changes.feed import changes_after, last_number, merge_spans
from cuffless.changes.models import Change, Kind
from cuffless.monitoring.models import Alert
from cuffless.people.access import visible_patients
from cuffless.people.models import User
from cuffless.privacy.watching import only_concerns
from cuffless.recordings.models import Device

_SUBJECTS: dict[str, tuple[QuerySet[Any], Shape]] = {
    Kind.SESSION: (all_sessions(), SessionSerializer),
    Kind.READING: (all_readings(), ReadingSerializer),
    Kind.DEVICE: (Device.objects.all(), DeviceSerializer),
    Kind.CALIBRATION: (all_calibrations(), CalibrationSerializer),
    Kind.ALERT: (Alert.objects.all(), AlertSerializer),
}


class _UnknownCursor(APIException):
    status_code = 410
    default_detail = "This cursor is not from this feed as it now stands. Start again without one."


class ChangesQuery(serializers.Serializer):
    cursor = serializers.CharField(default="", allow_blank=True, help_text="From the last reply; none at first.")
    limit = serializers.IntegerField(default=200, min_value=1, max_value=1000)


class ChangeSerializer(serializers.Serializer):
    kind = serializers.CharField(help_text=f"One of {', '.join(Kind.values)}. Pass over kinds that you do not know.")
    id = serializers.UUIDField(allow_null=True, help_text="Null for estimates.")
    deleted = serializers.BooleanField()
    data = serializers.DictField(  # type: ignore[assignment]
        allow_null=True,
        help_text="The thing as its own route gives it now, or null if it is deleted. For estimates, `from` and `to`: "
        "replace the windows that start in that span by what `blood-pressure` gives for it.",
    )


class ChangesSerializer(serializers.Serializer):
    results = ChangeSerializer(many=True)
    next = serializers.URLField(allow_null=True)
    cursor = serializers.CharField(help_text="Keep it once these results are applied, and send it next time.")


class ClinicChangeSerializer(ChangeSerializer):
    kind = serializers.CharField(
        help_text=f"One of patient, {', '.join(Kind.values)}. Pass over kinds that you do not know."
    )
    patient_id = serializers.UUIDField()


class ClinicChangesSerializer(ChangesSerializer):
    results = ClinicChangeSerializer(many=True)


class ClinicChangesView(View):
    @extend_schema(
        summary="What has changed in the whole clinic since a cursor",
        operation_id="clinic_changes_retrieve",
        parameters=[ChangesQuery],
        responses=ClinicChangesSerializer,
    )
    def get(self, request: Request) -> Response:
        try:
            page = clinic_changes(by=self.user, **valid(ChangesQuery, request.query_params))
        except UnknownCursor:
            raise _UnknownCursor from None
        results = _clinic_entries(self.user, page)
        only_concerns(each["patient_id"] for each in results if each["kind"] != "patient" or each["data"])
        return _reply(request, results, page.cursor, more=page.more)


class ChangesView(PatientView):
    @extend_schema(summary="What has changed since a cursor", parameters=[ChangesQuery], responses=ChangesSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        query = valid(ChangesQuery, request.query_params)
        after = self._number(query["cursor"]) if query["cursor"] else 0
        found = changes_after(patient_id, after, limit=query["limit"] + 1)
        changes = found[: query["limit"]]
        cursor = self._prefix + str(changes[-1].number if changes else after)
        return _reply(request, _entries(merge_spans(changes)), cursor, more=found != changes)

    @property
    def _prefix(self) -> str:
        return f"{self.patient.id.hex[:8]}-"

    def _number(self, cursor: str) -> int:
        digits = cursor.removeprefix(self._prefix)
        if digits == cursor or not digits.isdecimal() or len(digits) > 18 or int(digits) > last_number(self.patient.id):
            raise _UnknownCursor
        return int(digits)


def _reply(request: Request, results: list[dict[str, Any]], cursor: str, *, more: bool) -> Response:
    following = replace_query_param(request.build_absolute_uri(), "cursor", cursor)
    return Response({"results": results, "next": following if more else None, "cursor": cursor})


def _clinic_entries(user: User, page: ClinicPage) -> list[dict[str, Any]]:
    """The page's patients, and then the changes of each, with times in that patient's zone."""
    by_patient = defaultdict(list)
    by_zone: dict[ZoneInfo, list[tuple[UUID, Change]]] = defaultdict(list)
    for change in page.changes:
        by_patient[change.patient_id].append(change)
    named = [each.subject for each in page.patients]
    patients = visible_patients(user).prefetch_related("clinicians").in_bulk([*named, *by_patient])
    present = [patients[each] for each in named if each in patients]
    details = dict(zip((each.id for each in present), PatientSerializer(present, many=True).data, strict=True))
    entries = [_entry("patient", each, details.get(each)) | {"patient_id": each} for each in named]
    for patient_id, changes in by_patient.items():
        if patient := patients.get(patient_id):  # Or they have been erased since.
            by_zone[patient.zone] += [(patient_id, each) for each in merge_spans(changes)]
    for zone, owned in by_zone.items():
        with timezone.override(zone):
            found = _entries([change for _, change in owned])
        entries += [entry | {"patient_id": owner} for entry, (owner, _) in zip(found, owned, strict=True)]
    return entries


def _entries(changes: list[Change]) -> list[dict[str, Any]]:
    current: dict[UUID | None, Any] = {}
    for kind, (rows, shape) in _SUBJECTS.items():
        found = list(rows.filter(id__in=[each.subject for each in changes if each.kind == kind]))
        current |= {row.id: data for row, data in zip(found, shape(found, many=True).data, strict=True)}
    return [
        _entry(each.kind, each.subject, current.get(each.subject) if each.subject else _span(each)) for each in changes
    ]


def _entry(kind: str, subject: UUID | None, data: Any) -> dict[str, Any]:
    return {"kind": kind, "id": subject, "deleted": data is None, "data": data}


def _span(change: Change) -> dict[str, Any]:
    written: Any = serializers.DateTimeField().to_representation
    return {"from": written(change.start), "to": written(change.end)}


urlpatterns = [
    path("changes", ClinicChangesView.as_view()),
    path("patients/<uuid:patient_id>/changes", ChangesView.as_view()),
]
