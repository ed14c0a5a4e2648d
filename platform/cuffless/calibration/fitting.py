"""The versions that a set-up's readings and orders call for, fitted but not yet stored.

Where the chosen method cannot be fitted, the default stands in, so that no choice leaves a patient without estimates.
"""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import dropwhile
from typing import Any

import estimator
from cuffless.calibration.anchors import anchors_for_fits, anchors_until
from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.models import Anchor, Calibration, Recalibration
from cuffless.core.times import EARLIEST
from cuffless.recordings.models import Setup

STANDS_IN = f"Until then, the method {estimator.DEFAULT_METHOD} stands in."
# Fits on two processors differed by under 1e-12. On a Unix time, the relative tolerance is a fifth of a second.
_RELATIVE, _ABSOLUTE = 1e-10, 1e-9


def wanted_versions(setup: Setup, since: datetime, orders: list[Recalibration]) -> list[Calibration]:
    """The versions that there should be from this time on, oldest first.

    The first that is no stand-in serves all before it, as on the command line.
    """
    versions = [*_for_readings(setup, since, orders), *_for_orders(setup, since, orders)]
    versions.sort(key=lambda each: each.readings_until)
    return (list(dropwhile(lambda each: each.stand_in_reason, versions)) if since == EARLIEST else []) or versions


def as_stored(fitted: estimator.Calibration) -> Any:
    """A fit's JSON as the database gives it back, so that the two can be compared."""
    return json.loads(json.dumps(fitted.to_json()))


def same_but_for_rounding(one: object, other: object) -> bool:
    """Whether two JSON values are equal, or differ only in last digits, as a fit does on another processor."""
    if one == other:
        return True
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same_but_for_rounding(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same_but_for_rounding, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return False


def _for_readings(setup: Setup, since: datetime, orders: list[Recalibration]) -> Iterator[Calibration]:
    anchors = anchors_for_fits(setup, since)
    for time in {anchor.time for anchor in anchors if anchor.time >= since}:
        spec = FitSpec.after(setup, next((order for order in reversed(orders) if order.readings_until < time), None))
        version = _fit(setup, spec, anchors, in_force_from=time, readings_until=time)
        if version and version.fitted["time_s"] == time.timestamp():  # Not if the model refused this reading's windows.
            yield version


def _for_orders(setup: Setup, since: datetime, orders: list[Recalibration]) -> Iterator[Calibration]:
    for order in orders:
        if order.readings_until < since:
            continue
        spec = replace(FitSpec.after(setup, order), fit_until=order.fit_until)
        anchors = anchors_until(setup, order.fit_until or order.readings_until)
        span = {"in_force_from": order.in_force_from, "readings_until": order.readings_until}
        if version := _fit(setup, spec, anchors, recalibration=order, **span):
            yield version


def _fit(setup: Setup, spec: FitSpec, anchors: Sequence[Anchor], **fields: Any) -> Calibration | None:
    try:
        return _version(setup, spec, spec.choose(anchors, fields["readings_until"]), **fields)
    except estimator.InputError as error:
        if not (taken := spec.stand_in.choose(anchors, fields["readings_until"])):
            return None
        return _version(setup, spec.stand_in, taken, stand_in_reason=f"{error} {STANDS_IN}", **fields)


def _version(setup: Setup, spec: FitSpec, anchors: Sequence[Anchor], **fields: Any) -> Calibration:
    fitted, values = spec.fit(anchors), [each.value for each in anchors]
    return Calibration(
        patient_id=setup.patient_id,
        setup=setup,
        method=spec.method,
        model_id=spec.model_id,
        estimator_version=fitted.estimator_version,
        readings_from=spec.readings_from,
        readings=[str(anchor.reading_id) for anchor in anchors],
        reading_values=[[each.reading.time_s, each.reading.sbp, each.reading.dbp] for each in values],
        calibrated_range=estimator.calibrated_range(values, fitted),
        fitted=as_stored(fitted),
        **fields,
    )
