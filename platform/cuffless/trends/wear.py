"""Each session's time worn and estimated, stored so that coverage over any period reads no window."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import QuerySet
from numpy.typing import NDArray

from cuffless.core.cursors import planned_once
from cuffless.core.db import upsert
from cuffless.core.prepared import prepared
from cuffless.core.times import EARLIEST, LATEST, from_microseconds, to_microseconds
from cuffless.trends.models import Wear, WearTotal
from cuffless.trends.stretches import Stretch
from estimator import Status

Runs = NDArray[np.void]

ANY_METHOD = ""
# Windows of one length and kind that follow each other without a gap. The kind is a sum of the flags below.
_RUN = np.dtype([("start_us", "<i8"), ("each_us", "<u4"), ("windows", "<u4"), ("kind", "u1")])
_WORN, _ESTIMATED, _HAS_VERSION = 1, 2, 4
_NONE = np.empty(0, _RUN)
_FIELDS = "id", "session_id", "setup_id", "method", "runs"
# One statement, since every live step runs it.
_TOTAL = f"""
    INSERT INTO {WearTotal._meta.db_table} (patient_id, setup_id, method, worn_s, estimated_s)
    SELECT patient_id, setup_id, method, SUM(worn_s), SUM(estimated_s) FROM (
        SELECT patient_id, setup_id, method, worn_s, estimated_s FROM {Wear._meta.db_table} WHERE patient_id = %s
        UNION ALL SELECT patient_id, setup_id, method, 0, 0 FROM {WearTotal._meta.db_table} WHERE patient_id = %s
    ) parts GROUP BY patient_id, setup_id, method
    ON CONFLICT (patient_id, setup_id, method)
    DO UPDATE SET worn_s = excluded.worn_s, estimated_s = excluded.estimated_s
"""


def store_wear(patient_id: UUID, start: datetime, end: datetime, stretches: Sequence[Stretch]) -> None:
    """Replace what is stored of the windows that start in this span. The caller holds the patient's lock."""
    fresh: dict[UUID, list[Stretch]] = defaultdict(list)
    for each in stretches:
        fresh[each.session_id].append(each)
    stored = _overlapping(patient_id, start, end)
    for session_id in fresh.keys() - {row[1] for row in stored}:
        stored += _of_session(session_id)
    ids, setups, kept = {}, {}, defaultdict[UUID, dict[str, Runs]](dict)
    for row_id, session_id, setup_id, method, packed in stored:
        ids[session_id, method], setups[session_id], runs = row_id, setup_id, np.frombuffer(packed, _RUN)
        outside = np.concatenate([_within(runs, EARLIEST, start), _within(runs, end, LATEST)])
        kept[session_id][method] = outside[outside["windows"] > 0]
    setups |= {each.session_id: each.setup_id for each in stretches}
    rows = [
        Wear(patient_id=patient_id, session_id=session_id, setup_id=setup_id, **fields)
        for session_id, setup_id in setups.items()
        for fields in _rows(kept[session_id], fresh[session_id])
    ]
    upsert(Wear, rows, by=("session", "method"))
    if gone := ids.keys() - {(row.session_id, row.method) for row in rows}:
        Wear.objects.filter(id__in=[ids[key] for key in gone]).delete()


def total_wear(patient_id: UUID) -> None:
    """Add up a patient's `Wear` anew, since a deleted session's goes unannounced. The caller holds the lock."""
    with planned_once(_TOTAL) as cursor:
        cursor.execute(_TOTAL, [patient_id.hex] * 2)


def seconds_within(packed: Sequence[bytes], start: datetime, end: datetime, *, of_method: bool) -> tuple[int, int]:
    """The seconds worn and estimated in some rows' `runs`, by the windows that start in this span.

    A method answers for a session's withheld windows only if it served that session within the span.
    """
    runs = _within(np.frombuffer(b"".join(packed), _RUN), start, end)
    if of_method:
        row = np.repeat(np.arange(len(packed)), [len(each) // _RUN.itemsize for each in packed])
        served = np.bincount(row, runs["windows"] * _has(runs, _HAS_VERSION)) > 0
        runs["windows"] *= served[row]
    return _seconds(runs)


@prepared
def _overlapping(patient_id: UUID, start: datetime, end: datetime) -> QuerySet[Wear, Any]:
    return Wear.objects.filter(patient_id=patient_id, last__gte=start, first__lt=end).values_list(*_FIELDS)


@prepared
def _of_session(session_id: UUID) -> QuerySet[Wear, Any]:
    return Wear.objects.filter(session_id=session_id).values_list(*_FIELDS)


def _rows(kept: Mapping[str, Runs], fresh: Sequence[Stretch]) -> Iterator[dict[str, object]]:
    """One session's rows, from what each keeps and from the new stretches."""
    new = np.array([(each.start_us, each.each_us, each.windows, _kind(each)) for each in fresh], _RUN)
    if not len(whole := _joined(kept.get(ANY_METHOD, _NONE), new)):
        return
    by_method = {ANY_METHOD: whole}
    for method in filter(None, {*kept, *(each.method for each in fresh)}):
        own = np.concatenate([kept.get(method, _NONE), new[[each.method == method for each in fresh]]])
        if len(own := own[_has(own, _HAS_VERSION)]):
            by_method[method] = _joined(own, whole[~_has(whole, _HAS_VERSION)])
    start_us, each_us, windows, _ = whole[-1].item()
    first, last = from_microseconds(int(whole["start_us"][0])), from_microseconds(start_us + (windows - 1) * each_us)
    for method, runs in by_method.items():
        sums = dict(zip(("worn_s", "estimated_s"), _seconds(runs), strict=True))
        yield {"method": method, "first": first, "last": last, "runs": runs.tobytes(), **sums}


def _kind(stretch: Stretch) -> int:
    worn, has_version = stretch.status != Status.NO_SIGNAL, stretch.version is not None
    return _WORN * worn + _ESTIMATED * stretch.calibrated + _HAS_VERSION * has_version


def _has(runs: Runs, flag: int) -> NDArray[np.bool_]:
    return runs["kind"] & flag > 0


def _ends_us(runs: Runs) -> NDArray[np.int64]:
    return runs["start_us"] + runs["each_us"].astype(np.int64) * runs["windows"]


def _seconds(runs: Runs) -> tuple[int, int]:
    seconds = _ends_us(runs) // 10**6 - runs["start_us"] // 10**6
    return int(seconds @ _has(runs, _WORN)), int(seconds @ _has(runs, _ESTIMATED))


def _within(runs: Runs, start: datetime, end: datetime) -> Runs:
    """Each run with only the windows that start in this span, which may be none."""
    before_start, before_end = (
        np.clip(-((runs["start_us"] - to_microseconds(edge)) // runs["each_us"]), 0, runs["windows"])
        for edge in (start, max(start, end))
    )
    cut = runs.copy()
    cut["start_us"] += before_start * runs["each_us"]
    cut["windows"] = before_end - before_start
    return cut


def _joined(*parts: Runs) -> Runs:
    """The runs in order, with those that continue each other made one."""
    if len(runs := np.concatenate(parts)) < 2:
        return runs
    runs = runs[np.argsort(runs["start_us"])]
    earlier, later = runs[:-1], runs[1:]
    alike = (later["kind"] == earlier["kind"]) & (later["each_us"] == earlier["each_us"])
    heads = np.flatnonzero(np.append(True, ~alike | (later["start_us"] != _ends_us(earlier))))
    joined = runs[heads]
    joined["windows"] = np.add.reduceat(runs["windows"], heads)
    return joined
