"""What a recalibration plan changes. A preview and the result are both counted here, so they cannot disagree."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self, TypedDict
from uuid import UUID

import numpy as np
from django.db.models import Max, Min

from cuffless.calibration.estimates import Turns, shown_batches
from cuffless.calibration.fit_spec import method_in_use
from cuffless.calibration.versions import current_versions
from cuffless.core.times import EARLIEST, LATEST
from cuffless.monitoring.models import Alert
from cuffless.recordings.blocks import patient_blocks
from cuffless.recordings.models import Setup
from estimator import Estimates

_PRESSURES = "sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high"
# Two fits of the same readings on different processors differ by far less.
_SAME_MMHG = 1e-6
_POINTS = 90
# The series starts this long before the first estimate that can differ, so that it shows where the two part.
_LEAD_IN = timedelta(days=1)


class Changes(TypedDict):
    """The difference between a patient's data before a plan and after it.

    An estimate has changed if its status, pressure or interval has. The readings are those in each set-up's newest
    fit, and the alerts are counted by kind. `methods` has each change of method, as a pair. A point of `series` is a
    Unix time and the mean systolic before and after, then the diastolic.
    """

    estimates: int
    largest_mmhg: float
    readings_used: int
    readings_left_out: int
    readings_brought_back: int
    alerts_opened: dict[str, int]
    alerts_ended: dict[str, int]
    requests_granted: int
    methods: list[list[str]]
    series: list[list[float | None]]


@dataclass(frozen=True)
class Snapshot:
    """What a plan can change of one patient."""

    patient_id: UUID
    turns: dict[Setup, Turns]
    methods: dict[Setup, str]
    readings: set[str]
    alerts: set[tuple[UUID, str]]

    @classmethod
    def of(cls, patient_id: UUID, setups: Sequence[Setup]) -> Self:
        newest = (current_versions(each).values_list("readings", flat=True).last() or [] for each in setups)
        return cls(
            patient_id,
            {each: Turns.of(each, EARLIEST, each.patient.clinic.calibration_valid_s) for each in setups},
            {each: method_in_use(each) for each in setups},
            set[str]().union(*newest),
            set(Alert.objects.filter(patient_id=patient_id, ended_at=None).values_list("id", "kind")),
        )


def changes_since(before: Snapshot, shows_from: datetime, *, requests_granted: int) -> Changes:
    """Compare the patient as they now stand with a snapshot. No estimate before `shows_from` can differ."""
    after = Snapshot.of(before.patient_id, list(before.turns))
    series, count, largest = _Series(before.patient_id, shows_from), 0, 0.0
    for old, new in _both(before, after, series.start):
        was, now = (np.array([getattr(each, name) for name in _PRESSURES]) for each in (old, new))
        same = np.isclose(was, now, rtol=0, atol=_SAME_MMHG, equal_nan=True).all(axis=0)
        count += int(np.sum(~same | (old.status != new.status)))
        largest = max(largest, float(np.nanmax(np.abs(now[0] - was[0]), initial=0)))
        series.add(old, new)
    methods = {(name, after.methods[setup]) for setup, name in before.methods.items() if name != after.methods[setup]}
    return {
        "estimates": count,
        "largest_mmhg": round(largest, 1),
        "readings_used": len(after.readings),
        "readings_left_out": len(before.readings - after.readings),
        "readings_brought_back": len(after.readings - before.readings),
        "alerts_opened": dict(Counter(kind for _, kind in after.alerts - before.alerts)),
        "alerts_ended": dict(Counter(kind for _, kind in before.alerts - after.alerts)),
        "requests_granted": requests_granted,
        "methods": sorted(map(list, methods)),
        "series": series.points(),
    }


def add_up(every: Sequence[Changes]) -> Changes:
    """The changes to several patients as one, which has no series."""
    return {
        "estimates": sum(each["estimates"] for each in every),
        "largest_mmhg": max((each["largest_mmhg"] for each in every), default=0.0),
        "readings_used": sum(each["readings_used"] for each in every),
        "readings_left_out": sum(each["readings_left_out"] for each in every),
        "readings_brought_back": sum(each["readings_brought_back"] for each in every),
        "alerts_opened": dict(sum((Counter(each["alerts_opened"]) for each in every), Counter[str]())),
        "alerts_ended": dict(sum((Counter(each["alerts_ended"]) for each in every), Counter[str]())),
        "requests_granted": sum(each["requests_granted"] for each in every),
        "methods": sorted(map(list, {tuple(pair) for each in every for pair in each["methods"]})),
        "series": [],
    }


def _both(before: Snapshot, after: Snapshot, start: datetime) -> Iterator[tuple[Estimates, Estimates]]:
    for setup, turns in before.turns.items():
        for _, windows in shown_batches(setup, start, LATEST):
            if len(windows):
                yield turns.estimate(windows), after.turns[setup].estimate(windows)


class _Series:
    """Mean pressures before and after, in equal parts of the time from a little before a change to the last wear."""

    def __init__(self, patient_id: UUID, shows_from: datetime) -> None:
        blocks = patient_blocks(patient_id)
        end = blocks.aggregate(at=Max("end"))["at"] or EARLIEST
        shown = blocks.filter(end__gte=min(shows_from, end) - _LEAD_IN)
        self.start: datetime = shown.aggregate(at=Min("start"))["at"] or EARLIEST
        self._edges_s = np.linspace(self.start.timestamp(), end.timestamp(), _POINTS + 1)
        self._sums, self._counts = np.zeros((2, 5, _POINTS))

    def add(self, old: Estimates, new: Estimates) -> None:
        for row, values in enumerate((new.start_s, old.sbp, new.sbp, old.dbp, new.dbp)):
            known = np.isfinite(values)
            self._sums[row] += np.histogram(new.start_s[known], self._edges_s, weights=values[known])[0]
            self._counts[row] += np.histogram(new.start_s[known], self._edges_s)[0]

    def points(self) -> list[list[float | None]]:
        return [
            [round(float(total / count), 1) if count else None for total, count in zip(sums, counts, strict=True)]
            for sums, counts in zip(self._sums.T, self._counts.T, strict=True)
            if counts[1:].any()
        ]
