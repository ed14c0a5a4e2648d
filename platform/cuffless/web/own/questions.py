"""Where a file or a time is ambiguous, the question that settles it, in place of the name of an option."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.core.files import File
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from cuffless.core.times import to_datetime
from cuffless.monitoring.states import CLOCK_SLACK
from cuffless.people.models import User
from cuffless.recordings.corrections import delete_session, retime_session
from cuffless.recordings.models import Session
from cuffless.recordings.uploads import upload_session
from devices.clocks import unix_time
from estimator import InputError

# How each of the readers' remedies begins, and the fields that carry it out. A session keeps only a refusal's words.
_REMEDIES = {
    "Say which as day_first": ("day_first",),
    "Say which is meant as repeated_hour": ("repeated_hour",),
    "Give the time of its first sample as start": ("start",),
    "Give it as ecg or as ppg": ("ecg", "ppg"),
}


def split_refusal(message: str) -> tuple[str, tuple[str, ...]]:
    """The cause and the fields that settle it, or the whole message where none does."""
    for remedy, fields in _REMEDIES.items():
        if remedy in message:
            return message.partition(remedy)[0].strip(), fields
    return message, ()


class ClockTime(forms.DateTimeField):
    """What a clock showed. It stays naive, since Django would refuse an hour that came twice."""

    widget = forms.DateTimeInput(attrs={"type": "datetime-local"})

    def to_python(self, value: Any) -> datetime | None:
        with timezone.override("UTC"):
            moment = super().to_python(value)
        return moment.replace(tzinfo=None) if moment and moment.tzinfo == ZoneInfo("UTC") else moment


class AskingForm(forms.Form):
    """Its questions are shown only once a refusal has raised them, and stay while they have an answer."""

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
            cause, fields = split_refusal(str(error))
            self.asked += fields
            self.add_error(None, cause)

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
        self.cause, self.asked = split_refusal(session.reason)
        if session.files_expired:  # No answer can help any more.
            self.asked = ()
        self.fields["start"].help_text = _("By the clock in %(zone)s.") % {"zone": session.time_zone}
        files = [("", _("None of these")), *((str(each.id), each.name) for each in session.originals.all())]
        for name in "ecg", "ppg":
            self.fields[name].choices = files  # type: ignore[attr-defined]

    def save(self, by: User) -> None:
        answers = {name: value for name, value in self.cleaned_data.items() if value not in (None, "")}
        if not answers.keys() & set(self.asked):
            raise InputError(str(_("Answer the question, and then send it.")))
        if "ecg" in self.asked:
            self._name_signals(by, answers.get("ecg"), answers.get("ppg"))
            return
        changes: dict[str, Any] = {name: answers[name] for name in ("day_first", "repeated_hour") if name in answers}
        if "start" in answers:
            changes["start"] = self.moment(answers["start"], self.session.time_zone)
            if changes["start"] > timezone.now() + CLOCK_SLACK:
                raise InputError(str(_("That time is still to come. Check the date.")))
        retime_session(by=by, session=self.session, **changes)

    def _name_signals(self, by: User, ecg: str | None, ppg: str | None) -> None:
        """An original's part never changes, so the stored files make a new session, which replaces this one."""
        if ecg == ppg:
            raise InputError(str(_("One file cannot be both. Choose it for one signal only.")))
        old = self.session
        files = {str(each.id): File(each.content, each.name) for each in old.originals.all()}
        try:
            new, _created = upload_session(
                by=by,
                patient=old.patient,
                ecg=files.get(ecg or ""),
                ppg=files.get(ppg or ""),
                files=[file for key, file in files.items() if key not in (ecg, ppg)],
                tz=old.time_zone,
                start=old.moved_to or old.stated_start,
                device_id=old.setup.device_id,
                **old.options,
            )
        finally:
            for file in files.values():
                file.close()
        if new != old:
            delete_session(by=by, session=old)
