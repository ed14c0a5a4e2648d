"""Sums by date, packed in blocks, so that a list of a thousand patients reads a few rows for each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import BinaryField, F, IntegerField, QuerySet
from django.db.models.functions import Greatest, Substr

from cuffless.core.db import upsert
from cuffless.core.prepared import prepared
from cuffless.people.models import Patient
from estimator.inputs import Floats

# Few enough for PostgreSQL to keep a block in its row.
_PER_BLOCK = 32


@dataclass(frozen=True)
class Blocks:
    """A `model`'s blocks, in which each date is `width` numbers. Its fields in `totals` hold these columns' sums."""

    model: Any
    width: int
    stored_as: str
    totals: tuple[tuple[str, int], ...] = ()

    def store(self, patient: Patient, first: date, last: date, sums: Mapping[date, Any]) -> None:
        """Replace the sums of these dates, both included. The caller holds the patient's lock."""
        numbers = range(first.toordinal() // _PER_BLOCK, last.toordinal() // _PER_BLOCK + 1)
        origin, table = numbers[0] * _PER_BLOCK, np.zeros((len(numbers) * _PER_BLOCK, self.width))
        blocks = dict(zip(numbers, np.split(table, len(numbers)), strict=True))
        stored = dict(_stored(patient.id, numbers[0], numbers[-1], model=self.model))
        for number, data in stored.items():
            blocks[number][:] = np.frombuffer(data, self.stored_as).reshape(-1, self.width)
        table[first.toordinal() - origin : last.toordinal() - origin + 1] = 0
        for day, row in sums.items():
            table[day.toordinal() - origin] = row
        if emptied := [number for number in stored if not blocks[number].any()]:
            self.model.objects.filter(patient=patient, number__in=emptied).delete()
        filled = [self._packed(patient, number, block) for number, block in blocks.items() if block.any()]
        upsert(self.model, filled, by=("patient", "number"))

    def read(self, first_ordinals: Mapping[UUID, int], count: int, *, among: QuerySet[Patient] | None = None) -> Floats:
        """The sums by patient, date and column, for `count` dates from each one's own first, in one query.

        They are zero where nothing is stored. `among` finds the same patients. For many it is far quicker than a list
        of their ids.
        """
        firsts = np.array(list(first_ordinals.values()) or [0])
        low, high = int(firsts.min()), int(firsts.max()) + count
        origins = {key: index * (high - low) - low for index, key in enumerate(first_ordinals)}
        day_bytes = self.width * np.dtype(self.stored_as).itemsize
        days = bytearray(len(origins) * (high - low) * day_bytes)
        for key, first, data in self._parts(list(origins) if among is None else among, low, high, day_bytes):
            if (origin := origins.get(key)) is not None:  # A patient can have been added meanwhile.
                at = (origin + first) * day_bytes
                days[at : at + len(data)] = data
        table = np.frombuffer(days, self.stored_as).reshape(len(origins), high - low, self.width)
        if high - low != count:
            table = table[np.arange(len(origins))[:, None], np.add.outer(firsts - low, np.arange(count))]
        return table.astype(float, copy=False)

    def _packed(self, patient: Patient, number: int, block: Floats) -> Any:
        totals = {name: round(block[:, column].sum()) for name, column in self.totals}
        return self.model(patient=patient, number=number, data=block.astype(self.stored_as).tobytes(), **totals)

    def _parts(self, patients: Any, low: int, high: int, day_bytes: int) -> Iterable[tuple[UUID, int, bytes]]:
        """Each block's patient, the first of its dates from `low` up to `high`, and the bytes of those dates."""
        numbers = low // _PER_BLOCK, (high - 1) // _PER_BLOCK
        begins = F("number") * _PER_BLOCK
        first = Greatest(begins, low, output_field=IntegerField())
        part = Substr("data", (first - begins) * day_bytes + 1, (high - first) * day_bytes, output_field=BinaryField())
        blocks = self.model.objects.filter(patient__in=patients, number__range=numbers)
        return blocks.values_list("patient_id", first, part)


@prepared
def _stored(patient_id: UUID, first: int, last: int, *, model: Any) -> QuerySet[Any, tuple[int, bytes]]:
    blocks: QuerySet[Any] = model.objects.filter(patient_id=patient_id, number__gte=first, number__lte=last)
    return blocks.values_list("number", "data")
