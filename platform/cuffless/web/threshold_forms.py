"""The forms for a clinic's and a patient's thresholds. An empty field follows what stands in it as a hint."""

from collections.abc import Mapping
from datetime import time
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from cuffless.people.models import Clinic, Patient
from cuffless.trends.thresholds import thresholds_in
from cuffless.trends.words import GUIDELINES
from cuffless.web.editing import EditForm
from estimator.summaries import Guideline, Thresholds

_LEVELS = {
    "day": _("High by day, and at home"),
    "night": _("High at night"),
    "full_day": _("High over 24 hours"),
    "low": _("Low"),
}
_PRESSURES = {"sbp": _("Systolic"), "dbp": _("Diastolic")}
_CLOCKS = {"day_starts": _("Day starts"), "day_ends": _("Day ends")}
_COUNTS = {
    "slow_pulse_bpm": (_("Very slow pulse"), _("Under this, a minute")),
    "fast_pulse_bpm": (_("Very fast pulse"), _("Over this, a minute")),
    "irregular_readings": (_("Irregular readings"), _("In a week; 0 for no alert")),
    "silent_days": (_("Days without a reading"), _("0 for no alert")),
}


class _ThresholdsForm(EditForm):
    def __init__(self, data: Any, own: Mapping[str, Any], usual: Thresholds, **options: Any) -> None:
        super().__init__(data, **options)
        for level in _LEVELS:
            for name, label in _PRESSURES.items():
                hint = forms.NumberInput({"placeholder": f"{getattr(getattr(usual, level), name):g}"})
                initial = f"{own[level][name]:g}" if level in own else None
                self.fields[f"{level}_{name}"] = forms.FloatField(
                    label=label, required=False, initial=initial, widget=hint
                )
        for name, (label, remark) in _COUNTS.items():
            hint = forms.NumberInput({"placeholder": getattr(usual, name)})
            self.fields[name] = forms.IntegerField(
                label=label, help_text=remark, required=False, initial=own.get(name), widget=hint
            )
        for name, label in _CLOCKS.items():
            self.fields[name] = forms.TimeField(
                label=label,
                required=False,
                initial=time.fromisoformat(own[name]) if name in own else None,
                help_text=_("%(time)s if empty") % {"time": f"{getattr(usual, name):%H:%M}"},
                widget=forms.TimeInput({"type": "time", "step": 900}, format="%H:%M"),
            )

    def levels(self) -> list[tuple[Any, list[forms.BoundField]]]:
        return [(label, [self[f"{level}_{name}"] for name in _PRESSURES]) for level, label in _LEVELS.items()]

    def pairs(self) -> list[list[forms.BoundField]]:
        """The other fields, two to a row."""
        fields = [self[name] for name in (*_COUNTS, *_CLOCKS)]
        return [fields[at : at + 2] for at in range(0, len(fields), 2)]

    def clean(self) -> dict[str, Any]:
        """Gives the keywords of `adjust_thresholds`."""
        given = self.cleaned_data
        if self.errors:
            return given
        changes = {name: given[name] for name in ("guideline", *_COUNTS, *_CLOCKS) if name in self.fields}
        for level in _LEVELS:
            pair = {name: given[f"{level}_{name}"] for name in _PRESSURES}
            missing = [name for name, value in pair.items() if value is None]
            if len(missing) == 1:
                self.add_error(f"{level}_{missing[0]}", _("Give both pressures, or neither."))
            changes[level] = None if missing else pair
        return changes


class ClinicThresholdsForm(_ThresholdsForm):
    def __init__(self, data: Any, *, clinic: Clinic, **options: Any) -> None:
        super().__init__(data, clinic.adjusted_thresholds, Thresholds.of(Guideline(clinic.guideline)), **options)


class PatientThresholdsForm(_ThresholdsForm):
    def __init__(self, patient: Patient, data: Any = None) -> None:
        own, clinic = patient.adjusted_thresholds, patient.clinic
        super().__init__(data, own, thresholds_in(clinic, {"guideline": own.get("guideline", clinic.guideline)}))
        choices = {"": _("The clinic's: %(name)s") % {"name": GUIDELINES[clinic.guideline]}, **GUIDELINES}
        self.fields["guideline"] = forms.TypedChoiceField(
            label=_("Guideline"), required=False, empty_value=None, choices=choices, initial=own.get("guideline")
        )
