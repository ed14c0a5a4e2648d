"""Entering a cuff reading, and uploading files."""

from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from cuffless.core.times import validate_zone
from cuffless.people.models import Patient
from cuffless.web.own.questions import AskingForm, ClockTime
from estimator import CuffReading, Flag

_ONE_MEASUREMENT = timedelta(minutes=1)
_FLAGS = {
    Flag.MOVEMENT: _("Movement"),
    Flag.IRREGULAR_PULSE: _("Irregular pulse"),
    Flag.LOOSE_CUFF: _("Loose cuff"),
    Flag.WRONG_POSITION: _("Wrong position"),
}


def _number(label: Any, hint: Any, **options: Any) -> forms.IntegerField:
    widget = forms.TextInput(attrs={"inputmode": "numeric", "autocomplete": "off"})
    return forms.IntegerField(label=label, help_text=hint, widget=widget, min_value=1, max_value=400, **options)


class _PatientForm(AskingForm):
    tz = forms.CharField(
        label=_("Time zone"),
        help_text=_("Change it if the clock was set to another place."),
        required=False,
        validators=[validate_zone],
        widget=forms.TextInput(attrs={"list": "zones", "autocomplete": "off"}),
    )

    def __init__(self, patient: Patient, data: Any = None, files: Any = None, **initial: Any) -> None:
        super().__init__(data, files, initial={"tz": patient.time_zone, **initial}, auto_id=f"{type(self).__name__}-%s")
        self.patient = patient

    def clean_tz(self) -> str:
        return self.cleaned_data["tz"] or self.patient.time_zone


class ReadingForm(_PatientForm):
    sbp = _number(_("Systolic"), _("Top"))
    dbp = _number(_("Diastolic"), _("Bottom"))
    pulse = _number(_("Pulse"), _("Optional"), required=False)
    time = ClockTime(label=_("When the cuff finished"), help_text=_("Leave it empty for just now."), required=False)
    flags = forms.TypedMultipleChoiceField(
        label=_("Did the cuff show a warning?"),
        choices=[(flag.value, label) for flag, label in _FLAGS.items()],
        coerce=Flag,
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )

    def reading(self) -> CuffReading:
        given = self.cleaned_data
        return CuffReading(
            self._time().timestamp(), given["sbp"], given["dbp"], given["pulse"], frozenset(given["flags"])
        )

    def _time(self) -> datetime:
        given, now = self.cleaned_data, timezone.now()
        if not given["time"]:
            # A second tap on the button is not a second reading.
            recent = self.patient.readings.filter(time__range=(now - _ONE_MEASUREMENT, now))
            same = recent.filter(sbp=given["sbp"], dbp=given["dbp"]).first()
            return same.time if same else now.replace(microsecond=0)
        return self.moment(given["time"], given["tz"])


class _FilesInput(forms.FileInput):
    allow_multiple_selected = True


class _Files(forms.FileField):
    widget = _FilesInput

    def clean(self, data: Any, initial: Any = None) -> list[UploadedFile]:
        if empty := next((file for file in data if not file.size), None):
            raise forms.ValidationError(gettext("%(name)s is empty. Export it again.") % {"name": empty.name})
        return [super(_Files, self).clean(file) for file in data or [None]]


class UploadForm(_PatientForm):
    kind = forms.ChoiceField(
        label=_("What are you sending?"),
        choices=[("recording", _("A recording from the sensors")), ("cuff", _("Readings exported from a cuff"))],
        initial="recording",
        widget=forms.RadioSelect,
    )
    file = _Files(
        label=_("Files"),
        help_text=_("If a recording is in several files, choose them together."),
        error_messages={"required": _("Choose one or more files.")},
    )
    device: forms.Field = forms.ModelChoiceField(
        None,
        label=_("Recorded with"),
        help_text=_("Each device has a calibration of its own."),
        required=False,
        empty_label=_("A device that is not registered"),
    )

    def __init__(self, patient: Patient, data: Any = None, files: Any = None, **initial: Any) -> None:
        super().__init__(patient, data, files, **initial)
        self.fields["device"].queryset = patient.devices.order_by("kind", "serial")  # type: ignore[attr-defined]

    def date_options(self) -> dict[str, Any]:
        return {name: self.cleaned_data[name] for name in ("tz", "day_first", "repeated_hour")}
