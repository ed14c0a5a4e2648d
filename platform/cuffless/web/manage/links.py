"""One-time links: showing one to its maker, and the page that it opens."""

from uuid import UUID

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import login
from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from cuffless.core.errors import NotFound
from cuffless.people.access import Action, may
from cuffless.people.attempts import opening_link
from cuffless.people.invitations import accept_invitation, find_invitation, mail_link, namesakes_of, withdraw_invitation
from cuffless.people.models import Invitation
from cuffless.web.manage.common import show
from cuffless.web.manage.forms import JoinForm
from cuffless.web.pages import Gone, Request, page


def show_link(request: Request, invitation: Invitation, secret: str, *, tab: str) -> HttpResponse:
    """Show a link to its maker, and mail it where that is possible.

    This is the reply to the POST itself, since a redirect would need the secret to be stored.
    """
    path = reverse("join", args=[secret])
    link, mailed = request.build_absolute_uri(path), mail_link(invitation, settings.SITE_URL + path)
    mail_failed = bool(settings.ALERT_EMAIL and invitation.email and not mailed)
    elsewhere = settings.SITE_URL if mailed and link != settings.SITE_URL + path else ""
    mail = {"mailed": mailed, "mail_failed": mail_failed, "elsewhere": elsewhere}
    return show(request, "link", tab, invitation=invitation, link=link, namesakes=namesakes_of(invitation), **mail)


@page
@require_POST
def withdraw(request: Request, invitation_id: UUID) -> HttpResponse:
    if not may(request.user, Action.MANAGE_CLINIC) and not request.user.is_superuser:
        raise Http404(_("There is no such page among those that you may see."))
    listed_at = reverse("manage-clinics" if request.POST.get("tab") == "clinics" else "manage-people")
    try:
        withdraw_invitation(by=request.user, invitation_id=invitation_id)
    except NotFound as error:
        if "tab" in request.POST:  # It came from the list, so the link was there.
            raise Gone(_("That link has been used or withdrawn already."), listed_at) from error
        raise
    messages.success(request, _("The link has been withdrawn."))
    return redirect(listed_at)


@never_cache
@sensitive_post_parameters()
def join(request: HttpRequest, secret: str) -> HttpResponse:
    """The page that accepts an invitation. Opening it changes nothing, since mail scanners open links too."""
    try:
        with opening_link(request):
            invitation = find_invitation(secret)
    except NotFound:
        return render(request, "web/manage/join.html", status=404)
    form = JoinForm(request.POST or None, user=invitation.user)
    if form.is_valid():
        try:
            user = accept_invitation(
                secret=secret, username=form.cleaned_data["username"], password=form.cleaned_data["password"]
            )
        except ValidationError as error:
            form.add_error(None, error)
        else:
            login(request, user)
            messages.success(request, _("You are logged in. Your username is %(name)s.") % {"name": user.username})
            return redirect("patients")
    return render(request, "web/manage/join.html", {"invitation": invitation, "form": form})
