"""The questions that settle an ambiguous file or time, asked in place of naming an option."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from django import forms
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from cuffless.core.times import to_datetime
from cuffless.recordings.models import Session
from devices.clocks import unix_time
from estimator import InputError
from estimator.inputs import Code

# The fields that settle a refusal, by its code.
QUESTIONS: dict[str, tuple[str, ...]] = {
    Code.NEEDS_DAY_ORDER: ("day_first",),
    Code.NEEDS_REPEATED_HOUR: ("repeated_hour",),
    Code.NEEDS_START: ("start",),
    Code.NEEDS_SIGNAL_NAME: ("ecg", "ppg"),
}


class ClockTime(forms.DateTimeField):
    """What a clock showed. It stays naive, since Django would refuse an hour that came twice."""

    widget = forms.DateTimeInput(attrs={"type": "datetime-local"})

    def to_python(self, value: Any) -> datetime | None:
        with timezone.override("UTC"):
            moment = super().to_python(value)
        return moment.replace(tzinfo=None) if moment and moment.tzinfo == ZoneInfo("UTC") else moment


class AskingForm(forms.Form):
    """A form whose questions are shown only once a refusal has raised them, and stay while they have an answer."""

    day_first = forms.TypedChoiceField(
        label=_("In this file, which day is 04/05?"),
        choices=[("day", _("4 May: the day comes first")), ("month", _("April 5: the month comes first"))],
        coerce=lambda choice: choice == "day",
        empty_value=None,
        required=False,
        widget=forms.RadioSelect,
    )
    repeated_hour = forms.TypedChoiceField(
        label=_("Was it before or after the clocks went back?"),
        choices=[("first", _("Before")), ("second", _("After"))],
        empty_value=None,
        required=False,
        widget=forms.RadioSelect,
    )
    asked: tuple[str, ...] = ()

    @property
    def questions(self) -> list[forms.BoundField]:
        answered = [name for name in ("day_first", "repeated_hour") if self[name].data]
        return [self[name] for name in dict.fromkeys([*self.asked, *answered])]

    @contextmanager
    def asking(self) -> Iterator[None]:
        """End the block at a refusal, and put it on the form with its question."""
        try:
            yield
        except InputError as error:
            self.asked += QUESTIONS.get(error.code, ())
            self.add_error(None, error.cause)

    def moment(self, clock: datetime, zone_name: str) -> datetime:
        return to_datetime(unix_time(clock, ZoneInfo(zone_name), self.cleaned_data["repeated_hour"]))


class AnswerForm(AskingForm):
    """What a failed session needs in order to be read. Its files are kept, so nothing is sent again."""

    start = ClockTime(
        label=_("When did this recording start?"),
        required=False,
        widget=forms.DateTimeInput(attrs={"type": "datetime-local", "step": 1}),
    )
    ecg = forms.ChoiceField(label=_("Which file is the ECG, from the chest?"), required=False)
    ppg = forms.ChoiceField(label=_("Which file is the PPG, the optical pulse?"), required=False)

    def __init__(self, session: Session, data: Any = None) -> None:
        super().__init__(data, auto_id=f"{session.id.hex}-%s")
        self.session = session
        if not session.files_expired:  # Or no answer can help any more.
            self.asked = QUESTIONS.get(Code.NEEDS_START if session.code == Code.WRONG_CLOCK else session.code, ())
        self.fields["start"].help_text = _("By the clock in %(zone)s.") % {"zone": session.time_zone}
        files = [("", _("None of these")), *((str(each.id), each.name) for each in session.originals.all())]
        for name in "ecg", "ppg":
            self.fields[name].choices = files  # type: ignore[attr-defined]

    def signals(self) -> dict[str, UUID | None]:
        """The keywords of `name_signals`."""
        answers = self._answers()
        return {name: UUID(answers[name]) if name in answers else None for name in ("ecg", "ppg")}

    def timing(self) -> dict[str, Any]:
        """The keywords of `retime_session`."""
        answers = self._answers()
        changes: dict[str, Any] = {name: answers[name] for name in ("day_first", "repeated_hour") if name in answers}
        if "start" in answers:
            changes["start"] = self.moment(answers["start"], self.session.time_zone)
        return changes

    def _answers(self) -> dict[str, Any]:
        answers = {name: value for name, value in self.cleaned_data.items() if value not in (None, "")}
        if not answers.keys() & set(self.asked):
            raise InputError(str(_("Answer the question, and then send it.")))
        return answers
