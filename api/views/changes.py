from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import APIException
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from api.base import PatientView, Shape, valid
from api.views.calibrations import CalibrationSerializer, all_calibrations
from api.views.devices import DeviceSerializer
from api.views.monitoring import AlertSerializer
from api.views.readings import ReadingSerializer, all_readings
from api.views.sessions import SessionSerializer, all_sessions
from cuffless.changes.feed import changes_after, last_number, merge_spans
from cuffless.changes.models import Change, Kind
from cuffless.monitoring.models import Alert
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
    default_detail = "This cursor is not from this patient's feed as it now stands. Start again without one."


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


class ChangesView(PatientView):
    @extend_schema(summary="What has changed since a cursor", parameters=[ChangesQuery], responses=ChangesSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        query = valid(ChangesQuery, request.query_params)
        after = self._number(query["cursor"]) if query["cursor"] else 0
        found = changes_after(patient_id, after, limit=query["limit"] + 1)
        changes = found[: query["limit"]]
        cursor = self._prefix + str(changes[-1].number if changes else after)
        following = replace_query_param(request.build_absolute_uri(), "cursor", cursor)
        results = _entries(merge_spans(changes))
        return Response({"results": results, "next": following if found != changes else None, "cursor": cursor})

    @property
    def _prefix(self) -> str:
        return f"{self.patient.id.hex[:8]}-"

    def _number(self, cursor: str) -> int:
        digits = cursor.removeprefix(self._prefix)
        if digits == cursor or not digits.isdecimal() or len(digits) > 18 or int(digits) > last_number(self.patient.id):
            raise _UnknownCursor
        return int(digits)


def _entries(changes: list[Change]) -> list[dict[str, Any]]:
    current: dict[UUID | None, Any] = {}
    for kind, (rows, shape) in _SUBJECTS.items():
        found = list(rows.filter(id__in=[each.subject for each in changes if each.kind == kind]))
        current |= {row.id: data for row, data in zip(found, shape(found, many=True).data, strict=True)}
    bodies = [current.get(each.subject) if each.subject else _span(each) for each in changes]
    return [
        {"kind": each.kind, "id": each.subject, "deleted": data is None, "data": data}
        for each, data in zip(changes, bodies, strict=True)
    ]


def _span(change: Change) -> dict[str, Any]:
    written: Any = serializers.DateTimeField().to_representation
    return {"from": written(change.start), "to": written(change.end)}


urlpatterns = [
    path("patients/<uuid:patient_id>/changes", ChangesView.as_view()),
]
