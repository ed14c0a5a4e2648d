from typing import cast
from uuid import UUID

from django.contrib.auth import authenticate
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.parsers import FormParser
from rest_framework.permissions import AllowAny, BasePermission, IsAuthenticated
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import View, valid
from api.parsers import JSONParser
from cuffless.people.models import Token, User
from cuffless.people.tokens import issue_token, revoke_token


class LoginSerializer(serializers.Serializer):
    username = serializers.CharField()
    password = serializers.CharField(trim_whitespace=False)


class TokenSerializer(serializers.Serializer):
    token = serializers.CharField(help_text="Shown only this once. Send it as `Authorization: Bearer TOKEN`.")
    expires_at = serializers.DateTimeField()


class MeSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    username = serializers.CharField()
    role = serializers.CharField(allow_blank=True, help_text="`patient`, `clinician`, `admin`, `device`, or empty.")
    clinic_id = serializers.UUIDField(allow_null=True)
    patient_id = serializers.SerializerMethodField(help_text="A patient's own record, or a paired phone's patient.")

    def get_patient_id(self, user: User) -> UUID | None:
        return user.patient.id if hasattr(user, "patient") else user.acts_for_id


class TokenView(View):
    parser_classes = [JSONParser, FormParser]

    def get_permissions(self) -> list[BasePermission]:
        return [AllowAny() if self.request.method == "POST" else IsAuthenticated()]

    def perform_authentication(self, request: Request) -> None:
        """Left until it is needed, so that an expired token in the header does not stop a new login."""

    @extend_schema(summary="Log in", request=LoginSerializer, responses=TokenSerializer, auth=[])
    def post(self, request: Request) -> Response:
        user = authenticate(request, **valid(LoginSerializer, request.data))
        if user is None:
            raise AuthenticationFailed("The username or the password is wrong.")
        token, secret = issue_token(user=cast(User, user))
        return Response(TokenSerializer({"token": secret, "expires_at": token.expires_at}).data)

    @extend_schema(summary="Revoke the token that this request carries", responses={204: None})
    def delete(self, request: Request) -> Response:
        revoke_token(token=cast(Token, request.auth))
        return Response(status=204)


class MeView(View):
    @extend_schema(summary="Who the token belongs to", responses=MeSerializer)
    def get(self, request: Request) -> Response:
        return Response(MeSerializer(self.user).data)
