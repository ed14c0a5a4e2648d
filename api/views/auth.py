from collections.abc import Sequence
from typing import Any, cast
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.authentication import get_authorization_header
from rest_framework.parsers import FormParser
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response

from api.authentication import login_refusals
from api.base import PAGING, View, page_of, valid
from api.parsers import JSONParser
from cuffless.people.attempts import address_of
from cuffless.people.logins import check_password
from cuffless.people.models import Role, Token, User
from cuffless.people.second_factor import check_for_token
from cuffless.people.tokens import issue_token, revoke_own_token, revoke_token, rotate_token, tokens_of


class LoginSerializer(serializers.Serializer):
    username = serializers.CharField()
    password = serializers.CharField(trim_whitespace=False)
    code = serializers.CharField(
        default="", allow_blank=True, max_length=32, help_text="With two-step login: the app's, or a recovery code."
    )
    name = serializers.CharField(default="", allow_blank=True, max_length=100, help_text="For the list of tokens.")


class TokenSerializer(serializers.Serializer):
    token = serializers.CharField(help_text="Shown only this once. Send it as `Authorization: Bearer TOKEN`.")
    expires_at = serializers.DateTimeField()


class ListedTokenSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    name = serializers.CharField(allow_blank=True)
    created_at = serializers.DateTimeField()
    last_active_at = serializers.DateTimeField(help_text="When it was last used or else made, to within an hour.")
    expires_at = serializers.DateTimeField()


class MeSerializer(serializers.Serializer):
    id = serializers.UUIDField()
    username = serializers.CharField()
    role = serializers.CharField(allow_blank=True, help_text=f"One of {', '.join(Role.values)}, or empty.")
    scopes = serializers.ListField(child=serializers.CharField(), help_text="A program's. Others have none.")
    clinic_id = serializers.UUIDField(allow_null=True)
    patient_id = serializers.SerializerMethodField(help_text="A patient's own record, or a paired phone's patient.")

    def get_patient_id(self, user: User) -> UUID | None:
        return user.patient.id if hasattr(user, "patient") else user.acts_for_id


class TokenView(View):
    parser_classes = [JSONParser, FormParser]

    def get_permissions(self) -> Sequence[Any]:
        return [AllowAny()] if self.request.method == "POST" else super().get_permissions()

    def perform_authentication(self, request: Request) -> None:
        """Put off authentication until it is needed, so that an expired token in the header does not stop a login."""

    @extend_schema(summary="Log in", request=LoginSerializer, responses=TokenSerializer, auth=[])
    def post(self, request: Request) -> Response:
        given = valid(LoginSerializer, request.data)
        with login_refusals():
            user = check_password(username=given["username"], password=given["password"], address=address_of(request))
            second_factor = check_for_token(user=user, code=given["code"])
        token, secret = issue_token(user=user, name=given["name"], second_factor=second_factor)
        return Response(TokenSerializer({"token": secret, "expires_at": token.expires_at}).data)

    @extend_schema(summary="Revoke the token that this request carries", responses={204: None})
    def delete(self, request: Request) -> Response:
        revoke_token(token=cast(Token, request.auth))
        return Response(status=204)


class RotateView(View):
    @extend_schema(summary="Trade this request's token for a new one", request=None, responses=TokenSerializer)
    def post(self, request: Request) -> Response:
        """The new one has a full lifetime. In case the reply is lost, the old one works until the new is first used."""
        secret, expires_at = rotate_token(secret=get_authorization_header(request).split()[1].decode())
        return Response(TokenSerializer({"token": secret, "expires_at": expires_at}).data)


class TokensView(View):
    @extend_schema(summary="List your tokens", parameters=PAGING, responses=page_of(ListedTokenSerializer))
    def get(self, request: Request) -> Response:
        return Response(self.page(tokens_of(self.user), ListedTokenSerializer, by="-created_at"))


class OneTokenView(View):
    @extend_schema(summary="Revoke one of your tokens", responses={204: None})
    def delete(self, request: Request, token_id: UUID) -> Response:
        revoke_own_token(by=self.user, token_id=token_id)
        return Response(status=204)


class MeView(View):
    @extend_schema(summary="Who the token belongs to", responses=MeSerializer)
    def get(self, request: Request) -> Response:
        return Response(MeSerializer(self.user).data)
