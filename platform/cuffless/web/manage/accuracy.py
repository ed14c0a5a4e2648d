"""How accurate the clinic's estimates have been."""

from datetime import timedelta
from typing import Any

from django import forms
from django.http import HttpResponse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

import estimator
from cuffless.core.times import EARLIEST
from cuffless.people.access import visible_patients
from cuffless.recordings.models import Device
from cuffless.trends.accuracy import accuracy_of
from cuffless.web.manage.common import admin_page, show
from cuffless.web.pages import Request

_DAY_H = 24


class _Filters(forms.Form):
    days = forms.TypedChoiceField(
        label=_("Period"),
        choices=[("", _("All time")), (30, _("Last 30 days")), (90, _("Last 90 days")), (365, _("Last 365 days"))],
        coerce=int,
        required=False,
    )
    method = forms.ChoiceField(
        label=_("Method"), choices=[("", _("All")), *((name, name) for name in estimator.METHODS)], required=False
    )
    device_kind = forms.ChoiceField(label=_("Device"), required=False)

    def __init__(self, *args: Any, kinds: list[str]) -> None:
        super().__init__(*args)
        field: Any = self.fields["device_kind"]
        field.choices = [("", _("All")), *((kind, kind) for kind in kinds)]


@admin_page
def accuracy(request: Request) -> HttpResponse:
    patients = visible_patients(request.user)
    kinds = Device.objects.filter(patient__in=patients).order_by("kind").values_list("kind", flat=True).distinct()
    form = _Filters(request.GET, kinds=list(kinds))
    if not form.is_valid():
        return show(request, "accuracy", "accuracy", form=form)
    days = form.cleaned_data.pop("days")
    start = timezone.now() - timedelta(days=days) if days else EARLIEST
    found = accuracy_of(patients, start=start, **form.cleaned_data)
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
