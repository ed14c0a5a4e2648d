"""Who can log in to the clinic."""

from collections.abc import Callable
from functools import partial
from uuid import UUID

from django.contrib import messages
from django.db import transaction
from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import path
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from cuffless.people.care import caseload_of, leaves_care, patients_of
from cuffless.people.invitations import invitations_of, invite_staff, offer_new_password
from cuffless.people.members import (
    change_member,
    find_member,
    hand_over_patients,
    lock_member,
    log_out_member,
    set_active,
    staff_of,
)
from cuffless.people.models import User
from cuffless.people.second_factor import app_of
from cuffless.people.sorting import Alphabetical
from cuffless.web.manage.common import admin_page, form_for, rows_of, show
from cuffless.web.manage.forms import InviteForm, MemberForm, PasswordLinkForm, SuccessorForm
from cuffless.web.manage.links import show_link
from cuffless.web.pages import Request, refusals

# What the details' form sent, which waits on the page that asks who takes over.
_CARRIED = "name", "email", "role", "opened_with"


@admin_page
def people(request: Request) -> HttpResponse:
    user, form = request.user, form_for(request, "invite", InviteForm)
    if form.is_valid():
        with refusals(request, form):
            return show_link(request, *invite_staff(by=user, **form.cleaned_data), tab="people")
    staff = staff_of(user).annotate(in_care=Count("patients_in_care"))
    rows = rows_of(request, staff.order_by("-is_active", "role", Alphabetical("first_name"), "username"))
    invitations = invitations_of(user).filter(clinic__users=user).order_by("-created_at")
    return show(request, "people", "people", rows=rows, form=form, invitations=invitations)


@admin_page
def person(request: Request, user_id: UUID) -> HttpResponse:
    user, member = request.user, find_member(request.user, user_id)
    initial = {"name": member.get_full_name(), "email": member.email, "role": member.role}
    has_role = member != user and member.is_clinic_staff
    form = form_for(request, "save", MemberForm, initial=initial, has_role=has_role)
    if form.is_valid():
        with refusals(request, form):
            save, text = partial(change_member, **form.cleaned_data), _("The details have been saved.")
            if leaves_care(member, form.cleaned_data.get("role")):
                return _leave_care(request, member, save, text)
            save(by=user, member=member)
            return _done(request, member, text)
    hand_over = form_for(request, "hand-over", SuccessorForm, member=member)
    if hand_over.is_valid():
        with refusals(request, hand_over):
            if count := hand_over_patients(by=user, member=member, **hand_over.cleaned_data):
                return _done(request, member, _handed_over(count, **hand_over.cleaned_data))
            messages.info(request, _("They have no patients left to hand over."))
            return redirect("manage-person", member.id)
    with refusals(request):
        if reply := _act_on_login(request, member):
            return reply
    return show(
        request,
        "person",
        "people",
        member=member,
        form=form,
        password_form=PasswordLinkForm(),
        hand_over=hand_over,
        in_care=patients_of(member).order_by(Alphabetical("name"), "id"),
        has_app=bool(app_of(member)),
    )


def _act_on_login(request: Request, member: User) -> HttpResponse | None:
    user, action = request.user, request.POST.get("do")
    if (link := form_for(request, "password", PasswordLinkForm)).is_valid():
        return show_link(request, *offer_new_password(by=user, member=member, **link.cleaned_data), tab="people")
    if action in ("log-out", "reset-two-step"):
        log_out_member(by=user, member=member, reset_second_factor=action == "reset-two-step")
        return _done(request, member, _("They have been logged out everywhere, and their API tokens have ended."))
    if action == "deactivate":
        return _leave_care(request, member, partial(set_active, active=False), _("This login has been deactivated."))
    if action == "reactivate":
        set_active(by=user, member=member, active=True)
        return _done(request, member, _("This login works again."))
    return None


@transaction.atomic
def _leave_care(request: Request, member: User, change: Callable[..., None], text: str) -> HttpResponse:
    """Make a change that takes a member from their patients, once the admin has seen what follows for those.

    The page's forms say in `warned_of` what the admin has seen, so they are asked again if that no longer holds. A
    script that sends no such field is not asked.
    """
    caseload = caseload_of(lock_member(request.user, member))
    at_stake, form = f"{caseload.patients} {caseload.alone}", SuccessorForm(request.POST, member=member, required=False)
    if caseload.patients and (request.POST.get("warned_of", at_stake) != at_stake or not form.is_valid()):
        carried = {name: request.POST[name] for name in _CARRIED if name in request.POST} | {"warned_of": at_stake}
        links = invitations_of(request.user).filter(invited_by=member, expires_at__gt=timezone.now()).count()
        asked = {"warning": caseload.warning(member), "links": links, "action": request.POST["do"], "carried": carried}
        return show(request, "leaving", "people", member=member, form=form, **asked)
    successor = form.cleaned_data["successor"] if caseload.patients else None
    change(by=request.user, member=member, successor=successor)
    reply = _done(request, member, f"{text} {_handed_over(caseload.patients, successor)}" if successor else text)
    if caseload.alone and not successor:
        left = ngettext(
            "%(count)d patient now has no clinician, so their alerts go to the admins. Assign one under Records.",
            "%(count)d patients now have no clinician, so their alerts go to the admins. Assign one under Records.",
            caseload.alone,
        )
        messages.warning(request, left % {"count": caseload.alone})
    return reply


def _handed_over(count: int, successor: User) -> str:
    text = ngettext(
        "%(count)d patient has been handed over to %(name)s.",
        "%(count)d patients have been handed over to %(name)s.",
        count,
    )
    return text % {"count": count, "name": successor.display_name}


def _done(request: Request, member: User, text: str) -> HttpResponse:
    messages.success(request, text)
    return redirect("manage-person", member.id)


urlpatterns = [
    path("people", people, name="manage-people"),
    path("people/<uuid:user_id>", person, name="manage-person"),
]
