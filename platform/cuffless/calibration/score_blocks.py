"""Scores packed in blocks of days, so that a clinic's accuracy over any period reads a few rows for each patient."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from operator import itemgetter, ne
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from django.db.models import CharField, QuerySet
from django.db.models.functions import Cast

import estimator
from cuffless.calibration.models import ScoreBlock
from cuffless.calibration.score_filter import ScoreFilter
from cuffless.core.cursors import binary_rows
from cuffless.core.db import upsert
from cuffless.core.times import from_microseconds, to_microseconds
from cuffless.people.models import Patient
from estimator.accuracy import MARK, Marks, marks_of
from estimator.inputs import Ints, Mask

# Making a UUID of each id would take longer than all the rest.
PATIENT_AS_TEXT = Cast("patient_id", CharField())
_BLOCK_US = timedelta(days=16) // timedelta(microseconds=1)
# Among the scores of one reading, from several devices, `place` is 0 for the best.
_PACKED = np.dtype([("time_us", "<i8"), *MARK.descr, ("place", "u1"), ("is_reference", "?")])
# numpy copies these several times faster than records with fields.
_OPAQUE = np.dtype((np.void, _PACKED.itemsize))


class Placed(NamedTuple):
    """What is packed of a score besides its figures."""

    setup_id: UUID
    method: str
    time: datetime
    place: int
    is_reference: bool


class Scored(NamedTuple):
    """People's scores, each one's together from one of `firsts`, and whether any of those people is simulated."""

    marks: Marks
    time_s: Ints
    firsts: Ints
    simulated: bool


def block_start(moment: datetime) -> datetime:
    return from_microseconds(_number(moment) * _BLOCK_US)


def store_blocks(
    patient_id: UUID, since: datetime, placed: Sequence[Placed], table: estimator.ScoreTable
) -> dict[tuple[UUID, str], Marks]:
    """Replace the blocks from a `block_start` on, and return the scores in those and before, by set-up and method.

    The caller holds the patient's lock.
    """
    packed, marks, first = np.zeros(len(table), _PACKED), marks_of(table), _number(since)
    packed[list(MARK.names or ())] = marks
    packed["time_us"] = [to_microseconds(each.time) for each in placed]
    packed["place"], packed["is_reference"] = [each.place for each in placed], [each.is_reference for each in placed]
    members = defaultdict(list)
    for at, each in enumerate(placed):
        members[_number(each.time), each.setup_id, each.method].append(at)
    blocks = ScoreBlock.objects.filter(patient_id=patient_id)
    stored = list(blocks.order_by("number", "setup", "method").values_list("id", "data", "number", "setup", "method"))
    if gone := [row[0] for row in stored if row[2] >= first and row[2:] not in members]:
        blocks.filter(id__in=gone).delete()
    fresh = [
        ScoreBlock(patient_id=patient_id, number=number, setup_id=setup_id, method=method, data=packed[at].tobytes())
        for (number, setup_id, method), at in members.items()
    ]
    upsert(ScoreBlock, fresh, by=("patient", "number", "setup", "method"))
    every = defaultdict(list)
    for _, data, number, setup_id, method in stored:
        if number < first:
            every[setup_id, method].append(data)
    for block in fresh:
        every[block.setup_id, block.method].append(block.data)
    return {source: np.frombuffer(b"".join(every[source]), _PACKED) for source in sorted(every)}


def read_blocks(patients: QuerySet[Patient], wanted: ScoreFilter) -> Scored:
    """The best score of each reading, among those that are wanted."""
    numbers = _number(wanted.start), _number(wanted.end)
    blocks = ScoreBlock.objects.filter(patient__in=patients, number__range=numbers, **wanted.by_source)
    person, (_, simulated, data) = rows_by_patient(blocks.values_list(PATIENT_AS_TEXT, "patient__simulated", "data"), 3)
    packed = np.frombuffer(b"".join(data), _PACKED)
    block = np.repeat(np.arange(len(data)), np.fromiter(map(len, data), int) // _PACKED.itemsize)
    person = person[block]
    kept = (packed["time_us"] >= to_microseconds(wanted.start)) & (packed["time_us"] < to_microseconds(wanted.end))
    if wanted.role:
        kept &= packed["is_reference"] == wanted.references_only
    if wanted.by_source:
        kept[_outranked(packed, person, kept)] = False
    else:
        kept &= packed["place"] == 0
    if not kept.all():
        packed, block, person = packed.view(_OPAQUE)[kept].view(_PACKED), block[kept], person[kept]
    firsts = np.flatnonzero(np.diff(person, prepend=0))
    return Scored(packed, packed["time_us"] // 10**6, firsts, bool(np.array(simulated)[block[firsts]].any()))


def rows_by_patient(rows: QuerySet[Any, Any], width: int) -> tuple[Ints, list[tuple[Any, ...]]]:
    """Sort rows that begin with their patient. Gives each one's person, numbered from 1, and then the columns."""
    columns = list(zip(*sorted(binary_rows(rows), key=itemgetter(0)), strict=True)) or [()] * width
    return np.cumsum(np.fromiter(map(ne, columns[0], (None, *columns[0])), bool)), columns


def _number(moment: datetime) -> int:
    return to_microseconds(moment) // _BLOCK_US


def _outranked(packed: Marks, person: Ints, wanted: Mask) -> Ints:
    """Which of the wanted scores have a better one of the same reading among them."""
    rivals = np.flatnonzero(wanted & np.isin(person, person[wanted & (packed["place"] > 0)]))
    own = packed[rivals]
    reading = np.array([*own["cuff"].T, own["time_us"], person[rivals]])
    order = np.lexsort((own["place"], *reading))
    return rivals[order[1:][~np.diff(reading[:, order]).any(axis=0)]]
