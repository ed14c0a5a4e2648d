"""The account page."""

from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from cuffless.people.logins import log_out_everywhere
from cuffless.people.second_factor import app_of
from cuffless.people.tokens import revoke_own_token, tokens_of
from cuffless.web.pages import Request, page


@page
def account(request: Request) -> HttpResponse:
    context = {"tokens": tokens_of(request.user).order_by("-created_at"), "has_app": bool(app_of(request.user))}
    return render(request, "web/account/account.html", context)


@page
@require_POST
def revoke(request: Request, token_id: UUID) -> HttpResponse:
    revoke_own_token(by=request.user, token_id=token_id)
    messages.success(request, _("The token has been revoked."))
    return redirect("account")


@page
@require_POST
def log_out_others(request: Request) -> HttpResponse:
    log_out_everywhere(request.user, but_session=request.session.session_key)
    messages.success(request, _("Your other logins and your API tokens have ended."))
    return redirect("account")
