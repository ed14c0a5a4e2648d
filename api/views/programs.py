from datetime import datetime
from uuid import UUID

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from api.base import PAGING, View, page_of, valid
from cuffless.people.access import Action, Scope, require
from cuffless.people.models import Token
from cuffless.people.programs import (
    MAX_PROGRAM_NAME,
    add_program,
    find_program_token,
    program_tokens,
    replace_program_token,
    revoke_program,
)


class NewProgramSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=MAX_PROGRAM_NAME, help_text="As the audit trail will name it.")
    scopes = serializers.ListField(child=serializers.ChoiceField(Scope.choices), min_length=1)


class ProgramSerializer(serializers.Serializer):
    id = serializers.UUIDField(source="user_id")
    name = serializers.CharField()
    scopes = serializers.ListField(source="user.scopes", child=serializers.CharField())
    created_at = serializers.DateTimeField()
    last_used_at = serializers.SerializerMethodField(help_text="To within five minutes. Null before its first use.")
    expires_at = serializers.DateTimeField()
    revoked_at = serializers.DateTimeField(allow_null=True)

    def get_last_used_at(self, token: Token) -> datetime | None:
        return token.first_used_at and token.last_active_at


class ProgramWithTokenSerializer(ProgramSerializer):
    token = serializers.SerializerMethodField(help_text="Shown only this once. Send `Authorization: Bearer TOKEN`.")

    def get_token(self, token: Token) -> str:
        return self.context["secret"]


def _with_secret(token: Token, secret: str, status: int = 200) -> Response:
    return Response(ProgramWithTokenSerializer(token, context={"secret": secret}).data, status=status)


class ProgramsView(View):
    @extend_schema("programs_list", PAGING, summary="List the clinic's programs", responses=page_of(ProgramSerializer))
    def get(self, request: Request) -> Response:
        """For admins. Newest first, with those that are revoked."""
        return Response(self.page(program_tokens(self.user), ProgramSerializer, by="-created_at"))

    @extend_schema(summary="Add a program", request=NewProgramSerializer, responses={201: ProgramWithTokenSerializer})
    def post(self, request: Request) -> Response:
        """For admins. A name that is in use answers 409, so a retry makes no second one: replace its token instead."""
        require(self.user, Action.MANAGE_CLINIC)  # Before the body is judged.
        return _with_secret(*add_program(by=self.user, **valid(NewProgramSerializer, request.data)), status=201)


class OneProgramView(View):
    @extend_schema(summary="A program", responses=ProgramSerializer)
    def get(self, request: Request, program_id: UUID) -> Response:
        return Response(ProgramSerializer(find_program_token(self.user, program_id)).data)

    @extend_schema(summary="Revoke a program", responses={204: None})
    def delete(self, request: Request, program_id: UUID) -> Response:
        """Its token stops working at once, and for good."""
        revoke_program(by=self.user, program_id=program_id)
        return Response(status=204)


class ProgramTokenView(View):
    @extend_schema(summary="Replace a program's token", request=None, responses=ProgramWithTokenSerializer)
    def post(self, request: Request, program_id: UUID) -> Response:
        """For admins. The one in use works until the new one is first used. If it has leaked, revoke the program."""
        return _with_secret(*replace_program_token(by=self.user, program_id=program_id))


urlpatterns = [
    path("programs", ProgramsView.as_view()),
    path("programs/<uuid:program_id>", OneProgramView.as_view()),
    path("programs/<uuid:program_id>/token", ProgramTokenView.as_view()),
]
