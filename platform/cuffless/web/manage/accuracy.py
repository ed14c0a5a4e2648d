"""How accurate the clinic's estimates have been."""

from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_safe

from cuffless.privacy.research.report import study_report
from cuffless.trends.accuracy import accuracy_of
from cuffless.web.manage.common import admin_page, show
from cuffless.web.manage.selection import AccuracyForm
from cuffless.web.pages import Request, refusals

_DAY_H = 24


@admin_page
@require_safe
def report(request: Request, file: str) -> HttpResponseBase:
    if (form := AccuracyForm(request)).is_valid():
        with refusals(request):
            return study_report(by=request.user, selection=form.selection, file=file).response()
    return redirect(f"{reverse('manage-accuracy')}?{request.GET.urlencode()}")


@admin_page
def accuracy(request: Request) -> HttpResponse:
    form, found = AccuracyForm(request), None
    if form.is_valid():
        with refusals(request, form):
            selection = form.selection
            found = accuracy_of(selection.patients(request.user), selection)
    if found is None:
        return show(request, "accuracy", "accuracy", form=form)
    pressures = [(_("Systolic"), found.sbp), (_("Diastolic"), found.dbp)]
    return show(
        request,
        "accuracy",
        "accuracy",
        form=form,
        accuracy=found,
        pressures=pressures,
        by_change=[(name, [(_change(b.low, b.high), b) for b in each.by_change_mmhg]) for name, each in pressures],
        by_age=[(name, [(_age(b.low or 0, b.high), b) for b in each.by_age_h]) for name, each in pressures],
    )


def _change(low: float | None, high: float | None) -> str:
    if low is None:
        return _("Down %(least)d or more") % {"least": -(high or 0)}
    if high is None:
        return _("Up %(least)d or more") % {"least": low}
    if low < 0 < high:
        return _("Within %(most)d") % {"most": high}
    if low < 0:
        return _("Down %(least)d to %(most)d") % {"least": -high, "most": -low}
    return _("Up %(least)d to %(most)d") % {"least": low, "most": high}


def _age(low_h: float, high_h: float | None) -> str:
    if high_h is None:
        return _("%(least)d days or more") % {"least": low_h / _DAY_H}
    if high_h <= _DAY_H:
        return _("%(least)d to %(most)d h") % {"least": low_h, "most": high_h}
    return _("%(least)d to %(most)d days") % {"least": low_h / _DAY_H, "most": high_h / _DAY_H}
