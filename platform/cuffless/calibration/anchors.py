"""Keeping a set-up's anchors in step with its readings and windows, and what they say of each."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import UUID

from django.db.models import Exists, Max, Min, OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce

import estimator
from cuffless.calibration.models import Anchor, Calibration
from cuffless.changes.feed import record
from cuffless.changes.models import Kind
from cuffless.core.prepared import prepared
from cuffless.core.times import EARLIEST
from cuffless.recordings.blocks import blocks_of, read_windows
from cuffless.recordings.models import CuffReading, Session, Setup
from cuffless.recordings.overlaps import shown_windows
from cuffless.recordings.readings import counted_readings
from cuffless.recordings.setups import mark_changed
from estimator.upkeep.identity import ANOTHER_PERSON, looks_like_another_person

SENSED = Q(quality__gt=0)
# A reference reading has anchors only to be scored. They are dropped whenever its role changes.
FITTED = Q(reading__role=estimator.Role.CALIBRATION.value)
CALIBRATES = Exists(Anchor.objects.filter(SENSED, FITTED, reading=OuterRef("id")))
# A second more than is needed, since a block's bounds are rounded.
_SLACK = timedelta(seconds=1)
_SPAN = timedelta(seconds=estimator.READING_SPAN_S) + _SLACK
# A window that only partly lies in a changed span can be superseded or brought back whole.
_WINDOW = timedelta(seconds=30) + _SLACK
_READINGS_AT_ONCE = 50
_ORDER = "time", "reading__sbp", "reading__dbp"


class Changed(NamedTuple):
    """The time of the first anchor that came out changed, among those that fits use and among references."""

    fitted_at: datetime | None
    references_at: datetime | None


def update_anchors(setup: Setup, start: datetime, end: datetime) -> Changed:
    """Pair the readings that a change in this span can touch."""
    span = start - _WINDOW, end + _WINDOW + _SPAN
    readings = counted_readings(setup.patient_id, *span)
    wanted = {
        anchor.reading_id: anchor
        for at in range(0, len(readings), _READINGS_AT_ONCE)
        for anchor in _pair(setup, readings[at : at + _READINGS_AT_ONCE])
    }
    stored = {anchor.reading_id: anchor for anchor in _anchors_within(setup.id, *span)}
    outdated = [anchor for key, anchor in stored.items() if not _same(anchor, wanted.get(key))]
    new = [anchor for key, anchor in wanted.items() if not _same(anchor, stored.get(key))]
    for anchor in outdated:
        anchor.delete()
    Anchor.objects.bulk_create(new, batch_size=500)
    before, after = (
        {key for key, anchor in each.items() if anchor.features and not anchor.reading.is_reference}
        for each in (stored, wanted)
    )
    record(setup.patient_id, Kind.READING, sorted(before ^ after))  # Each says whether it calibrates.
    return Changed(
        min((anchor.time for anchor in outdated + new if not anchor.reading.is_reference), default=None),
        min((anchor.time for anchor in outdated + new if anchor.reading.is_reference), default=None),
    )


def drop_anchors(readings: Sequence[CuffReading], **_: object) -> None:
    """Take away the anchors of readings that are about to be corrected or deleted, and mark their fits as due."""
    anchors = Anchor.objects.filter(reading__in=readings)
    spans = anchors.filter(FITTED).values("setup").annotate(start=Min("time"), end=Max("time"))
    for span in list(spans):
        mark_changed(setup=Setup.objects.get(id=span["setup"]), start=span["start"], end=span["end"], refit=True)
    anchors.delete()


def all_warnings(session: Session) -> list[str]:
    """The session's stored warnings, and one more if it is unlike its device's latest anchors from before it.

    That one is worked out when a session is shown, and not stored, so the order in which things arrived cannot matter.
    """
    blocks = list(blocks_of(session.setup).filter(session=session).order_by("start"))
    earlier = anchors_until(session.setup, blocks[0].start) if blocks else []
    anchors = [each.value for each in earlier if each.features][-estimator.MAX_READINGS :]
    unlike = anchors and looks_like_another_person(anchors, read_windows(blocks))
    return [*session.warnings, ANOTHER_PERSON] if unlike else session.warnings


def with_use(readings: QuerySet[CuffReading]) -> QuerySet[CuffReading]:
    """The readings, each saying whether it `calibrates` on good signal, and whether it at least `sets_level`."""
    own = Calibration.objects.filter(
        setup=OuterRef("setup"), readings_until=OuterRef("time"), superseded_at=None, recalibration=None
    )
    fitted = Anchor.objects.filter(Exists(own), FITTED, reading=OuterRef("id"))
    return readings.annotate(calibrates=CALIBRATES, sets_level=Exists(fitted))


def anchors_for_fits(setup: Setup, since: datetime) -> list[Anchor]:
    """The anchors from this time on, after as many earlier ones as a fit can use, oldest first."""
    return _reaching_back(setup, Q(), Q(time__lt=since))


def anchors_until(setup: Setup, until: datetime) -> list[Anchor]:
    """The latest anchors up to and including this time, as many as a fit can use, oldest first."""
    return _reaching_back(setup, Q(time__lte=until), Q(time__lte=until))


def _reaching_back(setup: Setup, wanted: Q, earlier: Q) -> list[Anchor]:
    """The `wanted` anchors, of which the `earlier` ones go back only as far as a fit can. None is a reference.

    A model can refuse any number of anchors, and its fit then has no such limit.
    """
    anchors = setup.anchors.filter(wanted, FITTED).select_related("reading").order_by(*_ORDER)
    if setup.models_until:
        return list(anchors)
    times = setup.anchors.filter(earlier, SENSED, FITTED).order_by("-time").values("time")
    oldest = Subquery(times[estimator.MAX_READINGS - 1 : estimator.MAX_READINGS])
    return list(anchors.filter(time__gte=Coalesce(oldest, Value(EARLIEST))))


@prepared
def _anchors_within(setup_id: UUID, start: datetime, end: datetime) -> QuerySet[Anchor]:
    return Anchor.objects.filter(setup=setup_id, time__gte=start, time__lte=end).select_related("reading")


def _pair(setup: Setup, readings: list[CuffReading]) -> list[Anchor]:
    near = [Q(end__gt=reading.time - _SPAN, start__lt=reading.time + _SLACK) for reading in readings]
    blocks = blocks_of(setup).filter(Q(*near, _connector=Q.OR), end__gt=readings[0].time - _SPAN).order_by("start")
    if not blocks:
        return []
    rows = {reading.as_value(): reading for reading in readings}
    windows = shown_windows(setup.patient_id, blocks)
    return [_row(setup, rows[each.reading], each) for each in estimator.anchor_readings(rows, windows, blind=True)]


def _row(setup: Setup, reading: CuffReading, anchor: estimator.Anchor) -> Anchor:
    features = {name: value for name, value in anchor.features.items() if math.isfinite(value)}
    return Anchor(
        setup=setup, reading=reading, time=reading.time, features=features, quality=anchor.quality, flags=reading.flags
    )


def _same(one: Anchor, other: Anchor | None) -> bool:
    return other is not None and all(
        getattr(one, name) == getattr(other, name) for name in ("time", "features", "quality", "flags")
    )
