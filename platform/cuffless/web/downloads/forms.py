from datetime import date
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from cuffless.trends.periods import MAX_DAYS


def _date_field(label: Any) -> forms.DateField:
    widget = forms.DateInput(format="%Y-%m-%d", attrs={"type": "date"})
    return forms.DateField(label=label, widget=widget, error_messages={"invalid": _("Give a date, like 2025-06-30.")})


class PeriodForm(forms.Form):
    first = _date_field(_("First day"))
    last = _date_field(_("Last day"))

    def clean(self) -> None:
        if self.errors:
            return
        if self.days < 1:
            self.add_error("last", _("The last day is before the first. Swap them."))
        elif self.days > MAX_DAYS:
            message = _("A period has at most %(days)d days. Shorten it, or download everything as CSV.")
            self.add_error("last", message % {"days": MAX_DAYS})

    @property
    def until(self) -> date:
        return self.cleaned_data["last"]

    @property
    def days(self) -> int:
        return (self.until - self.cleaned_data["first"]).days + 1
