"""Entering a cuff reading, and uploading files."""

from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.utils import timezone
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

import devices
from cuffless.core.times import validate_zone
from cuffless.people.models import Patient, User
from cuffless.recordings.readings import MAX_EXPORT_BYTES, add_readings, read_cuff_file
from cuffless.recordings.uploads import check_upload_size, upload_session
from cuffless.web.own.questions import AskingForm, ClockTime, split_refusal
from estimator import CuffReading, Flag, InputError

_FAST_CLOCK = timedelta(minutes=10)
_ONE_MEASUREMENT = timedelta(minutes=1)
_SKIPPED_SHOWN = 3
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

    def save(self, by: User) -> str:
        given = self.cleaned_data
        reading = CuffReading(
            self._time().timestamp(), given["sbp"], given["dbp"], given["pulse"], frozenset(given["flags"])
        )
        if add_readings(by=by, patient=self.patient, readings=[reading], tz=given["tz"], restore=True):
            return gettext("The reading of %(sbp)d/%(dbp)d is saved.") % given
        return gettext("The reading of %(sbp)d/%(dbp)d was already saved.") % given

    def _time(self) -> datetime:
        given, now = self.cleaned_data, timezone.now()
        if not given["time"]:
            # A second tap on the button is not a second reading.
            recent = self.patient.readings.filter(time__range=(now - _ONE_MEASUREMENT, now))
            same = recent.filter(sbp=given["sbp"], dbp=given["dbp"]).first()
            return same.time if same else now.replace(microsecond=0)
        if (time := self.moment(given["time"], given["tz"])) > now + _FAST_CLOCK:
            raise InputError(gettext("In %(tz)s that time is still to come. Check the date and the time zone.") % given)
        return time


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

    def save(self, by: User) -> str:
        given = self.cleaned_data
        options = {name: given[name] for name in ("tz", "day_first", "repeated_hour")}
        if given["kind"] == "cuff":
            return self._add_exports(by, given["file"], options)
        device_id = given["device"] and given["device"].id
        _session, new = upload_session(by=by, patient=self.patient, files=given["file"], device_id=device_id, **options)
        return gettext("The recording has arrived.") if new else gettext("This recording was already uploaded.")

    def _add_exports(self, by: User, files: list[UploadedFile], options: dict[str, Any]) -> str:
        check_upload_size(sum(file.size or 0 for file in files), MAX_EXPORT_BYTES)
        exports = [read_cuff_file(file, **options) for file in files]
        readings = [reading for export in exports for reading in export.readings]
        skipped = [row for export in exports for row in export.skipped]
        if unsettled := next((row.reason for row in skipped if split_refusal(row.reason)[1]), None):
            raise InputError(unsettled)  # An answer saves the row.
        new = add_readings(by=by, patient=self.patient, readings=readings, tz=options["tz"])
        lines = [ngettext("%d new reading is saved.", "%d new readings are saved.", new) % new]
        if known := len(readings) - new:
            lines.append(ngettext("%d was already known.", "%d were already known.", known) % known)
        return " ".join(lines + _skipped(skipped))


def _skipped(rows: list[devices.Skipped]) -> list[str]:
    if not rows:
        return []
    count = ngettext("%d row was skipped.", "%d rows were skipped.", len(rows)) % len(rows)
    return [count, *(gettext("Line %(line)d: %(reason)s") % vars(row) for row in rows[:_SKIPPED_SHOWN])]
