"""The stored sums of each patient's scores, so that accuracy over all time costs the same however long that is."""

from collections.abc import Mapping
from typing import NamedTuple
from uuid import UUID

import numpy as np
from django.db.models import QuerySet

from cuffless.calibration.models import Subtally, Tally
from cuffless.calibration.score_blocks import PATIENT_AS_TEXT, rows_by_patient
from cuffless.calibration.score_filter import ScoreFilter
from cuffless.core.cursors import binary_rows
from cuffless.core.db import upsert
from cuffless.people.models import Patient
from estimator.accuracy import SHAPE, Marks, pool
from estimator.inputs import Floats

_STORED_AS = "<f8"


class Tallied(NamedTuple):
    """A tally for each person, and whether any person is simulated.

    The `contested` are left out. They may have a reading in two of the sums, and only its better score counts.
    """

    people: Floats
    simulated: bool
    contested: list[str]


def store_tallies(patient_id: UUID, scores: Mapping[tuple[UUID, str], Marks]) -> None:
    """Add up all of a patient's packed scores, which come by set-up and method. The caller holds the lock."""
    subtallies = Subtally.objects.filter(patient_id=patient_id)
    if gone := [row[0] for row in subtallies.values_list("id", "setup", "method") if row[1:] not in scores]:
        subtallies.filter(id__in=gone).delete()
    if not scores:
        Tally.objects.filter(patient_id=patient_id).delete()
        return
    fresh = [
        Subtally(
            patient_id=patient_id,
            setup_id=setup_id,
            method=method,
            sums=_added_up(own).tobytes(),
            has_outranked=bool(own["place"].any()),
        )
        for (setup_id, method), own in scores.items()
    ]
    upsert(Subtally, fresh, by=("setup", "method"))
    sums = _added_up(np.concatenate([own[own["place"] == 0] for own in scores.values()]))
    whole = Tally(patient_id=patient_id, sums=sums[..., :-1].tobytes(), newest_sums=sums[..., -1].tobytes())
    upsert(Tally, [whole], by=("patient",))


def read_tallies(patients: QuerySet[Patient], wanted: ScoreFilter) -> Tallied:
    """The tallies of those patients who have scores from the wanted device and method, at any time."""
    if not wanted.by_source:
        tallies = Tally.objects.filter(patient__in=patients)
        stored = binary_rows(tallies.values_list("sums", "newest_sums"))
        others, newest = (np.frombuffer(b"".join(row[at] for row in stored), _STORED_AS) for at in (0, 1))
        people = np.column_stack([others.reshape(-1, SHAPE[-1] - 1), newest]).reshape(-1, *SHAPE)
        return Tallied(people, tallies.filter(patient__simulated=True).exists(), [])
    parts = Subtally.objects.filter(patient__in=patients, **wanted.by_source)
    person, (ids, has_outranked, data) = rows_by_patient(parts.values_list(PATIENT_AS_TEXT, "has_outranked", "sums"), 3)
    people, contested = np.frombuffer(b"".join(data), _STORED_AS).reshape(-1, *SHAPE), []
    if len(firsts := np.flatnonzero(np.diff(person, prepend=0))) < len(people):
        rivalry = (np.diff(firsts, append=len(people)) > 1) & np.logical_or.reduceat(has_outranked, firsts)
        people, contested = np.add.reduceat(people, firsts)[~rivalry], [ids[at] for at in firsts[rivalry]]
    return Tallied(people, parts.filter(patient__simulated=True).exists(), contested)


def _added_up(marks: Marks) -> Floats:
    return pool(marks, np.zeros(1, int))[0].astype(_STORED_AS)
