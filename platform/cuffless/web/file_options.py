"""The fields in which a user says what a file does not: for an upload, a question about it, and its correction."""

from collections.abc import Mapping
from typing import Any
from uuid import UUID

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from cuffless.recordings.models import Half, Session
from cuffless.recordings.uploads import MAX_NAME_CHARS
from devices import LIMITS
from devices.limits import SLOWEST_RATE_HZ


def name_field(label: Any, **options: Any) -> forms.CharField:
    """An optional name of something in a file. It is typed, unless the file's own names are on `offer`."""
    return forms.CharField(label=label, required=False, empty_value=None, max_length=MAX_NAME_CHARS, **options)


def offer(field: forms.Field, labels: Mapping[str, str], *, blank: Any) -> None:
    """Show a field as a choice among these values, if there are any."""
    if labels:
        field.widget = forms.Select(choices=[("", blank), *labels.items()])


class SampleFields(forms.Form):
    ecg_channel = name_field(_("Which column is the ECG, from the chest?"))
    ppg_channel = name_field(_("Which column is the PPG, the optical pulse?"))
    rate_hz = forms.FloatField(
        label=_("How many samples are there a second?"),
        help_text=_("Only for a table without times. The sensor's app or manual calls it the sampling rate, in Hz."),
        required=False,
        min_value=SLOWEST_RATE_HZ,
        max_value=LIMITS.rate_hz,
    )

    def offer_columns(self, session: Session, *, blank: Any) -> None:
        """Offer the columns that the session's files are known to have."""
        known = [*session.choices]
        for use in session.columns:
            known += [*(each["heading"] for each in use["used"]), *use["unused"]]
        for name in ("ecg_channel", "ppg_channel") if known else ():
            values = filter(None, [*known, session.options.get(name)])
            offer(self.fields[name], {value: _column(value) for value in values}, blank=blank)


class SignalFields(forms.Form):
    ecg = forms.ChoiceField(label=_("Which file is the ECG, from the chest?"), required=False)
    ppg = forms.ChoiceField(label=_("Which file is the PPG, the optical pulse?"), required=False)

    def offer_files(self, session: Session) -> None:
        files = [("", _("None of these")), *((str(each.id), each.name) for each in session.originals.all())]
        for name in Half.values:
            self.fields[name].choices = files  # type: ignore[attr-defined]

    def signals(self) -> dict[str, UUID | None]:
        """The `signals` of `retime_session`."""
        return {name: UUID(self.cleaned_data[name]) if self.cleaned_data[name] else None for name in Half.values}


def _column(value: str) -> str:
    return gettext("Column %(number)s") % {"number": value} if value.isdecimal() else value
