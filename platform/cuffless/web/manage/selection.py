"""The form that limits the accuracy, its report and a study to some patients and readings."""

from datetime import UTC, date, datetime, time, timedelta
from html import escape
from typing import Any
from uuid import UUID

from django import forms
from django.forms.utils import flatatt
from django.utils import timezone
from django.utils.safestring import SafeString, mark_safe
from django.utils.translation import gettext_lazy as _

import estimator
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.access import visible_patients
from cuffless.people.search import folded
from cuffless.recordings.models import Device
from cuffless.trends.selection import Selection
from cuffless.web.day_forms import day_field
from cuffless.web.pages import Request
from cuffless.web.templatetags.site import named

_ALL = "", _("All")


def _midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


class _LongSelect(forms.Select):
    """Django renders two templates for each option, which is slow for a whole clinic."""

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        choices: Any = self.choices
        options = "".join(
            f'<option value="{escape(key)}"{" selected" * (key == (value or ""))}>{escape(str(label))}</option>'
            for key, label in choices
        )
        attributes = flatatt({"name": name} | self.build_attrs(self.attrs, attrs))
        return mark_safe(f"<select{attributes}>{options}</select>")


class CohortForm(forms.Form):
    """Whose data, from when. It is filled from the request's query, and refuses what it would have to ignore."""

    tag = forms.ChoiceField(
        label=_("Tag"), required=False, error_messages={"invalid_choice": _("No patient has the tag “%(value)s”.")}
    )
    patient = forms.TypedChoiceField(
        label=_("Patient"),
        coerce=UUID,
        widget=_LongSelect,
        required=False,
        error_messages={"invalid_choice": _("There is no such patient among those that you may see.")},
    )
    device_kind = forms.ChoiceField(label=_("Device"), required=False)
    days = forms.TypedChoiceField(
        label=_("Period"),
        choices=[("", _("All time")), (30, _("Last 30 days")), (90, _("Last 90 days")), (365, _("Last 365 days"))],
        coerce=int,
        required=False,
    )
    first = day_field(_("First day (UTC)"))
    last = day_field(_("Last day (UTC)"))

    def __init__(self, request: Request) -> None:
        super().__init__(data := request.GET.copy())
        self._query, visible = request.GET, visible_patients(request.user)
        # Plain rows, sorted here: for a thousand patients, models and the database's sort take longer than the figures.
        rows = visible.values_list("id", "name", "record_number", "birth_date", "tags", named=True)
        patients: list[Any] = sorted(rows, key=lambda each: (folded(each.name), each.id.int))
        tags = {folded(tag): tag for each in patients for tag in each.tags}
        if stored := tags.get(folded(request.GET.get("tag", "").strip())):
            data["tag"] = stored
        kinds = Device.objects.filter(patient__in=visible).order_by("kind").values_list("kind", flat=True).distinct()
        fields: dict[str, Any] = self.fields
        fields["tag"].choices = [_ALL, *((tags[key], tags[key]) for key in sorted(tags))]
        fields["patient"].choices = [_ALL, *((str(each.id), named(each)) for each in patients)]
        fields["device_kind"].choices = [_ALL, *((kind, kind) for kind in kinds)]

    def clean(self) -> None:
        for name, values in self._query.lists():
            if name not in self.fields:
                self.add_error(None, _("There is no filter called “%(name)s” here. Choose below.") % {"name": name})
            elif len(set(values)) > 1:
                self.add_error(name, _("Choose only one."))
        if not self.errors and (chosen := self.selection).start >= chosen.end:
            self.add_error("last", _("The period ends before it starts. Change its days, or choose “All time”."))

    @property
    def selection(self) -> Selection:
        given = {name: value for name, value in self.cleaned_data.items() if value}
        starts = [EARLIEST]
        if days := given.pop("days", None):
            starts.append(timezone.now() - timedelta(days=days))
        if first := given.pop("first", None):
            starts.append(_midnight(first))
        end = _midnight(last + timedelta(days=1)) if (last := given.pop("last", None)) else LATEST
        return Selection(patient_id=given.pop("patient", None), start=max(starts), end=min(end, LATEST), **given)


class AccuracyForm(CohortForm):
    method = forms.ChoiceField(
        label=_("Method"), choices=[_ALL, *((name, name) for name in estimator.METHODS)], required=False
    )
    role = forms.ChoiceField(
        label=_("Readings"),
        choices=[
            _ALL,
            (estimator.Role.REFERENCE.value, _("References only")),
            (estimator.Role.CALIBRATION.value, _("Calibration only")),
        ],
        required=False,
    )
