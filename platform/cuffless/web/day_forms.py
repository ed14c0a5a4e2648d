"""Asking for a first and a last day, either of which may be left open."""

from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from cuffless.core.times import EARLIEST, LATEST
from cuffless.trends.periods import midnight


def day_field(label: Any) -> forms.DateField:
    return forms.DateField(
        label=label,
        required=False,
        widget=forms.DateInput(attrs={"type": "date"}),
        validators=[MinValueValidator(EARLIEST.date()), MaxValueValidator(LATEST.date())],
        error_messages={"invalid": _("Give a date, like 2025-06-30.")},
    )


class DaysForm(forms.Form):
    """Any span of days, which are those of the page's time zone."""

    first = day_field(_("First day"))
    last = day_field(_("Last day"))

    def clean(self) -> None:
        first, last = self.cleaned_data.get("first"), self.cleaned_data.get("last")
        if first and last and last < first:
            self.add_error("last", _("The last day is before the first. Swap them."))

    def span(self) -> dict[str, datetime]:
        first, last = self.cleaned_data["first"], self.cleaned_data["last"]
        zone = timezone.get_current_timezone()
        return {
            "start": midnight(first, zone) if first else EARLIEST,
            "end": midnight(last + timedelta(days=1), zone) if last else LATEST,
        }
