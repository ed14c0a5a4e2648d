"""Which calibration versions there should be, and which is in force when."""

import json
from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime

from django.db.models import F, Max, QuerySet
from django.utils import timezone

import estimator
from cuffless.calibration.anchors import anchors_for_fits
from cuffless.calibration.models import Calibration, Recalibration
from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.recordings.models import Setup

_NEW_READING = "A cuff reading was taken."
_REVISED = "A reading or recording from before it arrived late, or was changed or deleted."


def current_versions(setup: Setup) -> QuerySet[Calibration]:
    """Those not superseded, each after all that it takes precedence over."""
    by_order = F("recalibration__created_at").asc(nulls_first=True)
    return setup.calibrations.filter(superseded_at=None).order_by("readings_until", by_order)


def versions_from(setup: Setup, since: datetime) -> list[Calibration]:
    """The current versions with readings from this time on, after the last one without."""
    versions = current_versions(setup)
    return [*versions.filter(readings_until__lt=since).reverse()[:1], *versions.filter(readings_until__gte=since)]


def timeline(setup: Setup, since: datetime) -> list[Calibration]:
    """The versions that take turns from this time on. An admin's hides those that it reaches back over."""
    turns: list[Calibration] = []
    for version in versions_from(setup, since):
        while turns and turns[-1].in_force_from >= version.in_force_from:
            turns.pop()
        turns.append(version)
    return turns


def method_after(setup: Setup) -> str:
    """The method that the next reading will be fitted with."""
    order = setup.recalibrations.order_by("created_at").last()
    return order.method if order else estimator.DEFAULT_METHOD


def revise_versions(setup: Setup, since: datetime) -> datetime | None:
    """Make and supersede versions to match the anchors. Returns the first time at which that changes anything."""
    stored = {_slot(each): each for each in current_versions(setup).filter(readings_until__gte=since)}
    wanted = {_slot(each): each for each in _wanted(setup, since)}
    outdated = [each for slot, each in stored.items() if not _same(each, wanted.get(slot))]
    new = [each for slot, each in wanted.items() if not _same(each, stored.get(slot))]
    for each in outdated:
        Calibration.objects.filter(id=each.id).update(superseded_at=timezone.now())
    last = Calibration.objects.filter(patient_id=setup.patient_id).aggregate(last=Max("version"))["last"] or 0
    for number, each in enumerate(new, last + 1):
        each.version = number
        each.reason = each.reason or (_REVISED if _slot(each) in stored else _NEW_READING)
    Calibration.objects.bulk_create(new, batch_size=100)
    record(setup.patient_id, Kind.CALIBRATION, [each.id for each in outdated + new])
    return min((each.in_force_from for each in outdated + new), default=None)


def _wanted(setup: Setup, since: datetime) -> Iterator[Calibration]:
    anchors = anchors_for_fits(setup, since)
    times, values = [anchor.time for anchor in anchors], [anchor.as_value() for anchor in anchors]
    for until, method, order in _slots(setup, since, times):
        count = bisect_right(times, until)
        if count < estimator.METHODS[method].min_readings:
            continue
        used = slice(max(count - estimator.MAX_READINGS, 0), count)
        fitted = estimator.calibrate(values[used], method)
        yield Calibration(
            patient_id=setup.patient_id,
            setup=setup,
            recalibration=order,
            reason=order.reason if order else "",
            method=method,
            estimator_version=fitted.estimator_version,
            in_force_from=order.in_force_from if order else until,
            readings_until=until,
            readings=[str(anchor.reading_id) for anchor in anchors[used]],
            fitted=json.loads(json.dumps(fitted.to_json())),
        )


def _slots(setup: Setup, since: datetime, times: list[datetime]) -> list[tuple[datetime, str, Recalibration | None]]:
    """A version for each reading's time and each admin's order. Readings after an order keep to its method."""
    orders = list(setup.recalibrations.order_by("created_at"))
    slots: list[tuple[datetime, str, Recalibration | None]] = []
    for time in {time for time in times if time >= since}:
        methods = [estimator.DEFAULT_METHOD, *(order.method for order in orders if order.readings_until < time)]
        slots.append((time, methods[-1], None))
    slots += [(order.readings_until, order.method, order) for order in orders if order.readings_until >= since]
    return sorted(slots, key=lambda slot: slot[0])


def _slot(version: Calibration) -> tuple[object, ...]:
    return version.readings_until, version.recalibration_id


def _same(one: Calibration, other: Calibration | None) -> bool:
    return other is not None and (one.readings, one.fitted) == (other.readings, other.fitted)
