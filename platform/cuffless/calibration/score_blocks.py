"""Scores packed in blocks of days, so that a clinic's accuracy over any period reads a few rows for each patient."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from operator import itemgetter, ne
from typing import NamedTuple
from uuid import UUID

import numpy as np
from django.db.models import CharField, QuerySet
from django.db.models.functions import Cast

import estimator
from cuffless.calibration.models import ScoreBlock
from cuffless.core.db import binary_rows, upsert
from cuffless.core.times import from_microseconds, to_microseconds
from cuffless.people.models import Patient
from estimator.accuracy import MARK, Marks, marks_of
from estimator.inputs import Ints, Mask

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


def store_blocks(patient_id: UUID, since: datetime, placed: Sequence[Placed], table: estimator.ScoreTable) -> Marks:
    """Replace the blocks from a `block_start` on, and return the best score of every reading, in those and before.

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
    every = np.frombuffer(b"".join([*(row[1] for row in stored if row[2] < first), packed.tobytes()]), _PACKED)
    return every[every["place"] == 0]


def read_blocks(
    patients: QuerySet[Patient],
    *,
    start: datetime,
    end: datetime,
    device_kind: str | None,
    method: str | None,
    role: str | None,
) -> Scored:
    """The best score of each reading, among those that match."""
    blocks = ScoreBlock.objects.filter(patient__in=patients, number__range=(_number(start), _number(end)))
    if device_kind:
        blocks = blocks.filter(setup__device__kind=device_kind)
    if method:
        blocks = blocks.filter(method=method)
    # Making a UUID of each id would take longer than all the rest.
    rows = binary_rows(blocks.values_list(Cast("patient_id", CharField()), "patient__simulated", "data"))
    rows.sort(key=itemgetter(0))
    ids, simulated, data = zip(*rows, strict=True) if rows else ((), (), ())
    packed = np.frombuffer(b"".join(data), _PACKED)
    block = np.repeat(np.arange(len(data)), np.fromiter(map(len, data), int) // _PACKED.itemsize)
    person = np.cumsum(np.fromiter(map(ne, ids, (None, *ids)), bool))[block]
    wanted = (packed["time_us"] >= to_microseconds(start)) & (packed["time_us"] < to_microseconds(end))
    if role:
        wanted &= packed["is_reference"] == (role == estimator.Role.REFERENCE)
    if device_kind or method:
        wanted[_outranked(packed, person, wanted)] = False
    else:
        wanted &= packed["place"] == 0
    if not wanted.all():
        packed, block, person = packed.view(_OPAQUE)[wanted].view(_PACKED), block[wanted], person[wanted]
    firsts = np.flatnonzero(np.diff(person, prepend=0))
    return Scored(packed, packed["time_us"] // 10**6, firsts, bool(np.array(simulated)[block[firsts]].any()))


def _number(moment: datetime) -> int:
    return to_microseconds(moment) // _BLOCK_US


def _outranked(packed: Marks, person: Ints, wanted: Mask) -> Ints:
    """Which of the wanted scores have a better one of the same reading among them."""
    rivals = np.flatnonzero(wanted & np.isin(person, person[wanted & (packed["place"] > 0)]))
    own = packed[rivals]
    reading = np.array([*own["cuff"].T, own["time_us"], person[rivals]])
    order = np.lexsort((own["place"], *reading))
    return rivals[order[1:][~np.diff(reading[:, order]).any(axis=0)]]
