"""The accuracy of some patients' estimates, from their stored scores, in a fixed number of queries."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from django.db.models import F, QuerySet
from django.utils.translation import gettext as _

import estimator
from cuffless.calibration.models import Score, Tally
from cuffless.calibration.score_blocks import read_blocks
from cuffless.calibration.scores import PAIRS, once_each, table_of, tallies_of
from cuffless.core.db import UnixSeconds
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from cuffless.trends.coverage import Coverage, coverage_of, taken_while_worn
from estimator.accuracy import MOST_POINTS, PASS, summarise_marks, summarise_tallies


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
    whole = (start, end) == (EARLIEST, LATEST) and not (device_kind or method or role)
    accuracy, simulated = _of_everything(patients) if whole else _of_some(patients, filters)
    return AccuracyReport(
        **vars(accuracy),
        simulated=simulated,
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


def _of_everything(patients: QuerySet[Patient]) -> tuple[estimator.Accuracy, bool]:
    """The accuracy from the tallies, and whether any of its people is simulated."""
    scores = _matching(patients, EARLIEST, LATEST, None, None, None)
    simulated = Tally.objects.filter(patient__in=patients.filter(simulated=True)).exists()
    if len(people := tallies_of(patients)) < 2:  # One person's days are resampled, and have no stored sums.
        return estimator.summarise_accuracy(table_of(scores)), simulated
    # Versions have random ids, so their index gives a fair sample without a look at the other scores.
    sample = scores.order_by("calibration_id").values_list(UnixSeconds("time"), *PAIRS[:4])[:MOST_POINTS]
    return summarise_tallies(people, np.array(list(sample), float).reshape(-1, 5)), simulated


def _of_some(patients: QuerySet[Patient], filters: dict[str, Any]) -> tuple[estimator.Accuracy, bool]:
    marks, time_s, firsts, simulated = read_blocks(patients, **filters)
    if len(firsts) == 1:  # One person's days are resampled.
        return estimator.summarise_accuracy(table_of(_matching(patients, **filters))), simulated
    return summarise_marks(marks, time_s, firsts), simulated
