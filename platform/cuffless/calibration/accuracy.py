"""Each reading's score against the version that predates it."""

import math
from bisect import bisect_left
from datetime import datetime

import estimator
from cuffless.calibration.models import Anchor, Calibration, Score
from cuffless.calibration.tallies import PAIRS, refresh_tally
from cuffless.calibration.versions import versions_from
from cuffless.people.models import Clinic
from cuffless.recordings.models import Setup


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


def _score(anchor: Anchor, version: Calibration, valid_s: float) -> Score | None:
    fitted = version.as_value()
    score = estimator.score_reading(anchor.value, fitted, valid_s=valid_s)
    if score is None:
        return None
    figures = score.reading.sbp, score.reading.dbp, *score.estimate, *score.low, *score.high, *score.hold
    named = dict(zip(PAIRS, figures, strict=True), age_s=math.floor(score.reading.time_s) - math.floor(fitted.time_s))
    return Score(anchor=anchor, calibration=version, patient_id=version.patient_id, time=anchor.time, **named)
