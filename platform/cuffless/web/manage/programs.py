"""The clinic's programs, and their tokens."""

import secrets
from collections.abc import Callable
from functools import partial
from uuid import UUID

from django import forms
from django.contrib import messages
from django.db import transaction
from django.db.models import F
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import path
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy
from django.views.decorators.http import require_POST

from cuffless.core.errors import Conflict
from cuffless.people.access import Scope
from cuffless.people.models import Token
from cuffless.people.programs import (
    MAX_PROGRAM_NAME,
    add_program,
    find_program_token,
    program_tokens,
    replace_program_token,
    revoke_program,
)
from cuffless.people.tokens import digest_of, secret_from
from cuffless.web.manage.common import admin_page, rows_of, show
from cuffless.web.pages import Request, refusals

# In the session: the seed of a secret that is still to be shown, and the request that it answers.
_UNSHOWN = "unshown_token"


class ProgramForm(forms.Form):
    name = forms.CharField(
        label=gettext_lazy("Name"),
        max_length=MAX_PROGRAM_NAME,
        help_text=gettext_lazy("Patients see it in their audit trail."),
    )
    scopes = forms.MultipleChoiceField(
        label=gettext_lazy("For every patient of the clinic, it may"),
        choices=Scope.choices,
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": gettext_lazy("Tick at least one thing that it may do.")},
    )


class ReplaceForm(forms.Form):
    seen_expiry = forms.DateTimeField(required=False)


@admin_page
def programs(request: Request) -> HttpResponse:
    user, form = request.user, ProgramForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        with refusals(request, form):
            _issue(request, partial(add_program, by=user, **form.cleaned_data))
            return redirect("manage-programs")
    tokens = program_tokens(user)
    rows = rows_of(request, tokens.order_by(F("revoked_at").desc(nulls_first=True), "-created_at"))
    context = {"form": form, "rows": rows, "now": timezone.now(), "scopes": Scope.choices}
    if request.method == "GET" and (unshown := request.session.pop(_UNSHOWN, None)):
        secret = secret_from(unshown["seed"])
        context |= {"secret": secret, "issued": tokens.filter(digest=digest_of(secret), revoked_at=None).first()}
    return show(request, "programs", "connections", **context)


@admin_page
@require_POST
def replace(request: Request, program_id: UUID) -> HttpResponse:
    find_program_token(request.user, program_id)
    if (form := ReplaceForm(request.POST)).is_valid():
        with refusals(request):
            _issue(request, partial(replace_program_token, by=request.user, program_id=program_id, **form.cleaned_data))
    else:
        messages.error(request, _("The form could not be read, and nothing was changed. Try again."))
    return redirect("manage-programs")


@admin_page
@require_POST
def revoke(request: Request, program_id: UUID) -> HttpResponse:
    token = revoke_program(by=request.user, program_id=program_id)
    messages.success(request, _("%(name)s is revoked. Its token no longer works.") % {"name": token.name})
    return redirect("manage-programs")


def _issue(request: Request, issue: Callable[..., tuple[Token, str]]) -> None:
    """Issue a secret for the next page to show, so that a reload neither shows nor makes one.

    Of a double tap the browser follows only the second reply. That request waits for the first one's lock and is
    refused, and then finds the first one's secret in the stored session.
    """
    seed, asked = secrets.token_urlsafe(32), request.path + request.POST.urlencode()
    try:
        with transaction.atomic():
            issue(secret=secret_from(seed))
            request.session[_UNSHOWN] = {"seed": seed, "asked": digest_of(asked)}
            request.session.save()
        request.session.modified = False  # A second save could bring the seed back after it was shown.
    except Conflict:
        if request.session.load().get(_UNSHOWN, {}).get("asked") != digest_of(asked):
            raise


urlpatterns = [
    path("programs", programs, name="manage-programs"),
    path("programs/<uuid:program_id>/replace", replace, name="manage-replace-token"),
    path("programs/<uuid:program_id>/revoke", revoke, name="manage-revoke-program"),
]
