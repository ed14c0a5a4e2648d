"""Each reading's score against the version that predates it, and each patient's tally of them.

Tallies are added up when scores change, so that a clinic's accuracy reads one row for each person.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

import numpy as np
from django.db.models import QuerySet, Window
from django.db.models.functions import DenseRank, RowNumber

import estimator
from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.models import Anchor, Calibration, Score, Tally
from cuffless.calibration.versions import anchors_of, versions_from
from cuffless.core.db import UnixSeconds
from cuffless.people.models import Clinic, Patient
from cuffless.recordings.models import CuffReading, Setup
from estimator.accuracy import SHAPE, tally
from estimator.inputs import Floats

PAIRS: tuple[str, ...] = "cuff_sbp", "cuff_dbp", "sbp", "dbp", "sbp_low", "dbp_low", "sbp_high", "dbp_high"
PAIRS += "hold_sbp", "hold_dbp", "newest_sbp", "newest_dbp"
_STORED_AS = "<f8"


def update_scores(setup: Setup, since: datetime) -> None:
    anchors = setup.anchors.filter(time__gte=since)
    versions = versions_from(setup, since)
    times = [version.readings_until for version in versions]
    valid_s = Clinic.objects.get(patients=setup.patient_id).calibration_valid_s
    scores = [
        _score(anchor, versions[earlier - 1], valid_s)
        for anchor in anchors.select_related("reading")
        if (earlier := bisect_left(times, anchor.time))
    ]
    Score.objects.filter(anchor__in=anchors).delete()
    Score.objects.bulk_create(filter(None, scores), batch_size=500)
    refresh_tally(setup.patient_id)


def drop_reference_scores(readings: Sequence[CuffReading], **_: object) -> None:
    """Take references that are about to be corrected or deleted out of the tally, since no refit follows that would."""
    if Score.objects.filter(anchor__reading__in=readings, anchor__reading__role=estimator.Role.REFERENCE).delete()[0]:
        refresh_tally(readings[0].patient_id)


def _score(anchor: Anchor, version: Calibration, valid_s: float) -> Score | None:
    fitted, (_, sbp, dbp) = version.as_value(), version.reading_values[-1]
    spec = FitSpec(version.method, version.model_id)
    if seen := spec.saw(anchor):
        fitted = spec.stand_in.fit(anchors_of(version))
    score = estimator.score_reading(anchor.value, fitted, valid_s=valid_s, newest=(sbp, dbp))
    if score is None:
        return None
    figures = score.reading.sbp, score.reading.dbp, *score.estimate, *score.low, *score.high, *score.hold, *score.newest
    named = dict(zip(PAIRS, figures, strict=True), age_s=math.floor(score.reading.time_s) - math.floor(fitted.time_s))
    which = {"anchor": anchor, "calibration": version, "patient_id": version.patient_id, "time": anchor.time}
    return Score(**which, **named, by_stand_in=seen)


def refresh_tally(patient_id: UUID) -> None:
    """Mark which of the patient's scores are outranked, and add up the others anew.

    The caller holds the patient's lock.
    """
    scores = Score.objects.filter(patient_id=patient_id)
    best = once_each(scores).values("pk")
    scores.filter(outranked=True, pk__in=best).update(outranked=False)
    scores.filter(outranked=False).exclude(pk__in=best).update(outranked=True)
    if len(table := table_of(scores.filter(outranked=False))):
        sums = tally(table, table.person).astype(_STORED_AS)
        Tally(patient_id=patient_id, sums=sums[..., :-1].tobytes(), newest_sums=sums[..., -1].tobytes()).save()
    else:
        Tally.objects.filter(patient_id=patient_id).delete()


def tallies_of(patients: QuerySet[Patient]) -> Floats:
    """The stored tallies of those patients who have scores."""
    stored = Tally.objects.filter(patient__in=patients).values_list("sums", "newest_sums")
    others, newest = (np.frombuffer(b"".join(row[at] for row in stored), _STORED_AS) for at in (0, 1))
    return np.column_stack([others.reshape(-1, SHAPE[-1] - 1), newest]).reshape(-1, *SHAPE)


def once_each(scores: QuerySet[Score]) -> QuerySet[Score]:
    """The scores with only one for each reading.

    Two devices can each hold a part of a reading's minute, and the better part speaks for it.
    """
    reading, better = ["patient_id", "time", "cuff_sbp", "cuff_dbp"], ["-anchor__quality", "-sbp", "-dbp"]
    return scores.alias(place=Window(RowNumber(), partition_by=reading, order_by=better)).filter(place=1)


def table_of(scores: QuerySet[Score]) -> estimator.ScoreTable:
    """The scores as the estimator's table.

    Only numbers leave the database: making an id and a datetime of every row would take most of the time.
    """
    named = scores.annotate(person=Window(DenseRank(), order_by="patient_id"), time_s=UnixSeconds("time"))
    rows = np.array(list(named.values_list("person", "time_s", "age_s", *PAIRS)), float).reshape(-1, 3 + len(PAIRS))
    person, time_s, age_s = rows[:, :3].T
    return estimator.ScoreTable(person.astype(int), time_s, age_s, *np.hsplit(rows[:, 3:], len(PAIRS) // 2))
