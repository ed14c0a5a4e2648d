"""Each reading's score against the version that predates it, and summaries of those scores."""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import datetime

from django.db.models import QuerySet

import estimator
from cuffless.calibration.models import Anchor, Calibration, Score
from cuffless.calibration.versions import versions_from
from cuffless.people.models import Patient
from cuffless.recordings.models import Setup
from cuffless.times import EARLIEST, LATEST

_FIGURES = "cuff_sbp", "cuff_dbp", "sbp", "dbp", "sbp_low", "dbp_low", "sbp_high", "dbp_high", "hold_sbp", "hold_dbp"


@dataclass(frozen=True)
class Summary:
    """The error on a set of readings, how many people they came from, and whether any of those is simulated."""

    sbp: estimator.Errors
    dbp: estimator.Errors
    people: int
    simulated: bool


def update_scores(setup: Setup, since: datetime) -> None:
    anchors = setup.anchors.filter(time__gte=since)
    versions = versions_from(setup, since)
    times = [version.readings_until for version in versions]
    scores = [
        _score(anchor, versions[earlier - 1])
        for anchor in anchors.select_related("reading")
        if (earlier := bisect_left(times, anchor.time))
    ]
    Score.objects.filter(anchor__in=anchors).delete()
    Score.objects.bulk_create(filter(None, scores), batch_size=500)


def accuracy_of(patients: QuerySet[Patient], *, start: datetime = EARLIEST, end: datetime = LATEST) -> Summary:
    scores = Score.objects.filter(patient__in=patients, time__gte=start, time__lt=end)
    # Two devices can each hold a part of a reading's minute. The better part speaks for it.
    ranked = scores.order_by("anchor__quality", "sbp", "dbp").values_list("anchor__reading_id", "time", *_FIGURES)
    once = {reading_id: row for reading_id, *row in ranked}
    values = [
        estimator.Score(estimator.CuffReading(time.timestamp(), *row[:2]), *zip(row[2::2], row[3::2], strict=True))
        for time, *row in once.values()
    ]
    accuracy, people = estimator.summarise_accuracy(values), Patient.objects.filter(id__in=scores.values("patient"))
    return Summary(accuracy.sbp, accuracy.dbp, people.count(), people.filter(simulated=True).exists())


def _score(anchor: Anchor, version: Calibration) -> Score | None:
    score = estimator.score_reading(anchor.as_value(), version.as_value())
    if score is None:
        return None
    figures = score.reading.sbp, score.reading.dbp, *score.estimate, *score.low, *score.high, *score.hold
    named = dict(zip(_FIGURES, figures, strict=True))
    return Score(anchor=anchor, calibration=version, patient_id=version.patient_id, time=anchor.time, **named)
