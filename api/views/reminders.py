from typing import cast
from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PatientView, valid
from cuffless.people.models import Token
from cuffless.reminders.models import MAX_ENDPOINT_CHARS
from cuffless.reminders.subscriptions import offer_for, require_theirs, subscribe, unsubscribe


class RemindersSerializer(serializers.Serializer):
    available = serializers.BooleanField(help_text="Whether this token may subscribe.")
    public_key = serializers.CharField(allow_null=True, help_text="The `applicationServerKey`, in Base64url.")
    subscribed = serializers.BooleanField(help_text="Whether this token has a subscription.")


class PushKeysSerializer(serializers.Serializer):
    p256dh = serializers.CharField(max_length=88)
    auth = serializers.CharField(max_length=24)


class PushSubscriptionSerializer(serializers.Serializer):
    endpoint = serializers.CharField(max_length=MAX_ENDPOINT_CHARS)
    keys = PushKeysSerializer()


class RemindersView(PatientView):
    @property
    def token(self) -> Token:
        return cast(Token, self.request.auth)

    @extend_schema(summary="See whether this phone gets reminders", responses=RemindersSerializer)
    def get(self, request: Request, patient_id: UUID) -> Response:
        return Response(RemindersSerializer(offer_for(token=self.token, patient=self.patient)).data)

    @extend_schema(
        summary="Get reminders by Web Push", request=PushSubscriptionSerializer, responses=RemindersSerializer
    )
    def put(self, request: Request, patient_id: UUID) -> Response:
        """The body is a browser's `PushSubscription`. It replaces this token's earlier one, and ends with the token."""
        require_theirs(self.token, self.patient)
        subscribe(token=self.token, patient=self.patient, **valid(PushSubscriptionSerializer, request.data))
        return self.get(request, patient_id)

    @extend_schema(summary="Stop this phone's reminders", responses={204: None})
    def delete(self, request: Request, patient_id: UUID) -> Response:
        unsubscribe(token=self.token, patient=self.patient)
        return Response(status=204)


urlpatterns = [path("patients/<uuid:patient_id>/reminders", RemindersView.as_view())]
