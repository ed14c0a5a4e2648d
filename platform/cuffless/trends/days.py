"""Each date's sums, packed in blocks, so that a list of a thousand patients reads a few rows for each."""

from collections.abc import Mapping
from datetime import date
from uuid import UUID

import numpy as np
from django.db.models import Count, Q, QuerySet, Sum

from cuffless.people.models import Patient
from cuffless.trends.models import DayBlock, Quarter
from estimator.inputs import Floats

COLUMNS = "worn_quarters", "usable_quarters", "windows", "worn_s", "estimated_s", "sbp", "dbp"
# Few enough for PostgreSQL to keep a block in its row.
_PER_BLOCK = 32
_STORED_AS = "<f8"


def store_days(patient: Patient, first: date, last: date, quarters: QuerySet[Quarter]) -> None:
    """Replace the sums of these dates, both included, by those of their quarters. The caller holds the lock."""
    numbers = range(first.toordinal() // _PER_BLOCK, last.toordinal() // _PER_BLOCK + 1)
    origin = numbers[0] * _PER_BLOCK
    table = read_days({patient.id: origin}, len(numbers) * _PER_BLOCK)[0]
    table[first.toordinal() - origin : last.toordinal() - origin + 1] = 0
    counted = quarters.values("date").annotate(
        worn_quarters=Count("start", filter=Q(worn_s__gt=0)), usable_quarters=Count("start", filter=Q(windows__gt=0))
    )
    for day, *sums in counted.annotate(**{name: Sum(name) for name in COLUMNS[2:]}).values_list("date", *COLUMNS):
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


def read_days(first_ordinals: Mapping[UUID, int], count: int) -> Floats:
    """By patient, date and column: `count` dates from each one's own first, in one query. Zero where nothing is."""
    if not first_ordinals:
        return np.zeros((0, count, len(COLUMNS)))
    low, high = min(first_ordinals.values()) // _PER_BLOCK, (max(first_ordinals.values()) + count - 1) // _PER_BLOCK
    place = {key: index for index, key in enumerate(first_ordinals)}
    blocks = np.zeros((len(place), high - low + 1, _PER_BLOCK * len(COLUMNS)))
    rows = DayBlock.objects.filter(patient__in=list(place), number__range=(low, high))
    for key, number, data in rows.values_list("patient_id", "number", "data"):
        blocks[place[key], number - low] = np.frombuffer(data, _STORED_AS)
    wanted = np.add.outer(np.array(list(first_ordinals.values())) - low * _PER_BLOCK, np.arange(count))
    return blocks.reshape(len(place), -1, len(COLUMNS))[np.arange(len(place))[:, None], wanted]
