from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, View, changes, page_of, valid
from cuffless.people.access import Action, require
from cuffless.privacy.watching import only_concerns
from cuffless.webhooks.endpoints import (
    add_webhook,
    change_webhook,
    find_webhook,
    remove_webhook,
    resend,
    rotate_secret,
    send_test,
    webhooks_of,
)
from cuffless.webhooks.models import MAX_NAME_CHARS, MAX_URL_CHARS, DeliveryStatus, EventType, Problem


class WebhookFieldsSerializer(serializers.Serializer):
    url = serializers.CharField(max_length=MAX_URL_CHARS, help_text="On a host that the operator has listed.")
    name = serializers.CharField(max_length=MAX_NAME_CHARS, required=False, allow_blank=True)
    events = serializers.ListField(
        child=serializers.ChoiceField(EventType.values), required=False, min_length=1, help_text="By default all."
    )
    paused = serializers.BooleanField(required=False, help_text="While it is, events are stored and wait.")


class WebhookSerializer(WebhookFieldsSerializer):
    id = serializers.UUIDField()
    created_at = serializers.DateTimeField()
    gone = serializers.BooleanField(help_text="Whether it is paused because its receiver answered 410.")
    listed = serializers.BooleanField(help_text="Whether its host is still on the operator's list.")


class WebhookWithSecretSerializer(WebhookSerializer):
    secret = serializers.CharField(help_text="Shown only now.")


class DeliverySerializer(serializers.Serializer):
    id = serializers.UUIDField(help_text="The `webhook-id` of every attempt.")
    created_at = serializers.DateTimeField()
    type = serializers.CharField()
    payload = serializers.DictField()
    status = serializers.CharField(help_text=f"One of {', '.join(DeliveryStatus.values)}.")
    attempts = serializers.IntegerField(help_text="Since it was last resent.")
    attempted_at = serializers.DateTimeField(allow_null=True)
    http_status = serializers.IntegerField(allow_null=True, help_text="Of the last attempt.")
    problem = serializers.CharField(allow_blank=True, help_text=f"Empty, or one of {', '.join(Problem.values)}.")
    next_attempt_at = serializers.DateTimeField(source="due_at", allow_null=True)


class DeliveryQuery(serializers.Serializer):
    status = serializers.ChoiceField(DeliveryStatus.values, required=False)


class ResentSerializer(serializers.Serializer):
    resent = serializers.IntegerField(help_text="How many were queued. One that waits already is not counted.")


class WebhooksView(View):
    @extend_schema(
        summary="List the clinic's webhooks",
        operation_id="webhooks_list",
        parameters=PAGING,
        responses=page_of(WebhookSerializer),
    )
    def get(self, request: Request) -> Response:
        return Response(self.page(webhooks_of(self.user), WebhookSerializer, by="created_at"))

    @extend_schema(
        summary="Add a webhook", request=WebhookFieldsSerializer, responses={201: WebhookWithSecretSerializer}
    )
    def post(self, request: Request) -> Response:
        """It is sent the clinic's events from now on, signed by the Standard Webhooks scheme."""
        require(self.user, Action.MANAGE_CLINIC)  # Before the body is judged.
        webhook = add_webhook(by=self.user, **valid(WebhookFieldsSerializer, request.data))
        return Response(WebhookWithSecretSerializer(webhook).data, status=201)


class OneWebhookView(View):
    @extend_schema(summary="A webhook", responses=WebhookSerializer)
    def get(self, request: Request, webhook_id: UUID) -> Response:
        return Response(WebhookSerializer(find_webhook(self.user, webhook_id)).data)

    @extend_schema(
        summary="Change, pause or resume a webhook", request=WebhookFieldsSerializer, responses=WebhookSerializer
    )
    def patch(self, request: Request, webhook_id: UUID) -> Response:
        webhook = find_webhook(self.user, webhook_id)
        change_webhook(by=self.user, webhook=webhook, **changes(WebhookFieldsSerializer, request.data))
        return Response(WebhookSerializer(webhook).data)

    @extend_schema(summary="Remove a webhook, with its deliveries", responses={204: None})
    def delete(self, request: Request, webhook_id: UUID) -> Response:
        remove_webhook(by=self.user, webhook=find_webhook(self.user, webhook_id))
        only_concerns([])
        return Response(status=204)


class SecretView(View):
    @extend_schema(summary="Rotate a webhook's secret", request=None, responses=WebhookWithSecretSerializer)
    def post(self, request: Request, webhook_id: UUID) -> Response:
        """For 24 hours each request is signed with the old secret too."""
        webhook = find_webhook(self.user, webhook_id)
        rotate_secret(by=self.user, webhook=webhook)
        return Response(WebhookWithSecretSerializer(webhook).data)


class TestView(View):
    @extend_schema(summary="Send a test event", request=None, responses={202: DeliverySerializer})
    def post(self, request: Request, webhook_id: UUID) -> Response:
        """It is attempted once, even while the webhook is paused. The list of deliveries has its outcome."""
        delivery = send_test(by=self.user, webhook=find_webhook(self.user, webhook_id))
        only_concerns([])
        return Response(DeliverySerializer(delivery).data, status=202)


class DeliveriesView(View):
    @extend_schema(
        summary="List a webhook's deliveries, newest first",
        parameters=[DeliveryQuery, *PAGING],
        responses=page_of(DeliverySerializer),
    )
    def get(self, request: Request, webhook_id: UUID) -> Response:
        rows = find_webhook(self.user, webhook_id).deliveries.filter(**valid(DeliveryQuery, request.query_params))
        page = self.page_rows(rows, by="-created_at")
        only_concerns(each.patient_id for each in page["results"] if each.patient_id)
        return Response(page | {"results": DeliverySerializer(page["results"], many=True).data})


class ResendFailedView(View):
    @extend_schema(
        summary="Resend every event whose last attempt failed", request=None, responses={202: ResentSerializer}
    )
    def post(self, request: Request, webhook_id: UUID) -> Response:
        return _resend(self, webhook_id, None)


class ResendView(View):
    @extend_schema(summary="Resend one event, with the same id", request=None, responses={202: ResentSerializer})
    def post(self, request: Request, webhook_id: UUID, delivery_id: UUID) -> Response:
        return _resend(self, webhook_id, delivery_id)


def _resend(view: View, webhook_id: UUID, delivery_id: UUID | None) -> Response:
    count = resend(by=view.user, webhook=find_webhook(view.user, webhook_id), delivery_id=delivery_id)
    only_concerns([])
    return Response({"resent": count}, status=202)


_WEBHOOK = "webhooks/<uuid:webhook_id>"
urlpatterns = [
    path("webhooks", WebhooksView.as_view()),
    path(_WEBHOOK, OneWebhookView.as_view()),
    path(f"{_WEBHOOK}/rotate-secret", SecretView.as_view()),
    path(f"{_WEBHOOK}/test", TestView.as_view()),
    path(f"{_WEBHOOK}/deliveries", DeliveriesView.as_view()),
    path(f"{_WEBHOOK}/resend-failed", ResendFailedView.as_view()),
    path(f"{_WEBHOOK}/deliveries/<uuid:delivery_id>/resend", ResendView.as_view()),
]
