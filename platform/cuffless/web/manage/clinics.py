"""The superuser's page, and a clinic's settings."""

from django.contrib import messages
from django.db.models import Count, Prefetch
from django.forms.models import model_to_dict
from django.http import Http404, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from cuffless.people.clinics import add_clinic
from cuffless.people.invitations import invitations_of, invite_staff
from cuffless.people.members import active_admins
from cuffless.people.models import Clinic, Role
from cuffless.people.sorting import Alphabetical
from cuffless.pipeline.edits import change_clinic
from cuffless.web.editing import editing
from cuffless.web.manage.common import admin_page, form_for, rows_of, show
from cuffless.web.manage.forms import ClinicForm, InviteAdminForm, SettingsForm
from cuffless.web.manage.links import show_link
from cuffless.web.pages import Request, page, refusals
from cuffless.web.threshold_forms import ClinicThresholdsForm


@page
def clinics(request: Request) -> HttpResponse:
    user = request.user
    if not user.is_superuser:
        raise Http404(_("There is no such page among those that you may see."))
    form = form_for(
        request, "add", ClinicForm, may_join=not user.clinic_id, initial={"join": not Clinic.objects.exists()}
    )
    if form.is_valid():
        with refusals(request, form):
            clinic = add_clinic(by=user, **form.cleaned_data)
            messages.success(request, _("%(name)s has been created.") % {"name": clinic.name})
            return redirect("manage" if user.clinic_id == clinic.id else "manage-clinics")
    invite = form_for(request, "invite", InviteAdminForm)
    if invite.is_valid():
        with refusals(request, invite):
            return show_link(request, *invite_staff(by=user, role=Role.ADMIN, **invite.cleaned_data), tab="clinics")
    admins = Prefetch("users", active_admins().order_by("username"), "admins")
    rows = Clinic.objects.annotate(size=Count("patients")).prefetch_related(admins).order_by(Alphabetical("name"), "id")
    invitations = invitations_of(user).filter(role=Role.ADMIN).select_related("clinic").order_by("-created_at")
    return show(
        request, "clinics", "clinics", rows=rows_of(request, rows), form=form, invite=invite, invitations=invitations
    )


@admin_page
def settings(request: Request) -> HttpResponse:
    clinic = Clinic.objects.get(users=request.user)
    with editing(request, clinic):
        form = form_for(request, "save", SettingsForm, initial=model_to_dict(clinic))
        if form.is_valid():
            with refusals(request, form):
                change_clinic(by=request.user, **form.cleaned_data)
                messages.success(request, _("The settings have been saved."))
                if "calibration_valid_days" in form.changed_data:
                    messages.info(request, _("Estimates are being brought into line. Calibration shows the progress."))
                return redirect("manage-settings")
        limits = form_for(request, "thresholds", ClinicThresholdsForm, clinic=clinic)
        if limits.is_valid():
            with refusals(request, limits):
                change_clinic(by=request.user, thresholds=limits.cleaned_data)
                messages.success(request, _("The thresholds have been saved."))
                return redirect("manage-settings")
    return show(request, "settings", "settings", form=form, limits=limits)
