"""Keeping the stored estimates in step with the calibration versions."""

import math
from collections.abc import Iterator
from datetime import datetime

import estimator
from cuffless.calibration.models import Estimate
from cuffless.calibration.versions import timeline
from cuffless.recordings.blocks import blocks_of, read_windows
from cuffless.recordings.models import FeatureBlock, Setup
from cuffless.times import to_datetime

_NUMBERS = "sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high", "hr_bpm", "ptt_ms", "quality"


def update_estimates(setup: Setup, start: datetime, end: datetime) -> None:
    """Write the windows around this span that have no row yet, or one from another version than is now in force."""
    blocks = blocks_of(setup).filter(end__gte=start, start__lte=end).order_by("start")
    first_start = blocks.values_list("start", flat=True).first()
    if first_start is None:
        return
    versions = timeline(setup, first_start)
    calibrations = [version.as_value() for version in versions]
    from_s = [version.in_force_from.timestamp() for version in versions]
    numbers = dict(enumerate(version.version for version in versions))
    for block in blocks.iterator(chunk_size=50):
        estimates = estimator.estimate(read_windows([block]), calibrations, in_force_from_s=from_s)
        Estimate.objects.bulk_create(
            _changed_rows(setup, block, estimates, numbers),
            update_conflicts=True,
            unique_fields=["session", "start"],
            update_fields=["calibration_version", "status", *_NUMBERS],
        )


def _changed_rows(
    setup: Setup, block: FeatureBlock, estimates: estimator.Estimates, numbers: dict[int, int]
) -> Iterator[Estimate]:
    in_block = Estimate.objects.filter(session_id=block.session_id, start__gte=block.start, start__lt=block.end)
    stored = set(in_block.values_list("start", "calibration_version"))
    columns = {name: getattr(estimates, name).tolist() for name in _NUMBERS}
    for row, index in enumerate(estimates.calibration.tolist()):
        start, version = to_datetime(estimates.start_s[row]), numbers.get(index)
        if (start, version) not in stored:
            yield Estimate(
                patient_id=setup.patient_id,
                session_id=block.session_id,
                start=start,
                end=to_datetime(estimates.end_s[row]),
                calibration_version=version,
                status=estimates.status[row],
                **{name: column[row] if math.isfinite(column[row]) else None for name, column in columns.items()},
            )
