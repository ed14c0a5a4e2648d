"""The history of a patient's cuff readings: who changed or deleted which, when, and from what to what."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.db.models import QuerySet

from cuffless.people.models import Patient
from cuffless.recordings.models import Measurement, ReadingEdit


@dataclass(frozen=True)
class Step:
    """An edit, which holds the reading as it was, and the reading just after it unless the edit removed it."""

    edit: ReadingEdit
    after: Measurement | None


def edits_of(patient: Patient) -> QuerySet[ReadingEdit]:
    return patient.reading_edits.select_related("edited_by").order_by("-created_at", "id")


def with_outcomes(patient: Patient, edits: Iterable[ReadingEdit]) -> list[Step]:
    """Each edit with its outcome, which is what the reading's next edit found, or else the reading as it is now."""
    edits = list(edits)
    ids = {each.reading_id for each in edits}
    following: dict[object, Measurement] = {each.id: each for each in patient.readings.filter(id__in=ids)}
    outcomes = {}
    for each in edits_of(patient).filter(reading_id__in=ids):
        outcomes[each.id], following[each.reading_id] = following.get(each.reading_id), each
    return [Step(each, outcomes.get(each.id)) for each in edits]
