"""The days before a note against the days after it."""

from dataclasses import dataclass
from datetime import timedelta

from cuffless.review.models import Note
from cuffless.trends.comparison import Changes, changes_between
from cuffless.trends.periods import days_until, last_days
from cuffless.trends.summary import Summary, summarise

DEFAULT_DAYS = 14
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Comparison:
    """The summaries of the days before and after a note, and the changes between them."""

    before: Summary
    after: Summary
    changes: Changes


def compare(note: Note, *, days: int = DEFAULT_DAYS) -> Comparison:
    """Compare the days before a note with the days after it.

    The note's own date is on neither side, since its hour is unknown. Days still to come are not counted.
    """
    patient, zone = note.patient, note.patient.zone
    before = summarise(patient, days_until(note.date - _DAY, days, zone))
    days_since = min(max((last_days(patient, 1).dates[0] - note.date).days, 1), days)
    after = summarise(patient, days_until(note.date + days_since * _DAY, days_since, zone))
    return Comparison(before, after, changes_between(patient, before.period, before.worn, after))
