"""The questions that settle an ambiguous file or time, asked in place of naming an option."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from cuffless.core.times import to_datetime
from cuffless.recordings.models import Receipt, Session
from cuffless.recordings.receipts import CUFF_QUESTIONS, SAMPLE_OPTIONS
from cuffless.web.file_options import SampleFields, SignalFields, name_field, offer
from devices.clocks import unix_time
from estimator import InputError
from estimator.inputs import Code

# The fields that settle a refusal, by its code.
QUESTIONS: dict[str, tuple[str, ...]] = {
    Code.NEEDS_DAY_ORDER: ("day_first",),
    Code.NEEDS_REPEATED_HOUR: ("repeated_hour",),
    Code.NEEDS_START: ("start",),
    Code.NEEDS_SIGNAL_NAME: ("ecg", "ppg"),
    Code.NEEDS_RATE: ("rate_hz",),
    Code.NEEDS_CHANNEL: ("ecg_channel", "ppg_channel"),
    Code.NEEDS_CUFF_USER: ("cuff_user",),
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
    # Those of the questions asked that an upload is waiting for.
    open: tuple[str, ...] = ()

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
            self.ask(error.cause, error.code)

    def ask(self, cause: str, code: str) -> None:
        self.asked += QUESTIONS.get(code, ())
        self.add_error(None, cause)

    def answers(self, wanted: tuple[str, ...] = ()) -> dict[str, Any]:
        """The fields that were filled in. One must be among those `wanted`, or else among those asked."""
        answers = {name: value for name, value in self.cleaned_data.items() if value not in (None, "")}
        if not answers.keys() & set(wanted or self.asked):
            raise InputError(str(_("Answer the question, and then send it.")))
        return answers

    def moment(self, clock: datetime, zone_name: str) -> datetime:
        return to_datetime(unix_time(clock, ZoneInfo(zone_name), self.cleaned_data["repeated_hour"]))


class AnswerForm(AskingForm, SampleFields, SignalFields):
    """What a failed session needs in order to be read. Its files are kept, so nothing is sent again."""

    start = ClockTime(
        label=_("When did this recording start?"),
        required=False,
        widget=forms.DateTimeInput(attrs={"type": "datetime-local", "step": 1}),
    )

    def __init__(self, session: Session, data: Any = None) -> None:
        channels = {name: session.options.get(name) for name in QUESTIONS[Code.NEEDS_CHANNEL]}
        super().__init__(data, initial=channels, auto_id=f"{session.id.hex}-%s")
        self.session = session
        if not session.files_expired:  # Or no answer can help any more.
            self.asked = QUESTIONS.get(Code.NEEDS_START if session.code == Code.WRONG_CLOCK else session.code, ())
        self.open = self.asked
        self.fields["start"].help_text = _("By the clock in %(zone)s.") % {"zone": session.time_zone}
        self.offer_columns(session, blank=_("None of these"))
        self.offer_files(session)

    def changes(self) -> dict[str, Any]:
        """The keywords of `retime_session`."""
        answers = self.answers()
        changes: dict[str, Any] = {name: answers[name] for name in ("day_first", "repeated_hour") if name in answers}
        changes |= {name: answers.get(name) for name in SAMPLE_OPTIONS if name in self.asked}
        if "start" in answers:
            changes["start"] = self.moment(answers["start"], self.session.time_zone)
        return changes | ({"signals": self.signals()} if "ecg" in self.asked else {})


class ExportAnswerForm(AskingForm):
    """The question that a cuff's kept export raises, or else the answers that it was read with, to be changed."""

    cuff_user = name_field(_("Whose readings should be saved?"))

    def __init__(self, receipt: Receipt, data: Any = None) -> None:
        given = {name: receipt.options[name] for name in CUFF_QUESTIONS.values() if name in receipt.options}
        if "day_first" in given:
            given["day_first"] = "day" if given["day_first"] else "month"
        super().__init__(data, initial=given, auto_id=f"{receipt.id.hex}-%s")
        self.receipt, self.open = receipt, QUESTIONS[receipt.code] if receipt.code in CUFF_QUESTIONS else ()
        self.asked = (*self.open, *given) if receipt.content else ()
        offer(self.fields["cuff_user"], {user: user for user in receipt.cuff_users}, blank=_("Choose"))

    def changes(self) -> dict[str, Any]:
        """The keywords of `answer_export`."""
        return self.answers(self.open)
