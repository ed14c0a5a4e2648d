"""The accuracy of some patients' estimates, from their stored scores, in a fixed number of queries."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from django.db.models import Case, F, FloatField, QuerySet, When, Window
from django.db.models.fields.json import KeyTextTransform
from django.db.models.functions import Cast, DenseRank, Floor, RowNumber

import estimator
from cuffless.calibration.coverage import Coverage, coverage_of
from cuffless.calibration.models import Score
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from cuffless.times import EARLIEST, LATEST
from cuffless.trends.quarters import UnixSeconds

_PAIRS = "cuff_sbp", "cuff_dbp", "sbp", "dbp", "sbp_low", "dbp_low", "sbp_high", "dbp_high", "hold_sbp", "hold_dbp"


@dataclass(frozen=True)
class Summary(estimator.Accuracy):
    """`simulated` says that any of the people is. `excluded` counts the patients' readings that were set aside."""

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
) -> Summary:
    """`patients` are those of `visible_patients` that are wanted."""
    scores = _matching(patients, start, end, device_kind, method)
    readings = CuffReading.objects.filter(patient__in=patients, time__gte=start, time__lt=end)
    return Summary(
        **vars(estimator.summarise_accuracy(_table(_once_each(scores)))),
        simulated=scores.filter(patient__simulated=True).exists(),
        excluded=readings.exclude(excluded_at=None).count(),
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
    """The scores behind `accuracy_of`, each with `reading_id`, `version`, `method`, `device_kind` and `age_s`."""
    counted = _once_each(_matching(patients, start, end, device_kind, method))
    return Score.objects.filter(pk__in=counted.values("pk")).annotate(
        id=F("pk"),
        reading_id=F("anchor__reading_id"),
        version=F("calibration__version"),
        method=F("calibration__method"),
        device_kind=F("anchor__setup__device__kind"),
        age_s=_age_s(),
    )


def _matching(
    patients: QuerySet[Patient], start: datetime, end: datetime, device_kind: str | None, method: str | None
) -> QuerySet[Score]:
    scores = Score.objects.filter(patient__in=patients, time__gte=start, time__lt=end)
    if device_kind:
        scores = scores.filter(anchor__setup__device__kind=device_kind)
    return scores.filter(calibration__method=method) if method else scores


def _once_each(scores: QuerySet[Score]) -> QuerySet[Score]:
    """Two devices can each hold a part of a reading's minute. The better part speaks for it."""
    reading, better = ["patient_id", "time", "cuff_sbp", "cuff_dbp"], ["-anchor__quality", "-sbp", "-dbp"]
    return scores.alias(place=Window(RowNumber(), partition_by=reading, order_by=better)).filter(place=1)


def _age_s() -> Cast:
    """Since the newest reading in the fit. Only an admin's version has a time of its own, and needs its JSON read."""
    newest_s = Case(
        When(calibration__recalibration=None, then=UnixSeconds("calibration__readings_until")),
        default=Floor(Cast(KeyTextTransform("time_s", "calibration__fitted"), FloatField())),
    )
    return Cast(UnixSeconds("time") - newest_s, FloatField())


def _table(scores: QuerySet[Score]) -> estimator.ScoreTable:
    """Only numbers leave the database: making an id and a datetime of every row would take most of the time."""
    named = scores.annotate(
        person=Window(DenseRank(), order_by="patient_id"), time_s=UnixSeconds("time"), age_s=_age_s()
    )
    rows = np.array(list(named.values_list("person", "time_s", "age_s", *_PAIRS)), float).reshape(-1, 3 + len(_PAIRS))
    person, time_s, age_s = rows[:, :3].T
    return estimator.ScoreTable(person.astype(int), time_s, age_s, *np.hsplit(rows[:, 3:], len(_PAIRS) // 2))
