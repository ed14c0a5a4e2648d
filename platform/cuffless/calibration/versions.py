"""Which calibration versions there should be, and which is in force when."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

from django.db.models import F, Max, Q, QuerySet
from django.utils import timezone

import estimator
from cuffless.calibration.anchors import anchors_for_fits, anchors_until
from cuffless.calibration.models import Anchor, Calibration, Cause, Recalibration
from cuffless.calibration.recipes import Recipe
from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.recordings.models import CuffReading, Setup

_REASONS = {
    Cause.READING: "A cuff reading was taken.",
    Cause.REVISION: "A reading or recording from before it arrived late, or was changed, deleted or brought back.",
    Cause.UPGRADE: "The estimator was upgraded.",
}
_PRECEDENCE = "readings_until", F("recalibration__created_at").asc(nulls_first=True)


def current_versions(setup: Setup) -> QuerySet[Calibration]:
    """Those not superseded, each after all that it takes precedence over."""
    return setup.calibrations.filter(superseded_at=None).order_by(*_PRECEDENCE)


def versions_from(setup: Setup, since: datetime) -> list[Calibration]:
    """The current versions with readings from this time on, after the last one without."""
    return _from(current_versions(setup), since)


def timeline(setup: Setup, since: datetime, *, as_of: datetime | None = None) -> list[Calibration]:
    """The versions that take turns from this time on, as they stand or once stood.

    An admin's hides those that it reaches back over.
    """
    versions = current_versions(setup)
    if as_of:
        standing = Q(superseded_at=None) | Q(superseded_at__gt=as_of)
        versions = setup.calibrations.filter(standing, created_at__lte=as_of).order_by(*_PRECEDENCE)
    turns: list[Calibration] = []
    for version in _from(versions, since):
        while turns and turns[-1].in_force_from >= version.in_force_from:
            turns.pop()
        turns.append(version)
    return turns


def revise_versions(setup: Setup, since: datetime) -> datetime | None:
    """Make and supersede versions to match the anchors. Returns the first time at which that changes anything."""
    stored = {_slot(each): each for each in current_versions(setup).filter(readings_until__gte=since)}
    wanted = {_slot(each): each for each in _wanted(setup, since)}
    outdated = [each for slot, each in stored.items() if not _same(each, wanted.get(slot))]
    new = [each for slot, each in wanted.items() if not _same(each, stored.get(slot))]
    now = timezone.now()  # One moment for all, so that no past moment shows half of a revision.
    for each in outdated:
        Calibration.objects.filter(id=each.id).update(superseded_at=now)
    last = Calibration.objects.filter(patient_id=setup.patient_id).aggregate(last=Max("version"))["last"] or 0
    for number, each in enumerate(new, last + 1):
        each.version, each.created_at = number, now
        _attribute(each, stored.get(_slot(each)))
    Calibration.objects.bulk_create(new, batch_size=100)
    record(setup.patient_id, Kind.CALIBRATION, [each.id for each in outdated + new])
    return min((each.in_force_from for each in outdated + new), default=None)


def as_stored(fitted: estimator.Calibration) -> Any:
    """Its JSON as the database gives it back, so that the two can be compared."""
    return json.loads(json.dumps(fitted.to_json()))


def _from(versions: QuerySet[Calibration], since: datetime) -> list[Calibration]:
    return [*versions.filter(readings_until__lt=since).reverse()[:1], *versions.filter(readings_until__gte=since)]


def _wanted(setup: Setup, since: datetime) -> Iterable[Calibration]:
    orders = list(setup.recalibrations.order_by("created_at"))
    versions = [*_for_readings(setup, since, orders), *_for_orders(setup, since, orders)]
    return sorted(versions, key=lambda each: each.readings_until)


def _for_readings(setup: Setup, since: datetime, orders: list[Recalibration]) -> Iterator[Calibration]:
    anchors = anchors_for_fits(setup, since)
    values = [anchor.as_value() for anchor in anchors]
    for time in {anchor.time for anchor in anchors if anchor.time >= since}:
        recipe = Recipe.after(next((order for order in reversed(orders) if order.readings_until < time), None))
        used = recipe.choose(anchors, time)
        if len(anchors[used]) >= recipe.min_readings:
            yield _fit(setup, recipe, anchors[used], values[used], in_force_from=time, readings_until=time)


def _for_orders(setup: Setup, since: datetime, orders: list[Recalibration]) -> Iterator[Calibration]:
    for order in orders:
        if order.undone_at or order.readings_until < since:
            continue
        recipe, anchors = Recipe.after(order), anchors_until(setup, order.fit_until or order.readings_until)
        anchors = anchors[recipe.choose(anchors)]
        if len(anchors) >= recipe.min_readings:
            span = {"in_force_from": order.in_force_from, "readings_until": order.readings_until}
            yield _fit(setup, recipe, anchors, [each.as_value() for each in anchors], recalibration=order, **span)


def _fit(
    setup: Setup, recipe: Recipe, anchors: Sequence[Anchor], values: Sequence[estimator.Anchor], **fields: Any
) -> Calibration:
    fitted = estimator.calibrate(values, recipe.method)
    return Calibration(
        patient_id=setup.patient_id,
        setup=setup,
        method=recipe.method,
        estimator_version=fitted.estimator_version,
        readings_from=recipe.readings_from,
        readings=[str(anchor.reading_id) for anchor in anchors],
        reading_values=[[each.reading.time_s, each.reading.sbp, each.reading.dbp] for each in values],
        calibrated_range=estimator.calibrated_range(values, fitted),
        fitted=as_stored(fitted),
        **fields,
    )


def _attribute(version: Calibration, replaced: Calibration | None) -> None:
    """Say who or what made a version, and why. One that an admin ordered keeps their reason when it is remade."""
    if replaced is None:
        version.cause = Cause.ORDER if version.recalibration else Cause.READING
    elif excluded := _excluded_among(set(replaced.readings) - set(version.readings)):
        version.cause, version.created_by_id = Cause.EXCLUSION, excluded.excluded_by_id
        version.reason = f"A reading was excluded: {excluded.exclusion_reason}"
    else:
        version.cause = Cause.REVISION if replaced.estimator_version == version.estimator_version else Cause.UPGRADE
    if order := version.recalibration:
        version.reason, version.created_by_id = order.reason, order.requested_by_id
    version.reason = version.reason or _REASONS[Cause(version.cause)]


def _excluded_among(ids: set[str]) -> CuffReading | None:
    return CuffReading.objects.filter(id__in=ids, excluded_at__isnull=False).order_by("excluded_at").last()


def _slot(version: Calibration) -> tuple[object, ...]:
    return version.readings_until, version.recalibration_id


def _same(one: Calibration, other: Calibration | None) -> bool:
    return other is not None and all(
        getattr(one, name) == getattr(other, name) for name in ("readings", "reading_values", "readings_from", "fitted")
    )
