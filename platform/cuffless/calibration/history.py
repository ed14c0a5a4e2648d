"""What was shown before, rebuilt from the stored features and the versions that have since been superseded."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any

from django.db.models import Max, Min, QuerySet

from cuffless.calibration.estimates import FIELDS, Turns
from cuffless.calibration.models import Calibration, RecalibrationPlan
from cuffless.core.errors import NotFound
from cuffless.core.times import LATEST
from cuffless.people.models import Patient
from cuffless.recordings.blocks import blocks_of, patient_blocks
from cuffless.recordings.models import FeatureBlock, Setup
from cuffless.recordings.overlaps import Overlaps

_BLOCKS_PER_PAGE = 24


@dataclass(frozen=True)
class Page:
    """Windows, oldest first, and the `start` at which to ask for more, if there are more."""

    rows: list[dict[str, Any]]
    resume_at: datetime | None


def find_version(patient: Patient, number: int) -> Calibration:
    if version := patient.calibrations.filter(version=number).select_related("setup", "recalibration").first():
        return version
    raise NotFound(f"This patient has no calibration version {number}. Choose one from the history.")


def find_plan(patient: Patient, number: int) -> RecalibrationPlan:
    if plan := patient.recalibration_plans.filter(number=number).first():
        return plan
    raise NotFound(f"This patient has no recalibration {number}. Choose one from the history.")


def series_as_of(patient: Patient, moment: datetime, *, start: datetime, end: datetime) -> Page:
    """A page of the series as it stood at a past moment.

    It has the sessions that had arrived by then, under the versions and the limit on age that then stood.
    """

    @cache
    def turns(setup: Setup) -> Turns:
        return Turns.of(setup, start, _valid_s(setup, moment), as_of=moment)

    return _page(patient, patient_blocks(patient.id), turns, start, end, arrived_by=moment)


def series_by_version(patient: Patient, number: int, *, start: datetime, end: datetime) -> Page:
    """What one version, superseded or not, says of every window of its set-up."""
    version = find_version(patient, number)
    turns = Turns([version], _valid_s(version.setup, version.superseded_at or LATEST))
    return _page(patient, blocks_of(version.setup), lambda setup: turns, start, end, arrived_by=LATEST)


def _valid_s(setup: Setup, moment: datetime) -> float:
    applied = setup.limits.filter(since__lte=moment).order_by("id").last() or setup.limits.order_by("id").first()
    return applied.valid_s if applied else setup.patient.clinic.calibration_valid_s


def _page(
    patient: Patient,
    blocks: QuerySet[FeatureBlock],
    turns: Callable[[Setup], Turns],
    start: datetime,
    end: datetime,
    *,
    arrived_by: datetime,
) -> Page:
    blocks = blocks.filter(end__gt=start, start__lt=end, session__created_at__lte=arrived_by).order_by("start")
    resume_at = blocks.filter(start__gt=start).values_list("start", flat=True)[_BLOCKS_PER_PAGE:].first()
    end = resume_at or end
    blocks = blocks.filter(start__lt=end)
    span = blocks.aggregate(start=Min("start"), end=Max("end"))
    if span["start"] is None:
        return Page([], None)
    overlaps = Overlaps(patient.id, **span, arrived_by=arrived_by)
    rows = [
        {"session_id": block.session_id, **dict(zip(FIELDS, row, strict=True))}
        for block in blocks.select_related("setup")
        for row in turns(block.setup).rows(overlaps.shown(block))
        if start <= row[0] < end
    ]
    return Page(sorted(rows, key=lambda row: row["start"]), resume_at)
