"""The accuracy of some patients' estimates, from their stored scores, in a fixed number of queries."""

from dataclasses import dataclass

import numpy as np
from django.db.models import F, Q, QuerySet
from django.utils.translation import gettext as _

import estimator
from cuffless.calibration.models import Score
from cuffless.calibration.score_blocks import read_blocks
from cuffless.calibration.score_filter import EVERY_SCORE, ScoreFilter
from cuffless.calibration.scores import PAIRS, once_each, table_of
from cuffless.calibration.tallies import read_tallies
from cuffless.core.db import UnixSeconds
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from cuffless.trends.coverage import Coverage, coverage_of, taken_while_worn
from estimator.accuracy import MOST_POINTS, PASS, summarise_marks, summarise_tallies, tally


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


def accuracy_of(patients: QuerySet[Patient], wanted: ScoreFilter = EVERY_SCORE) -> AccuracyReport:
    """The accuracy of these patients' estimates. `patients` are some or all of `visible_patients`."""
    accuracy, simulated = (_from_tallies if wanted.is_all_time and not wanted.role else _from_blocks)(patients, wanted)
    return AccuracyReport(
        **vars(accuracy),
        simulated=simulated,
        excluded=excluded_readings(patients, wanted).count(),
        coverage=coverage_of(patients, wanted),
    )


def scores_of(patients: QuerySet[Patient], wanted: ScoreFilter) -> QuerySet[Score]:
    """The scores behind `accuracy_of`, each with `reading_id`, `version`, `method` and `device_kind`."""
    return _counted(patients, wanted).annotate(
        id=F("pk"),
        reading_id=F("anchor__reading_id"),
        version=F("calibration__version"),
        method=F("calibration__method"),
        device_kind=F("anchor__setup__device__kind"),
    )


def excluded_readings(patients: QuerySet[Patient], wanted: ScoreFilter) -> QuerySet[CuffReading]:
    """The readings that were set aside. With a device or a method, only those taken while it was recording."""
    excluded = CuffReading.objects.filter(
        patient__in=patients, time__gte=wanted.start, time__lt=wanted.end, excluded_at__isnull=False
    )
    if wanted.role:
        excluded = excluded.filter(role=wanted.role)
    return excluded.filter(taken_while_worn(wanted.device_kind, wanted.method)) if wanted.by_source else excluded


def _matching(patients: QuerySet[Patient], wanted: ScoreFilter) -> QuerySet[Score]:
    """With a device or a method, a reading can still have several."""
    scores = Score.objects.filter(patient__in=patients, time__gte=wanted.start, time__lt=wanted.end)
    if wanted.role:
        scores = scores.filter(anchor__reading__role=wanted.role)
    if not wanted.by_source:
        return scores.filter(outranked=False)
    return scores.filter(**{f"calibration__{lookup}": value for lookup, value in wanted.by_source.items()})


def _counted(patients: QuerySet[Patient], wanted: ScoreFilter) -> QuerySet[Score]:
    scores = _matching(patients, wanted)
    return Score.objects.filter(pk__in=once_each(scores).values("pk")) if wanted.by_source else scores


def _from_tallies(patients: QuerySet[Patient], wanted: ScoreFilter) -> tuple[estimator.Accuracy, bool]:
    """The accuracy over all time, and whether any of its people is simulated."""
    people, simulated, contested = read_tallies(patients, wanted)
    scores = _matching(patients, wanted)
    if contested:
        table = table_of(theirs := _counted(patients.filter(id__in=contested), wanted))
        people = np.concatenate([people, tally(table, table.person)])
        scores = scores.filter(~Q(patient__in=contested) | Q(pk__in=theirs))
    if len(people) < 2:  # One person's days are resampled, and have no stored sums.
        return estimator.summarise_accuracy(table_of(scores)), simulated
    # Versions have random ids, so their index gives a fair sample without a look at the other scores.
    sample = scores.order_by("calibration_id").values_list(UnixSeconds("time"), *PAIRS[:4])[:MOST_POINTS]
    return summarise_tallies(people, np.array(list(sample), float).reshape(-1, 5)), simulated


def _from_blocks(patients: QuerySet[Patient], wanted: ScoreFilter) -> tuple[estimator.Accuracy, bool]:
    marks, time_s, firsts, simulated = read_blocks(patients, wanted)
    if len(firsts) == 1:  # One person's days are resampled.
        return estimator.summarise_accuracy(table_of(_counted(patients, wanted))), simulated
    return summarise_marks(marks, time_s, firsts), simulated
