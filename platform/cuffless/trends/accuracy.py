"""The accuracy of some patients' estimates, from their stored scores, in a fixed number of queries."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from django.db.models import F, QuerySet
from django.utils.translation import gettext as _

import estimator
from cuffless.calibration.models import Score
from cuffless.calibration.scores import PAIRS, once_each, table_of, tallies_of
from cuffless.core.db import UnixSeconds
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from cuffless.trends.coverage import Coverage, coverage_of, taken_while_worn
from estimator.accuracy import MOST_POINTS, PASS, summarise_tallies


@dataclass(frozen=True)
class AccuracyReport(estimator.Accuracy):
    """Some patients' accuracy, with its coverage.

    `simulated` says that any of the people is. `excluded` counts the patients' readings that were set aside.
    """

    simulated: bool
    excluded: int
    coverage: Coverage

    @property
    def verdict_note(self) -> str | None:
        """What must be said beside the verdict, if anything."""
        if self.verdict != PASS or not self.hardly_moved:
            return None
        return _("Pressure hardly moved: repeating the cuff would about pass too, so it says nothing of the sensors.")


def accuracy_of(
    patients: QuerySet[Patient],
    *,
    start: datetime = EARLIEST,
    end: datetime = LATEST,
    device_kind: str | None = None,
    method: str | None = None,
    role: str | None = None,
) -> AccuracyReport:
    """The accuracy of these patients' estimates. `patients` are those of `visible_patients` that are wanted."""
    filters: dict[str, Any] = {"start": start, "end": end, "device_kind": device_kind, "method": method, "role": role}
    scores = _matching(patients, start, end, device_kind, method, role)
    whole = (start, end) == (EARLIEST, LATEST) and not (device_kind or method or role)
    return AccuracyReport(
        **vars(_of_everything(patients, scores) if whole else estimator.summarise_accuracy(table_of(scores))),
        simulated=_matching(patients.filter(simulated=True), start, end, device_kind, method, role).exists(),
        excluded=excluded_readings(patients, **filters).count(),
        coverage=coverage_of(patients, **filters),
    )


def scores_of(
    patients: QuerySet[Patient],
    *,
    start: datetime = EARLIEST,
    end: datetime = LATEST,
    device_kind: str | None = None,
    method: str | None = None,
    role: str | None = None,
) -> QuerySet[Score]:
    """The scores behind `accuracy_of`, each with `reading_id`, `version`, `method` and `device_kind`."""
    return _matching(patients, start, end, device_kind, method, role).annotate(
        id=F("pk"),
        reading_id=F("anchor__reading_id"),
        version=F("calibration__version"),
        method=F("calibration__method"),
        device_kind=F("anchor__setup__device__kind"),
    )


def excluded_readings(
    patients: QuerySet[Patient],
    *,
    start: datetime,
    end: datetime,
    device_kind: str | None,
    method: str | None,
    role: str | None,
) -> QuerySet[CuffReading]:
    """The readings that were set aside. With a device or a method, only those taken while it was recording."""
    excluded = CuffReading.objects.filter(
        patient__in=patients, time__gte=start, time__lt=end, excluded_at__isnull=False
    )
    if role:
        excluded = excluded.filter(role=role)
    return excluded.filter(taken_while_worn(device_kind, method)) if device_kind or method else excluded


def _matching(
    patients: QuerySet[Patient],
    start: datetime,
    end: datetime,
    device_kind: str | None,
    method: str | None,
    role: str | None,
) -> QuerySet[Score]:
    scores = Score.objects.filter(patient__in=patients, time__gte=start, time__lt=end)
    if role:
        scores = scores.filter(anchor__reading__role=role)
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
