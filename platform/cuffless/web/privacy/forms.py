from typing import Any
from uuid import UUID

from django import forms
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from cuffless.people.access import visible_patients
from cuffless.people.models import User
from cuffless.people.sorting import Alphabetical
from cuffless.privacy.models import MAX_CONSENT_CHARS, MAX_WAVEFORM_DAYS, MIN_WAVEFORM_DAYS, AuditEntry
from cuffless.privacy.trail import by_actor, clinic_trail, clinics_own
from cuffless.recordings.corrections import MAX_REASON
from cuffless.web.day_forms import DaysForm
from cuffless.web.editing import EditForm
from cuffless.web.templatetags.site import named

_CLINIC = "clinic"


class AgreeForm(forms.Form):
    version = forms.IntegerField(widget=forms.HiddenInput, required=False)


class DeclineForm(forms.Form):
    reason = forms.CharField(
        label=_("Why it must be kept"), max_length=MAX_REASON, help_text=_("The patient reads it.")
    )


class TextForm(EditForm):
    text = forms.CharField(
        label=_("Text"),
        max_length=MAX_CONSENT_CHARS,
        widget=forms.Textarea({"rows": 8}),
        help_text=_("Each change is a new version, to which every patient is asked to agree."),
    )


class RetentionForm(EditForm):
    days = forms.IntegerField(
        label=_("Days to keep waveforms"),
        required=False,
        min_value=MIN_WAVEFORM_DAYS,
        max_value=MAX_WAVEFORM_DAYS,
        help_text=_("Counted from their arrival. Leave it empty to keep them for ever."),
    )


class EraseForm(forms.Form):
    confirm_name = forms.CharField(
        label=_("Type the patient's name to confirm"), widget=forms.TextInput({"autocomplete": "off"})
    )


class TrailForm(DaysForm):
    """Limits an audit trail to some days."""

    def limit(self, entries: QuerySet[AuditEntry]) -> QuerySet[AuditEntry]:
        """The entries that were asked for. A filter that cannot be read gives none, rather than more."""
        if not self.is_valid():
            return entries.none()
        span = self.span()
        return entries.filter(at__gte=span["start"], at__lt=span["end"])


class ClinicTrailForm(TrailForm):
    """Limits a clinic's trail also to one patient, who may have been erased, and to who acted."""

    patient = forms.ChoiceField(
        label=_("About"),
        required=False,
        error_messages={"invalid_choice": _("There is no such patient among those that you may see.")},
    )
    by = forms.CharField(label=_("Username or program"), required=False, max_length=150)
    field_order = ["patient", "by"]

    def __init__(self, data: Any, user: User) -> None:
        super().__init__(data)
        self._user = user
        patients = visible_patients(user).only("name", "record_number", "birth_date")
        choices: dict[str, Any] = {"": _("Everything"), _CLINIC: _("The clinic itself")}
        choices |= {str(each.id): named(each) for each in patients.order_by(Alphabetical("name"), "id")}
        if (wanted := self._patient_id) and str(wanted) not in choices and self._trail().exists():
            choices[str(wanted)] = _("A patient who is no longer here")
        field: Any = self.fields["patient"]
        field.choices = choices

    def entries(self) -> QuerySet[AuditEntry]:
        entries = self.limit(self._trail())
        if self.cleaned_data.get("patient") == _CLINIC:
            entries = clinics_own(entries)
        return by_actor(entries, name) if (name := self.cleaned_data.get("by")) else entries

    def _trail(self) -> QuerySet[AuditEntry]:
        return clinic_trail(by=self._user, patient_id=self._patient_id)

    @property
    def _patient_id(self) -> UUID | None:
        try:
            return UUID(self.data.get("patient", ""))
        except ValueError:
            return None
