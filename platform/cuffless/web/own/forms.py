"""Entering a cuff reading, and uploading files."""

from datetime import datetime, timedelta
from typing import Any
from uuid import UUID, uuid4

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from cuffless.core.times import validate_zone
from cuffless.people.models import Patient
from cuffless.recordings.models import Device
from cuffless.recordings.receipts import CUFF_QUESTIONS, SAMPLE_OPTIONS
from cuffless.web.file_options import SampleFields, name_field
from cuffless.web.own.questions import AskingForm, ClockTime
from cuffless.web.reading_labels import LabelFields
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
        widget=forms.TextInput(attrs={"list": "zones", "autocomplete": "off"}),
    )

    def __init__(self, patient: Patient, data: Any = None, files: Any = None, **initial: Any) -> None:
        super().__init__(data, files, initial={"tz": patient.time_zone, **initial}, auto_id=f"{type(self).__name__}-%s")
        self.patient = patient

    def clean_tz(self) -> str:
        name = self.cleaned_data["tz"] or self.patient.time_zone
        try:
            validate_zone(name)
        except forms.ValidationError as error:
            advice = gettext("There is no time zone called “%(name)s”. Type a large city near you, and choose it.")
            raise forms.ValidationError(advice % {"name": name}) from error
        return name


class ReadingForm(_PatientForm, LabelFields):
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
            self._time().timestamp(),
            given["sbp"],
            given["dbp"],
            given["pulse"],
            frozenset(given["flags"]),
            **self.labels(),
        )

    def _time(self) -> datetime:
        given, now = self.cleaned_data, timezone.now()
        if not given["time"]:
            # A second tap on the button is not a second reading.
            recent = self.patient.readings.filter(time__range=(now - _ONE_MEASUREMENT, now))
            labels = {name: value for name, value in self.labels().items() if value}
            same = recent.filter(sbp=given["sbp"], dbp=given["dbp"], **labels).first()
            return same.time if same else now.replace(microsecond=0)
        return self.moment(given["time"], given["tz"])


class _FilesInput(forms.FileInput):
    allow_multiple_selected = True


class _Files(forms.FileField):
    widget = _FilesInput

    def clean(self, data: Any, initial: Any = None) -> list[UploadedFile]:
        if data and not any(file.size for file in data):  # Among others, an empty one has its own outcome.
            raise forms.ValidationError(gettext("%(name)s is empty. Export it again.") % {"name": data[0].name})
        return [super(_Files, self).clean(file) for file in data or [None]]


class UploadForm(_PatientForm, SampleFields):
    file = _Files(
        label=_("Files"),
        help_text=_("Recordings from the sensors, a cuff's export, or a zip. Choose all of them together."),
        error_messages={"required": _("Choose one or more files.")},
        allow_empty_file=True,
    )
    device: forms.Field = forms.ModelChoiceField(
        None,
        label=_("Recorded with"),
        help_text=_("For recordings. Each device has a calibration of its own."),
        required=False,
        empty_label=_("A device that is not registered"),
    )
    cuff_user = name_field(_("The cuff's user"), help_text=_("As the export names them, if it has several."))
    form_key = forms.UUIDField(required=False, widget=forms.HiddenInput, initial=uuid4)
    # The page has no such field, but programs send it.
    kind = forms.ChoiceField(choices=[("recording", ""), ("cuff", "")], required=False)

    def __init__(self, patient: Patient, data: Any = None, files: Any = None, worn_last: UUID | None = None) -> None:
        devices = patient.devices.filter(retired_at=None).order_by("kind", "serial")
        self.device_ids = [each.id for each in devices]
        self._only_id = self.device_ids[0] if len(self.device_ids) == 1 else None
        # The one worn last, so that a file meets the calibration that it belongs to.
        super().__init__(patient, data, files, device=self._only_id or worn_last)
        field: Any = self.fields["device"]
        # A device may have been retired or merged since the form was opened, and the files must not be lost for that.
        field.queryset = Device.with_merged.filter(patient=patient)
        field.widget.choices = [("", field.empty_label), *((each.id, str(each)) for each in devices)]

    @property
    def file_options(self) -> list[forms.BoundField]:
        """The fields for files that do not say, unless one is being asked as a question."""
        return [self[name] for name in (*SAMPLE_OPTIONS, "cuff_user") if name not in self.asked]

    @property
    def has_file_options(self) -> bool:
        return any(field.data for field in self.file_options)

    def upload(self) -> dict[str, Any]:
        """The keywords of `take_in_files`."""
        given = self.cleaned_data
        device_id = given["device"] and given["device"].id if "device" in self.data else self._only_id
        names = "tz", "kind", "form_key", *SAMPLE_OPTIONS, *CUFF_QUESTIONS.values()
        return {"files": given["file"], "device_id": device_id, **{name: given[name] for name in names}}
