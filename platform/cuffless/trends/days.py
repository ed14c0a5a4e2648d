"""Each date's sums, packed in blocks, so that a list of a thousand patients reads a few rows for each."""

from collections.abc import Iterable, Mapping
from datetime import date
from uuid import UUID

import numpy as np
from django.db.models import BinaryField, Count, F, IntegerField, Q, QuerySet, Sum
from django.db.models.functions import Greatest, Substr

from cuffless.people.models import Patient
from cuffless.trends.models import DayBlock, Quarter
from estimator.inputs import Floats

COLUMNS = "worn_quarters", "usable_quarters", "windows", "worn_s", "estimated_s", "sbp", "dbp"
# Few enough for PostgreSQL to keep a block in its row.
_PER_BLOCK = 32
_STORED_AS = "<f8"
_DAY_BYTES = 8 * len(COLUMNS)


def store_days(patient: Patient, first: date, last: date, quarters: QuerySet[Quarter]) -> None:
    """Replace the sums of these dates, both included, by those of their quarters. The caller holds the lock."""
    numbers = range(first.toordinal() // _PER_BLOCK, last.toordinal() // _PER_BLOCK + 1)
    origin = numbers[0] * _PER_BLOCK
    table = read_days({patient.id: origin}, len(numbers) * _PER_BLOCK)[0]
    table[first.toordinal() - origin : last.toordinal() - origin + 1] = 0
    counted = quarters.values("date").annotate(
        worn_quarters=Count("start", filter=Q(worn_s__gt=0)), usable_quarters=Count("start", filter=Q(windows__gt=0))
    )
    times = {name: Sum(name) for name in COLUMNS[2:5]}
    pressures = {name: Sum(name, filter=Q(windows__gt=0), default=0.0) for name in COLUMNS[5:]}
    for day, *sums in counted.annotate(**pressures).annotate(**times).values_list("date", *COLUMNS):
        table[day.toordinal() - origin] = sums
    patient.day_blocks.filter(number__range=(numbers[0], numbers[-1])).delete()
    DayBlock.objects.bulk_create(
        _packed(patient, number, block)
        for number, block in zip(numbers, np.split(table, len(numbers)), strict=True)
        if block.any()
    )


def _packed(patient: Patient, number: int, block: Floats) -> DayBlock:
    totals = {name: round(block[:, COLUMNS.index(name)].sum()) for name in ("worn_s", "estimated_s")}
    return DayBlock(patient=patient, number=number, data=block.astype(_STORED_AS).tobytes(), **totals)


def read_days(first_ordinals: Mapping[UUID, int], count: int, *, among: QuerySet[Patient] | None = None) -> Floats:
    """The sums by patient, date and column, for `count` dates from each one's own first, in one query.

    They are zero where nothing is stored. `among` finds the same patients. For many it is far quicker than a list of
    their ids.
    """
    firsts = np.array(list(first_ordinals.values()) or [0])
    low, high = int(firsts.min()), int(firsts.max()) + count
    origins = {key: index * (high - low) - low for index, key in enumerate(first_ordinals)}
    days = bytearray(len(origins) * (high - low) * _DAY_BYTES)
    for key, first, data in _parts(list(origins) if among is None else among, low, high):
        if (origin := origins.get(key)) is not None:  # A patient can have been added meanwhile.
            at = (origin + first) * _DAY_BYTES
            days[at : at + len(data)] = data
    table = np.frombuffer(days, _STORED_AS).reshape(len(origins), high - low, len(COLUMNS))
    if high - low == count:
        return table
    return table[np.arange(len(origins))[:, None], np.add.outer(firsts - low, np.arange(count))]


def _parts(patients: Iterable[UUID] | QuerySet[Patient], low: int, high: int) -> Iterable[tuple[UUID, int, bytes]]:
    """Each block's patient, the first of its dates from `low` up to `high`, and the bytes of those dates."""
    blocks = DayBlock.objects.filter(patient__in=patients, number__range=(low // _PER_BLOCK, (high - 1) // _PER_BLOCK))
    begins = F("number") * _PER_BLOCK
    first = Greatest(begins, low, output_field=IntegerField())
    part = Substr("data", (first - begins) * _DAY_BYTES + 1, (high - first) * _DAY_BYTES, output_field=BinaryField())
    return blocks.values_list("patient_id", first, part)
