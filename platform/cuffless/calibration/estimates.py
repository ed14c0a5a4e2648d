"""Keeping the stored estimates in step with the calibration versions."""

import math
from collections.abc import Iterator
from datetime import datetime

from django.db.models import Max, Min

import estimator
from cuffless.calibration.models import Estimate
from cuffless.calibration.versions import timeline
from cuffless.changes.feed import estimates_changed
from cuffless.recordings.blocks import blocks_of
from cuffless.recordings.models import FeatureBlock, Setup
from cuffless.recordings.overlaps import Overlaps
from cuffless.times import to_datetime

_NUMBERS = "sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high", "hr_bpm", "ptt_ms", "quality"


def update_estimates(setup: Setup, start: datetime, end: datetime) -> None:
    """Around this span, give each window that counts a row from the version in force, and the others none."""
    blocks = blocks_of(setup).filter(end__gte=start, start__lte=end).order_by("start")
    span = blocks.aggregate(start=Min("start"), end=Max("end"))
    if span["start"] is None:
        return
    versions, overlaps = timeline(setup, span["start"]), Overlaps(setup.patient_id, **span)
    calibrations = [version.as_value() for version in versions]
    from_s = [version.in_force_from.timestamp() for version in versions]
    numbers = dict(enumerate(version.version for version in versions))
    touched: list[datetime] = []
    for block in blocks.iterator(chunk_size=50):
        estimates = estimator.estimate(overlaps.shown(block), calibrations, in_force_from_s=from_s)
        touched += _write(setup, block, estimates, [numbers.get(index) for index in estimates.calibration.tolist()])
    if touched:
        estimates_changed(patient_id=setup.patient_id, start=min(touched), end=max(touched))


def _write(
    setup: Setup, block: FeatureBlock, estimates: estimator.Estimates, versions: list[int | None]
) -> list[datetime]:
    """Touches only the rows that differ, and returns their starts and ends."""
    in_block = Estimate.objects.filter(session_id=block.session_id, start__gte=block.start, start__lt=block.end)
    stored = list(in_block.values_list("start", "end", "calibration_version"))
    rows = list(_changed_rows(setup, block, estimates, versions, {(start, version) for start, _, version in stored}))
    Estimate.objects.bulk_create(
        rows,
        update_conflicts=True,
        unique_fields=["session", "start"],
        update_fields=["calibration_version", "status", *_NUMBERS],
    )
    shown = set(map(to_datetime, estimates.start_s.tolist()))
    if hidden := {start: end for start, end, _ in stored if start not in shown}:
        in_block.filter(start__in=hidden).delete()
    return [*hidden, *hidden.values(), *(edge for row in rows for edge in (row.start, row.end))]


def _changed_rows(
    setup: Setup,
    block: FeatureBlock,
    estimates: estimator.Estimates,
    versions: list[int | None],
    stored: set[tuple[datetime, int | None]],
) -> Iterator[Estimate]:
    columns = {name: getattr(estimates, name).tolist() for name in _NUMBERS}
    for row, version in enumerate(versions):
        if ((start := to_datetime(estimates.start_s[row])), version) not in stored:
            yield Estimate(
                patient_id=setup.patient_id,
                session_id=block.session_id,
                start=start,
                end=to_datetime(estimates.end_s[row]),
                calibration_version=version,
                status=estimates.status[row],
                **{name: column[row] if math.isfinite(column[row]) else None for name, column in columns.items()},
            )
