from collections.abc import Iterable
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.urls import path
from django.utils import timezone
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, PatientView, View, page_of, valid
from api.fields import Finite, SpanQuery, Time
from cuffless.changes.models import Kind
from cuffless.monitoring.alerts import LONGEST_SNOOZE, acknowledge, end_snooze, snooze, visible_alerts
from cuffless.monitoring.models import Alert, AlertKind, AlertStatus, SetupState
from cuffless.monitoring.states import states_of
from cuffless.people.access import Action, require
from estimator import State
from estimator.accuracy import Standing


def _one_of(words: Iterable[str]) -> serializers.CharField:
    """A text field whose help lists these words.

    It is not an enumeration in the schema, so that a client goes on working when a word is added.
    """
    return serializers.CharField(help_text=f"One of {', '.join(words)}.")


class SetupStateSerializer(serializers.Serializer):
    device = serializers.SerializerMethodField(help_text="Null for sessions that name none.")
    state = _one_of(State)
    cause = serializers.CharField(help_text="A stable word for the reason.")
    reason = serializers.CharField()
    next_step = serializers.CharField(help_text="Empty if there is nothing to do.")
    calibration_version = serializers.IntegerField(allow_null=True)
    expires_at = serializers.DateTimeField(allow_null=True)
    drifted_since = serializers.DateTimeField(allow_null=True)
    last_worn_at = serializers.DateTimeField(allow_null=True)
    in_use = serializers.BooleanField(help_text="Only a set-up in use raises alerts.")
    standing = _one_of(Standing)
    standing_reason = serializers.CharField(help_text="Whether the sensors beat the cuff alone, as a sentence to show.")

    def get_device(self, state: SetupState) -> UUID | None:
        return state.setup.device_id if state.pk else None


class CalibrationStateSerializer(SetupStateSerializer):
    setups = serializers.SerializerMethodField(help_text="Every set-up. The fields beside this are the first one's.")

    @extend_schema_field(SetupStateSerializer(many=True))
    def get_setups(self, first: SetupState) -> Any:
        return SetupStateSerializer([each for each in self.context["states"] if each.pk], many=True).data


class AlertSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    patient_id = serializers.UUIDField()
    kind = _one_of(AlertKind.values)
    status = _one_of(AlertStatus.values)
    message = serializers.CharField()
    next_step = serializers.CharField()
    started_at = serializers.DateTimeField(help_text="When the episode began, by the times of its measurements.")
    observed_at = serializers.DateTimeField(help_text="The newest measurement that it rests on.")
    late = serializers.BooleanField(help_text="It was old news when first seen. Do not sound a notification for it.")
    revision = serializers.IntegerField(help_text="Counts up when readings that nobody has seen reopen it.")
    created_at = serializers.DateTimeField()
    reopened_at = serializers.DateTimeField(allow_null=True)
    ended_at = serializers.DateTimeField(allow_null=True)
    withdrawn = serializers.BooleanField(help_text="Its readings were taken back. If by the patient, it stays open.")
    acknowledged_at = serializers.DateTimeField(allow_null=True)
    acknowledged_by = serializers.UUIDField(source="acknowledged_by_id", allow_null=True)
    snoozed_until = serializers.DateTimeField(allow_null=True)
    snoozed_by = serializers.UUIDField(source="snoozed_by_id", allow_null=True)


class AlertsQuery(SpanQuery):
    status = serializers.MultipleChoiceField(choices=AlertStatus.values, required=False, help_text="Repeatable.")
    kind = serializers.MultipleChoiceField(choices=AlertKind.values, required=False, help_text="Repeatable.")


class SeenSerializer(serializers.Serializer):
    revision = serializers.IntegerField(
        required=False, min_value=1, help_text="The one that was shown. If the alert has a later one, this answers 409."
    )


class SnoozeSerializer(SeenSerializer):
    until = Time(required=False)
    hours = Finite(required=False, min_value=0, max_value=LONGEST_SNOOZE // timedelta(hours=1))

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if ("until" in attrs) == ("hours" in attrs):
            raise serializers.ValidationError("Give either `until` or `hours`.")
        until = attrs.get("until") or timezone.now() + timedelta(hours=attrs["hours"])
        return {"until": until, "revision": attrs.get("revision")}


class CalibrationStateView(PatientView):
    @extend_schema(
        summary="Whether the calibration can be trusted, and what to do", responses=CalibrationStateSerializer
    )
    def get(self, request: Request, patient_id: UUID) -> Response:
        states = states_of(self.patient)
        return Response(CalibrationStateSerializer(states[0], context={"states": states}).data)


_LISTING: dict[str, Any] = {"parameters": [AlertsQuery, *PAGING], "responses": page_of(AlertSerializer)}


def _list(view: View, alerts: QuerySet[Alert]) -> Response:
    query = valid(AlertsQuery, view.request.query_params)
    alerts = alerts.filter(started_at__gte=query["start"], started_at__lt=query["end"])
    alerts = alerts.filter(**{f"{name}__in": query[name] for name in ("status", "kind") if query.get(name)})
    return Response(view.page(alerts, AlertSerializer, by="-created_at"))


class AlertsView(View):
    @extend_schema(summary="List all alerts that you may see, newest first", operation_id="alerts_list", **_LISTING)
    def get(self, request: Request) -> Response:
        return _list(self, visible_alerts(self.user))


class PatientAlertsView(PatientView):
    @extend_schema(summary="List a patient's alerts, newest first", **_LISTING)
    def get(self, request: Request, patient_id: UUID) -> Response:
        return _list(self, self.patient.alerts.all())


class OneAlertView(View):
    @extend_schema(summary="An alert", responses=AlertSerializer)
    def get(self, request: Request, alert_id: UUID) -> Response:
        return Response(AlertSerializer(self.find(Alert.objects.all(), Kind.ALERT, alert_id)).data)


class AcknowledgeView(View):
    @extend_schema(summary="Acknowledge an alert until it has news", request=SeenSerializer, responses=AlertSerializer)
    def post(self, request: Request, alert_id: UUID) -> Response:
        alert = self.find(Alert.objects.all(), Kind.ALERT, alert_id)
        require(self.user, Action.HANDLE_ALERTS)  # Before the body is judged.
        acknowledge(by=self.user, alert=alert, **valid(SeenSerializer, request.data))
        return Response(AlertSerializer(alert).data)


class SnoozeView(View):
    @extend_schema(summary="Snooze an alert", request=SnoozeSerializer, responses=AlertSerializer)
    def post(self, request: Request, alert_id: UUID) -> Response:
        alert = self.find(Alert.objects.all(), Kind.ALERT, alert_id)
        require(self.user, Action.HANDLE_ALERTS)  # Before the body is judged.
        snooze(by=self.user, alert=alert, **valid(SnoozeSerializer, request.data))
        return Response(AlertSerializer(alert).data)

    @extend_schema(summary="End a snooze", responses={200: AlertSerializer})
    def delete(self, request: Request, alert_id: UUID) -> Response:
        alert = self.find(Alert.objects.all(), Kind.ALERT, alert_id)
        end_snooze(by=self.user, alert=alert)
        return Response(AlertSerializer(alert).data)


urlpatterns = [
    path("patients/<uuid:patient_id>/calibration-state", CalibrationStateView.as_view()),
    path("patients/<uuid:patient_id>/alerts", PatientAlertsView.as_view()),
    path("alerts", AlertsView.as_view()),
    path("alerts/<uuid:alert_id>", OneAlertView.as_view()),
    path("alerts/<uuid:alert_id>/acknowledge", AcknowledgeView.as_view()),
    path("alerts/<uuid:alert_id>/snooze", SnoozeView.as_view()),
]
