"""Keeping the stored estimates in step with the calibration versions."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, Self
from uuid import UUID

import numpy as np
from django.db import connection
from django.db.models import QuerySet

import estimator
from cuffless.calibration.fit_spec import FitSpec
from cuffless.calibration.models import Calibration, Estimate
from cuffless.calibration.versions import timeline
from cuffless.changes.feed import estimates_changed
from cuffless.core.cursors import planned_once
from cuffless.core.prepared import prepared
from cuffless.core.times import LATEST, to_datetime
from cuffless.recordings.blocks import blocks_of
from cuffless.recordings.models import FeatureBlock, Session, Setup
from cuffless.recordings.overlaps import Overlaps
from cuffless.registry.models import reads_signals

NUMBERS = "sbp", "dbp", "sbp_low", "sbp_high", "dbp_low", "dbp_high", "hr_bpm", "ptt_ms", "quality"
FIELDS = "start", "end", "calibration_version", "status", *NUMBERS
_POSTGRES_TYPES = "timestamptz", "timestamptz", "integer", "text", *["float8"] * len(NUMBERS)
_BLOCKS_AT_ONCE = 24

Row = tuple[Any, ...]


class Turns:
    """Versions that take turns, ready to be applied to many blocks. With none, the `fallback` needs no calibration."""

    def __init__(
        self, versions: Sequence[Calibration], valid_s: float, fallback: estimator.Method | None = None
    ) -> None:
        self._calibrations = [version.as_value() for version in versions]
        self._from_s = [version.in_force_from.timestamp() for version in versions]
        self._numbers = dict(enumerate(version.version for version in versions))
        self._valid_s, self._fallback = valid_s, fallback

    @classmethod
    def of(cls, setup: Setup, since: datetime, valid_s: float, *, as_of: datetime | None = None) -> Self:
        """A set-up's turns from this time on, as they stand or once stood."""
        versions = timeline(setup, since, as_of=as_of)
        return cls(versions, valid_s, None if versions else calibration_free_method(setup, as_of or LATEST))

    def estimate(self, windows: estimator.Windows) -> estimator.Estimates:
        return estimator.estimate(
            windows, self._calibrations, in_force_from_s=self._from_s, valid_s=self._valid_s, fallback=self._fallback
        )

    def rows(self, windows: estimator.Windows) -> Iterator[Row]:
        """The `FIELDS` of each window."""
        said = self.estimate(windows)
        numbers = np.array([getattr(said, name) for name in NUMBERS])
        nullable = numbers.astype(object)
        nullable[~np.isfinite(numbers)] = None
        return zip(
            map(to_datetime, said.start_s.tolist()),
            map(to_datetime, said.end_s.tolist()),
            map(self._numbers.get, said.calibration.tolist()),
            said.status.tolist(),
            *nullable.tolist(),
            strict=True,
        )


def calibration_free_method(setup: Setup, as_of: datetime = LATEST) -> estimator.Method | None:
    if setup.models_until and reads_signals((spec := FitSpec.in_use(setup, as_of)).method):
        with suppress(estimator.InputError):  # Each session warns of a model that no longer loads.
            return spec.load()
    return None


def update_estimates(setup: Setup, start: datetime, end: datetime, *, valid_s: float, anew: bool = False) -> None:
    """Around this span, give each window that counts a row from the version in force, and the others none.

    `anew` also writes rows that look the same, since a calibration-free one does not name what made it.
    """
    turns, touched = None, list[datetime]()
    for batch, windows in shown_batches(setup, start, end):
        turns = turns or Turns.of(setup, batch[0].start, valid_s)
        if edges := _write(setup, batch, list(turns.rows(windows)), anew):
            touched += min(edges), max(edges)
    if touched:
        estimates_changed(patient_id=setup.patient_id, start=min(touched), end=max(touched))


def drop_estimates(session: Session, **_: object) -> None:
    session.estimates.all().delete()


def shown_batches(
    setup: Setup, start: datetime, end: datetime
) -> Iterator[tuple[list[FeatureBlock], estimator.Windows]]:
    """The blocks around a span, a bounded number of one session's at a time, with their windows that count."""
    if not (bounds := _bounds_around(setup.id, start, end)):
        return
    overlaps = Overlaps(setup.patient_id, bounds[0][1], max(block_end for *_, block_end in bounds))
    for session_id, alike in groupby(bounds, itemgetter(0)):
        while starts := [block_start for _, block_start, _ in islice(alike, _BLOCKS_AT_ONCE)]:
            if batch := _blocks_between(setup.id, session_id, starts[0], starts[-1]):
                yield batch, estimator.Windows.join([overlaps.shown(block) for block in batch])


@prepared
def _bounds_around(
    setup_id: UUID, start: datetime, end: datetime
) -> QuerySet[FeatureBlock, tuple[UUID, datetime, datetime]]:
    blocks = blocks_of(setup_id).filter(end__gte=start, start__lte=end).order_by("start")
    return blocks.values_list("session_id", "start", "end")


@prepared
def _blocks_between(setup_id: UUID, session_id: UUID, first: datetime, last: datetime) -> QuerySet[FeatureBlock]:
    return blocks_of(setup_id).filter(session=session_id, start__gte=first, start__lte=last).order_by("start")


@prepared
def _stored_within(session_id: UUID, start: datetime, end: datetime) -> QuerySet[Estimate, Row]:
    return Estimate.objects.filter(session=session_id, start__gte=start, start__lt=end).values_list(*FIELDS[:4])


def _write(setup: Setup, blocks: list[FeatureBlock], rows: list[Row], anew: bool) -> list[datetime]:
    """Write only the rows that differ, and return their starts and ends."""
    session_id = blocks[0].session_id
    stored = set(_stored_within(session_id, blocks[0].start, blocks[-1].end))
    if changed := [row for row in rows if anew or row[:4] not in stored]:
        _upsert(setup, session_id, changed)
    shown = {row[0] for row in rows}
    if hidden := {start: end for start, end, *_ in stored if start not in shown}:
        Estimate.objects.filter(session=session_id, start__in=hidden).delete()
    return [*hidden, *hidden.values(), *(edge for row in changed for edge in row[:2])]


def _upsert(setup: Setup, session_id: UUID, rows: list[Row]) -> None:
    """Insert or update rows in plain SQL.

    `bulk_create` spends several times longer on each row than the database does.
    """
    columns = [connection.ops.quote_name(name) for name in FIELDS]
    insert = f"INSERT INTO {Estimate._meta.db_table} (patient_id, session_id, {', '.join(columns)})"
    update = f"ON CONFLICT (session_id, start) DO UPDATE SET {', '.join(f'{c} = excluded.{c}' for c in columns[1:])}"
    ids = setup.patient_id.hex, session_id.hex
    if connection.vendor == "postgresql":
        arrays = ", ".join(f"%s::{name}[]" for name in _POSTGRES_TYPES)
        statement = f"{insert} SELECT %s::uuid, %s::uuid, * FROM unnest({arrays}) {update}"
        with planned_once(statement) as cursor:
            cursor.execute(statement, [*ids, *map(_array, zip(*rows, strict=True))])
    else:
        with connection.cursor() as cursor:
            values, adapt = ", ".join(["%s"] * (len(ids) + len(FIELDS))), connection.ops.adapt_datetimefield_value
            adapted = [(*ids, adapt(start), adapt(end), *rest) for start, end, *rest in rows]
            cursor.executemany(f"{insert} VALUES ({values}) {update}", adapted)


def _array(column: Row) -> str:
    """PostgreSQL's text for an array of numbers, times or statuses, which is JSON's but for the brackets."""
    return "{" + json.dumps(column, default=datetime.isoformat)[1:-1] + "}"
