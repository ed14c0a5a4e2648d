"""The accuracy of some patients' estimates, from their stored scores, in a fixed number of queries."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from django.db.models import F, QuerySet

import estimator
from cuffless.calibration.models import Score
from cuffless.calibration.scores import PAIRS, once_each, table_of, tallies_of
from cuffless.core.db import UnixSeconds
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from cuffless.trends.coverage import Coverage, coverage_of
from estimator.accuracy import MOST_POINTS, summarise_tallies


@dataclass(frozen=True)
class AccuracyReport(estimator.Accuracy):
    """Some patients' accuracy, with its coverage.

    `simulated` says that any of the people is. `excluded` counts the patients' readings that were set aside.
    """

    simulated: bool
    excluded: int
    coverage: Coverage


def accuracy_of(
    patients: QuerySet[Patient],
    *,
    start: datetime = EARLIEST,
    end: datetime = LATEST,
    device_kind: str | None = None,
    method: str | None = None,
) -> AccuracyReport:
    """The accuracy of these patients' estimates. `patients` are those of `visible_patients` that are wanted."""
    scores = _matching(patients, start, end, device_kind, method)
    readings = CuffReading.objects.filter(patient__in=patients, time__gte=start, time__lt=end)
    whole = (start, end) == (EARLIEST, LATEST) and not device_kind and not method
    return AccuracyReport(
        **vars(_of_everything(patients, scores) if whole else estimator.summarise_accuracy(table_of(scores))),
        simulated=_matching(patients.filter(simulated=True), start, end, device_kind, method).exists(),
        excluded=readings.filter(excluded_at__isnull=False).count(),
        coverage=coverage_of(patients, start=start, end=end, device_kind=device_kind, method=method),
    )


def scores_of(
    patients: QuerySet[Patient],
    *,
    start: datetime = EARLIEST,
    end: datetime = LATEST,
    device_kind: str | None = None,
    method: str | None = None,
) -> QuerySet[Score]:
    """The scores behind `accuracy_of`, each with `reading_id`, `version`, `method` and `device_kind`."""
    return _matching(patients, start, end, device_kind, method).annotate(
        id=F("pk"),
        reading_id=F("anchor__reading_id"),
        version=F("calibration__version"),
        method=F("calibration__method"),
        device_kind=F("anchor__setup__device__kind"),
    )


def _matching(
    patients: QuerySet[Patient], start: datetime, end: datetime, device_kind: str | None, method: str | None
) -> QuerySet[Score]:
    scores = Score.objects.filter(patient__in=patients, time__gte=start, time__lt=end)
    if not device_kind and not method:
        return scores.filter(outranked=False)
    if device_kind:
        scores = scores.filter(anchor__setup__device__kind=device_kind)
    if method:
        scores = scores.filter(calibration__method=method)
    return Score.objects.filter(pk__in=once_each(scores).values("pk"))


def _of_everything(patients: QuerySet[Patient], scores: QuerySet[Score]) -> estimator.Accuracy:
    if len(people := tallies_of(patients)) < 2:  # One person's days are resampled, and have no stored sums.
        return estimator.summarise_accuracy(table_of(scores))
    # Versions have random ids, so their index gives a fair sample without a look at the other scores.
    sample = scores.order_by("calibration_id").values_list(UnixSeconds("time"), *PAIRS[:4])[:MOST_POINTS]
    return summarise_tallies(people, np.array(list(sample), float).reshape(-1, 5))
