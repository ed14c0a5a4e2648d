"""The forms of a patient's pages. They give values their types; the platform's functions judge them."""

from datetime import UTC, datetime, time
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from django import forms
from django.utils.translation import gettext_lazy as _

from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient
from cuffless.recordings.corrections import MAX_REASON
from cuffless.recordings.models import CuffReading, Session
from cuffless.review.models import MAX_NOTE_CHARS
from cuffless.trends.periods import MAX_DAYS
from cuffless.trends.words import GUIDELINES
from cuffless.web.patient.words import FLAGS
from estimator.summaries import Guideline, Thresholds

SNOOZE_DAYS = 1, 3, 7, 30
_LEVELS = {"day": _("High by day"), "night": _("High at night"), "full_day": _("High over 24 hours"), "low": _("Low")}
_PRESSURES = {"sbp": _("Systolic"), "dbp": _("Diastolic")}
_CLOCKS = {"day_starts": _("Day starts"), "day_ends": _("Day ends")}


class PeriodForm(forms.Form):
    days = forms.IntegerField(label=_("Days"), required=False, min_value=1, max_value=MAX_DAYS)
    until = forms.DateField(label=_("Last day"), required=False)
    note = forms.UUIDField(label=_("Note"), required=False)


class NoteForm(forms.Form):
    date = forms.DateField(label=_("Date"), widget=forms.DateInput({"type": "date"}, format="%Y-%m-%d"))
    text = forms.CharField(label=_("What happened"), max_length=MAX_NOTE_CHARS, widget=forms.Textarea({"rows": 2}))


class ReasonForm(forms.Form):
    reason = forms.CharField(label=_("Reason"), max_length=MAX_REASON, help_text=_("It is kept in the history."))


class SnoozeForm(forms.Form):
    days = forms.TypedChoiceField(label=_("Snooze"), choices=[(days, days) for days in SNOOZE_DAYS], coerce=int)


class ThresholdsForm(forms.Form):
    """A patient's own thresholds. An empty field follows the guideline, whose value stands in it as a hint."""

    def __init__(self, patient: Patient, data: Any = None) -> None:
        super().__init__(data)
        own, clinic = patient.adjusted_thresholds, patient.clinic.guideline
        usual = Thresholds.of(Guideline(own.get("guideline", clinic)))
        choices = {"": _("The clinic's: %(name)s") % {"name": GUIDELINES[clinic]}, **GUIDELINES}
        self.fields["guideline"] = forms.ChoiceField(
            label=_("Guideline"), required=False, choices=choices.items(), initial=own.get("guideline")
        )
        for level in _LEVELS:
            for name, label in _PRESSURES.items():
                hint = forms.NumberInput({"placeholder": getattr(getattr(usual, level), name)})
                self.fields[f"{level}_{name}"] = forms.FloatField(
                    label=label, required=False, initial=_plain(own.get(level, {}).get(name)), widget=hint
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

    def clean(self) -> dict[str, Any]:
        """Gives the keywords of `adjust_thresholds`."""
        given = self.cleaned_data
        if self.errors:
            return given
        changes = {name: given[name] or None for name in ("guideline", *_CLOCKS)}
        for level in _LEVELS:
            pair = {name: given[f"{level}_{name}"] for name in _PRESSURES}
            missing = [name for name, value in pair.items() if value is None]
            if len(missing) == 1:
                self.add_error(f"{level}_{missing[0]}", _("Give both pressures, or neither."))
            changes[level] = None if missing else pair
        return changes


@cache
def _zones() -> list[tuple[str, str]]:
    return [(name, name) for name in sorted(available_timezones() - {"localtime"})]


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


class _TimedForm(forms.Form):
    """A form with a time on the clock of a chosen zone. One that is left as it was keeps its exact moment."""

    time = _ClockField(label=_("Time"))
    tz = forms.ChoiceField(label=_("Time zone of the clock"), choices=_zones)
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


class ReadingForm(_TimedForm):
    sbp = forms.FloatField(label=_("Systolic"))
    dbp = forms.FloatField(label=_("Diastolic"))
    pulse = forms.FloatField(label=_("Pulse"), required=False, min_value=1, max_value=400)
    flags = forms.MultipleChoiceField(
        label=_("The cuff noticed"), required=False, choices=FLAGS.items(), widget=forms.CheckboxSelectMultiple
    )

    def __init__(self, reading: CuffReading, data: Any = None) -> None:
        numbers = {name: _plain(getattr(reading, name)) for name in ("sbp", "dbp", "pulse")}
        super().__init__(data, reading.time, reading.time_zone, {**numbers, "flags": reading.flags})

    def changes(self) -> dict[str, Any]:
        """The keywords of `correct_reading`."""
        return {name: value for name, value in self.cleaned_data.items() if name != "repeated_hour"}


class RetimeForm(_TimedForm):
    time = _ClockField(label=_("Real start"), required=False, help_text=_("Leave it empty for the time in the files."))
    day_first = forms.NullBooleanField(
        label=_("In the files, 04/05 is"),
        widget=forms.Select(choices=[("", _("Not said")), ("True", _("4 May")), ("False", _("5 April"))]),
    )

    def __init__(self, session: Session, data: Any = None) -> None:
        super().__init__(data, session.moved_to, session.time_zone, session.options)

    def changes(self) -> dict[str, Any]:
        """The keywords of `retime_session`."""
        given = self.cleaned_data
        options = {"day_first": given["day_first"], "repeated_hour": given["repeated_hour"] or None}
        return {"start": given["time"], "tz": given["tz"], **options}


def _plain(number: float | None) -> float | None:
    """A number without the ".0" of a whole one."""
    return int(number) if number is not None and number == int(number) else number
