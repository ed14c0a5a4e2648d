"""Dated notes: reading, writing and deleting them."""

from datetime import date, timedelta

from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.utils import timezone

from cuffless.people.access import Action, may, require, visible_patients
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.review.models import MAX_NOTE_CHARS, Note
from estimator import InputError

_FIRST_DATE = date(1970, 1, 1)
_FURTHEST_AHEAD = timedelta(days=366)


def visible_notes(user: User) -> QuerySet[Note]:
    """The notes that the user may see, newest first. Notes are between staff, so a patient or their phone has none."""
    if not may(user, Action.REVIEW):
        return Note.objects.none()
    notes = Note.objects.filter(patient__in=visible_patients(user))
    return notes.select_related("author").order_by("-date", "-created_at")


def add_note(*, by: User, patient: Patient, date: date, text: str) -> Note:
    """Add a note. The same note by the same author is stored once, so a repeated request does no harm."""
    require(by, Action.REVIEW, patient)
    text = text.replace("\r\n", "\n").strip()
    if not text or "\0" in text:
        raise InputError("A note needs plain text. Say what happened, such as a change of medication.")
    if len(text) > MAX_NOTE_CHARS:
        raise InputError(f"A note holds at most {MAX_NOTE_CHARS:,} characters. Shorten it, or write two.")
    if not _FIRST_DATE <= date <= timezone.now().date() + _FURTHEST_AHEAD:
        raise InputError(f"A note's date lies between {_FIRST_DATE.year} and a year from now. Check the year.")
    with locked(patient.id):
        return Note.objects.get_or_create(patient=patient, author=by, date=date, text=text)[0]


def may_delete(user: User, note: Note) -> bool:
    return may(user, Action.MANAGE_CLINIC) or note.author_id == user.id


def delete_note(*, by: User, note: Note) -> None:
    require(by, Action.REVIEW, note.patient)
    if not may_delete(by, note):
        raise PermissionDenied("Only its author or an admin may delete a note.")
    note.delete()
