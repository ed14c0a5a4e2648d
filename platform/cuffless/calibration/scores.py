"""Each reading's score against the version that predates it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import F, Q, QuerySet, Window
from django.db.models.functions import DenseRank, RowNumber

import estimator
from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.models import Anchor, Calibration, Score
from cuffless.calibration.score_blocks import Placed, block_start, store_blocks
from cuffless.calibration.tallies import store_tallies
from cuffless.calibration.versions import anchors_of, versions_from
from cuffless.core.db import UnixSeconds
from cuffless.core.prepared import prepared
from cuffless.people.models import Clinic
from cuffless.recordings.models import CuffReading, Setup

PAIRS: tuple[str, ...] = "cuff_sbp", "cuff_dbp", "sbp", "dbp", "sbp_low", "dbp_low", "sbp_high", "dbp_high"
PAIRS += "hold_sbp", "hold_dbp", "newest_sbp", "newest_dbp"
# Two devices can each hold a part of a reading's minute, and the better part speaks for it.
_PLACE = Window(
    RowNumber(),
    partition_by=["patient_id", "time", "cuff_sbp", "cuff_dbp"],
    order_by=["-anchor__quality", "-sbp", "-dbp"],
)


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
    _refresh_sums(setup.patient_id, since)


def drop_scores(readings: Sequence[CuffReading], **_: object) -> None:
    """Take readings that are about to be corrected or deleted out of the sums. No refit follows a reference's."""
    if Score.objects.filter(anchor__reading__in=readings).delete()[0]:
        _refresh_sums(readings[0].patient_id, min(each.time for each in readings))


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


def _refresh_sums(patient_id: UUID, since: datetime) -> None:
    """Rank and pack the patient's scores from this time on, and add them all up. The caller holds the lock."""
    rows = _ranked(patient_id, since := block_start(since))
    placed = [Placed(row.setup_id, row.method, row.time, row.place - 1, row.is_reference) for row in rows]
    for outranked in False, True:
        wrong = [row.pk for row in rows if (row.place > 1) == outranked != row.outranked]
        for at in range(0, len(wrong), 500):
            Score.objects.filter(pk__in=wrong[at : at + 500]).update(outranked=outranked)
    table = as_table([(0, 0, *row[-1 - len(PAIRS) :]) for row in rows])
    store_tallies(patient_id, store_blocks(patient_id, since, placed, table))


@prepared
def _ranked(patient_id: UUID, since: datetime) -> QuerySet[Score, Any]:
    scores = Score.objects.filter(patient_id=patient_id, time__gte=since).order_by("time", "cuff_sbp", "cuff_dbp")
    joined: dict[str, Any] = {"setup_id": F("anchor__setup"), "method": F("calibration__method")}
    joined["is_reference"] = Q(anchor__reading__role=estimator.Role.REFERENCE.value)
    named = scores.annotate(place=_PLACE, **joined)
    return named.values_list("pk", "outranked", "time", "place", *joined, "age_s", *PAIRS, named=True)


def once_each(scores: QuerySet[Score]) -> QuerySet[Score]:
    """The scores with only the best one of each reading."""
    return scores.alias(place=_PLACE).filter(place=1)


def table_of(scores: QuerySet[Score]) -> estimator.ScoreTable:
    """The scores as the estimator's table."""
    return as_table(list(table_rows(scores)))


def table_rows(scores: QuerySet[Score]) -> QuerySet[Score, Any]:
    """The rows for `as_table`. All are numbers: making an id and a datetime of each would take most of the time."""
    named = scores.annotate(person=Window(DenseRank(), order_by="patient_id"), time_s=UnixSeconds("time"))
    return named.values_list("person", "time_s", "age_s", *PAIRS)


def as_table(values: list[Any]) -> estimator.ScoreTable:
    rows = np.array(values, float).reshape(-1, 3 + len(PAIRS))
    person, time_s, age_s = rows[:, :3].T
    return estimator.ScoreTable(person.astype(int), time_s, age_s, *np.hsplit(rows[:, 3:], len(PAIRS) // 2))
