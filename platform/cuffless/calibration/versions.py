"""Which calibration versions there should be, and which is in force when."""

from datetime import datetime
from uuid import UUID

from django.db.models import F, Max, Q, QuerySet
from django.utils import timezone

from cuffless.calibration.fit_spec import FitSpec, standing_orders
from cuffless.calibration.fitting import same_but_for_rounding, wanted_versions
from cuffless.calibration.models import Anchor, Calibration, Cause, RecalibrationPlan
from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.core.prepared import prepared, prepared_first
from cuffless.core.times import EARLIEST, LATEST
from cuffless.recordings.models import CuffReading, Setup

_REASONS = {
    Cause.READING: "A cuff reading was taken.",
    Cause.REVISION: "A reading or recording from before it arrived late, or was changed, deleted or brought back.",
    Cause.UPGRADE: "The estimator was upgraded.",
}
_PRECEDENCE = "readings_until", F("recalibration__created_at").asc(nulls_first=True)


def current_versions(setup: Setup | UUID) -> QuerySet[Calibration]:
    """The versions that are not superseded, each after all that it takes precedence over."""
    return Calibration.objects.filter(setup=setup, superseded_at=None).order_by(*_PRECEDENCE)


def versions_from(setup: Setup, since: datetime) -> list[Calibration]:
    """The current versions with readings from this time on, after the last one without."""
    return _from(setup, since)


def newest_version(setup: Setup) -> Calibration | None:
    return _last_before(setup.id, LATEST, None)


def anchors_of(version: Calibration) -> list[Anchor]:
    """The anchors that a current version was fitted to, oldest first."""
    anchors = Anchor.objects.filter(setup=version.setup_id, reading_id__in=version.readings).select_related("reading")
    return list(anchors.order_by("time", "reading__sbp", "reading__dbp"))


def timeline(setup: Setup, since: datetime, *, as_of: datetime | None = None) -> list[Calibration]:
    """The versions that take turns from this time on, as they stand or once stood.

    An admin's hides those that it reaches back over.
    """
    turns: list[Calibration] = []
    for version in _from(setup, since, as_of):
        while turns and turns[-1].in_force_from >= version.in_force_from:
            turns.pop()
        turns.append(version)
    return turns


def revise_versions(
    setup: Setup, since: datetime, anchors_changed_at: datetime | None = None, plan: RecalibrationPlan | None = None
) -> datetime | None:
    """Make the versions match the anchors and the standing orders. What differs is put down to `plan`, if one is given.

    Returns the first time at which that changes anything.
    """
    orders = list(standing_orders(setup))
    if any(FitSpec.after(setup, order).can_fall_short for order in (None, *orders)):
        sound = current_versions(setup).filter(readings_until__lt=since, stand_in_reason="")
        since = since if sound.exists() else EARLIEST  # Stand-ins may come or go from the start.
    stored = {_slot(each): each for each in current_versions(setup).filter(readings_until__gte=since)}
    wanted = {_slot(each): each for each in wanted_versions(setup, since, orders)}
    kept = {slot for slot in stored.keys() & wanted.keys() if _same(stored[slot], wanted[slot], anchors_changed_at)}
    outdated = [each for slot, each in stored.items() if slot not in kept]
    new = [each for slot, each in wanted.items() if slot not in kept]
    now = timezone.now()  # One moment for all, so that no past moment shows half of a revision.
    Calibration.objects.filter(id__in=[each.id for each in outdated]).update(superseded_at=now)
    last = Calibration.objects.filter(patient_id=setup.patient_id).aggregate(last=Max("version"))["last"] or 0
    for number, each in enumerate(new, last + 1):
        each.version, each.created_at = number, now
        _attribute(each, stored.get(_slot(each)), plan)
    Calibration.objects.bulk_create(new, batch_size=100)
    record(setup.patient_id, Kind.CALIBRATION, [each.id for each in outdated + new])
    return min((each.in_force_from for each in outdated + new), default=None)


def _from(setup: Setup, since: datetime, as_of: datetime | None = None) -> list[Calibration]:
    return list(filter(None, [_last_before(setup.id, since, as_of), *_all_from(setup.id, since, as_of)]))


@prepared_first
def _last_before(setup_id: UUID, moment: datetime, as_of: datetime | None) -> QuerySet[Calibration]:
    return _standing(setup_id, as_of).filter(readings_until__lt=moment).reverse()


@prepared
def _all_from(setup_id: UUID, moment: datetime, as_of: datetime | None) -> QuerySet[Calibration]:
    return _standing(setup_id, as_of).filter(readings_until__gte=moment)


def _standing(setup_id: UUID, as_of: datetime | None) -> QuerySet[Calibration]:
    if as_of is None:
        return current_versions(setup_id)
    standing = Q(superseded_at=None) | Q(superseded_at__gt=as_of)
    return Calibration.objects.filter(standing, setup=setup_id, created_at__lte=as_of).order_by(*_PRECEDENCE)


def _attribute(version: Calibration, replaced: Calibration | None, plan: RecalibrationPlan | None) -> None:
    """Say who or what made a version, and why. One that an admin ordered keeps their reason when it is remade."""
    if plan:
        version.cause, version.reason, version.created_by_id = Cause.ORDER, plan.reason, plan.requested_by_id
    elif replaced is None:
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


def _same(one: Calibration, other: Calibration, anchors_changed_at: datetime | None) -> bool:
    names = "readings", "reading_values", "readings_from", "model_id", "stand_in_reason"
    if any(getattr(one, name) != getattr(other, name) for name in names):
        return False
    if anchors_changed_at and one.readings_until >= anchors_changed_at:
        return bool(one.fitted == other.fitted)  # Even a last digit counts, or the order of arrival would show.
    return same_but_for_rounding(one.fitted, other.fitted)
