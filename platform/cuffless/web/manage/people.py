"""Who can log in to the clinic."""

from uuid import UUID

from django.contrib import messages
from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import path
from django.utils.translation import gettext as _

from cuffless.people.invitations import invitations_of, invite_staff, offer_new_password
from cuffless.people.members import (
    change_member,
    find_member,
    log_out_member,
    set_active,
    staff_of,
)
from cuffless.people.models import User
from cuffless.people.second_factor import app_of
from cuffless.web.manage.common import admin_page, form_for, rows_of, show
from cuffless.web.manage.forms import InviteForm, MemberForm
from cuffless.web.manage.links import hand_over
from cuffless.web.pages import Request, refusals


@admin_page
def people(request: Request) -> HttpResponse:
    user, form = request.user, form_for(request, "invite", InviteForm)
    if form.is_valid():
        with refusals(request, form):
            return hand_over(request, *invite_staff(by=user, **form.cleaned_data), tab="people")
    staff = staff_of(user).annotate(in_care=Count("patients_in_care"))
    rows = rows_of(request, staff.order_by("-is_active", "role", "first_name", "username"))
    invitations = invitations_of(user).filter(clinic__users=user).order_by("-created_at")
    return show(request, "people", "people", rows=rows, form=form, invitations=invitations)


@admin_page
def person(request: Request, user_id: UUID) -> HttpResponse:
    user, member = request.user, find_member(request.user, user_id)
    initial = {"name": member.get_full_name(), "email": member.email, "role": member.role}
    has_role = member != user and member.is_clinic_staff
    form, action = form_for(request, "save", MemberForm, initial=initial, has_role=has_role), request.POST.get("do")
    if form.is_valid():
        with refusals(request, form):
            change_member(by=user, member=member, **form.cleaned_data)
            return _done(request, member, _("The details have been saved."))
    with refusals(request):
        if action == "password":
            return hand_over(request, *offer_new_password(by=user, member=member), tab="people")
        if action in ("log-out", "reset-two-step"):
            log_out_member(by=user, member=member, reset_second_factor=action == "reset-two-step")
            return _done(request, member, _("They have been logged out everywhere, and their API tokens have ended."))
        if action == "deactivate":
            set_active(by=user, member=member, active=False)
            return _done(request, member, _("This login has been deactivated."))
        if action == "reactivate":
            set_active(by=user, member=member, active=True)
            return _done(request, member, _("This login works again."))
    in_care = member.patients_in_care.filter(clinic=member.clinic).order_by("name")
    return show(request, "person", "people", member=member, form=form, in_care=in_care, has_app=bool(app_of(member)))


def _done(request: Request, member: User, text: str) -> HttpResponse:
    messages.success(request, text)
    return redirect("manage-person", member.id)


urlpatterns = [
    path("people", people, name="manage-people"),
    path("people/<uuid:user_id>", person, name="manage-person"),
]
