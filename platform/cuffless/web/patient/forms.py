"""The forms of a patient's pages. They give values their types; the platform's functions judge them."""

from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.utils.translation import gettext_lazy as _

from cuffless.core.times import EARLIEST, LATEST
from cuffless.monitoring.plans import MAX_PLAN_DAYS, MAX_READINGS_EACH_TIME
from cuffless.recordings.corrections import MAX_REASON
from cuffless.recordings.models import CuffReading, Session
from cuffless.recordings.receipts import SAMPLE_OPTIONS
from cuffless.review.models import MAX_NOTE_CHARS
from cuffless.trends.periods import MAX_DAYS
from cuffless.web.editing import EditForm
from cuffless.web.file_options import SampleFields, SignalFields
from cuffless.web.pages import zone_choices
from cuffless.web.patient.words import FLAGS
from cuffless.web.reading_labels import LabelFields

SNOOZE_DAYS = 1, 3, 7, 30


class PeriodForm(forms.Form):
    days = forms.IntegerField(label=_("Days"), required=False, min_value=1, max_value=MAX_DAYS)
    until = forms.DateField(label=_("Last day"), required=False)
    note = forms.UUIDField(label=_("Note"), required=False)


class NoteForm(forms.Form):
    date = forms.DateField(label=_("Date"), widget=forms.DateInput({"type": "date"}, format="%Y-%m-%d"))
    text = forms.CharField(label=_("What happened"), max_length=MAX_NOTE_CHARS, widget=forms.Textarea({"rows": 2}))


class ReasonForm(forms.Form):
    reason = forms.CharField(label=_("Reason"), max_length=MAX_REASON, help_text=_("It is kept in the history."))


class SeenForm(forms.Form):
    """Carries the revision of an alert that the page showed."""

    revision = forms.IntegerField(required=False, min_value=1)


class SnoozeForm(SeenForm):
    days = forms.TypedChoiceField(label=_("Snooze"), choices=[(days, days) for days in SNOOZE_DAYS], coerce=int)


class PlanForm(EditForm):
    first_day = forms.DateField(label=_("First day"), widget=forms.DateInput({"type": "date"}, format="%Y-%m-%d"))
    days = forms.IntegerField(label=_("Days"), min_value=1, max_value=MAX_PLAN_DAYS)
    readings_each_time = forms.IntegerField(
        label=_("Readings each time"), min_value=1, max_value=MAX_READINGS_EACH_TIME
    )
    morning = forms.BooleanField(label=_("In the morning"), required=False)
    evening = forms.BooleanField(label=_("In the evening"), required=False)


class _ClockField(forms.DateTimeField):
    """What a clock showed, in no zone yet."""

    widget = forms.DateTimeInput({"type": "datetime-local", "step": 1}, format="%Y-%m-%dT%H:%M:%S")

    def to_python(self, value: Any) -> Any:
        try:
            clock = datetime.fromisoformat(value).replace(tzinfo=None) if value else None
        except ValueError as error:
            raise forms.ValidationError(_("Write the time like 2025-06-30 08:15.")) from error
        if clock and not EARLIEST.year < clock.year < LATEST.year:
            raise forms.ValidationError(_("This year cannot be right. Check it."))
        return clock


class _TimedForm(EditForm):
    """A form with a time on the clock of a chosen zone. One that is left as it was keeps its exact moment."""

    time = _ClockField(label=_("Time"))
    tz = forms.ChoiceField(label=_("Time zone of the clock"), choices=zone_choices)
    repeated_hour = forms.ChoiceField(
        label=_("If a clock change repeats this hour"),
        required=False,
        choices=[("", _("Not said")), ("first", _("The first time")), ("second", _("The second time"))],
    )

    def __init__(self, data: Any, moment: datetime | None, zone: str, initial: dict[str, Any]) -> None:
        clock = moment and moment.astimezone(ZoneInfo(zone)).replace(tzinfo=None, microsecond=0)
        super().__init__(data, initial={"time": clock, "tz": zone, **initial})
        self._moment = moment

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        if not self.errors and given["time"]:
            same = all(given[name] == self.initial.get(name, "") for name in ("time", "tz", "repeated_hour"))
            given["time"] = self._moment if same else self._placed(given["time"], given["tz"], given["repeated_hour"])
        return given

    def _placed(self, clock: datetime, zone: str, repeated_hour: str) -> datetime:
        first, second = (clock.replace(tzinfo=ZoneInfo(zone), fold=fold).astimezone(UTC) for fold in (0, 1))
        if first > second:
            self.add_error("time", _("A clock change skips this time in that zone. Check both."))
        elif first < second and not repeated_hour:
            self.add_error("repeated_hour", _("A clock change repeats this time. Say which one is meant."))
        return second if repeated_hour == "second" else first


class ReadingForm(_TimedForm, LabelFields):
    sbp = forms.FloatField(label=_("Systolic"))
    dbp = forms.FloatField(label=_("Diastolic"))
    pulse = forms.FloatField(label=_("Pulse"), required=False, min_value=1, max_value=400)
    flags = forms.MultipleChoiceField(
        label=_("The cuff noticed"), required=False, choices=FLAGS.items(), widget=forms.CheckboxSelectMultiple
    )

    def __init__(self, reading: CuffReading, data: Any = None) -> None:
        numbers = {name: _plain(getattr(reading, name)) for name in ("sbp", "dbp", "pulse")}
        others = {name: getattr(reading, name) for name in ("flags", *LabelFields.base_fields)}
        super().__init__(data, reading.time, reading.time_zone, numbers | others)

    def changes(self) -> dict[str, Any]:
        """The keywords of `correct_reading`."""
        given = {name: self.cleaned_data[name] for name in ("time", "tz", "sbp", "dbp", "pulse", "flags")}
        return given | self.labels()


class RetimeForm(_TimedForm, SampleFields, SignalFields):
    time = _ClockField(label=_("Real start"), required=False, help_text=_("Leave it empty for the time in the files."))
    day_first = forms.NullBooleanField(
        label=_("In the files, 04/05 is"),
        required=False,
        widget=forms.Select(choices=[("", _("Not said")), ("True", _("4 May")), ("False", _("5 April"))]),
    )

    def __init__(self, session: Session, data: Any = None) -> None:
        files = {signal: str(original.id) for signal, original in session.signal_files.items()}
        super().__init__(data, session.moved_to, session.time_zone, session.options | files)
        self.offer_columns(session, blank=_("Not said"))
        self.offer_files(session)
        self.order_fields(["ecg", "ppg", "time", "tz", "day_first", "repeated_hour"])
        has_both = session.columns and not files and len(session.originals.all()) == 1
        for name in (*SAMPLE_OPTIONS, "ecg", "ppg") if session.live else ("ecg", "ppg") if has_both else ():
            del self.fields[name]

    def changes(self) -> dict[str, Any]:
        """The keywords of `retime_session`."""
        given = self.cleaned_data
        options = {"day_first": given["day_first"], "repeated_hour": given["repeated_hour"] or None}
        options |= {name: given[name] for name in SAMPLE_OPTIONS if name in given and name in self.data}
        if any(name in self.data and name in self.changed_data for name in ("ecg", "ppg")):
            options["signals"] = self.signals()
        return {"start": given["time"], "tz": given["tz"], **options}


def _plain(number: float | None) -> float | None:
    """A number without the ".0" of a whole one."""
    return int(number) if number is not None and number == int(number) else number
