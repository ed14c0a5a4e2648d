"""How a patient appears in research: by a pseudonym, on a shifted clock, and with an age in place of a birth date.

The pseudonym and the shift come from the server's secret key and the patient's random id. So they are the same in
every download: two can be merged, and many tell no more of the true dates than one.
"""

import base64
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

from django.utils.crypto import salted_hmac

import estimator
from cuffless.core.times import to_datetime
from cuffless.people.models import Patient

# 50 bits, which no two patients of a clinic will share.
_LETTERS = 10
# From a year, so that no date keeps its year. Three more hide the season, and leave dates that readers believe.
_SHIFT_DAYS = range(366, 4 * 365 + 1)
# So few are older that their age could name them.
_POOLED_FROM_YEARS = 90


def pseudonym(patient: Patient) -> str:
    return f"P-{base64.b32encode(_keyed('pseudonym', patient)).decode()[:_LETTERS]}"


@dataclass(frozen=True)
class Disguise:
    """A patient's pseudonym, what is added to each of their Unix times, and what may be said of them.

    A shifted time, read as UTC, is the time of day on the clock that most of their readings were taken by. There is
    one clock throughout, since a change of offset would give away the date of a clock change, and so every date.
    """

    name: str
    shift_s: float
    facts: dict[str, str]

    @classmethod
    def of(cls, patient: Patient, readings: Sequence[estimator.CuffReading]) -> Self:
        """`readings` are the one or more that are to be shown, oldest first."""
        local = [to_datetime(each.time_s).astimezone(patient.lived_zone(each.zone or "UTC")) for each in readings]
        ((offset, _),) = Counter(each.utcoffset() or timedelta() for each in local).most_common(1)
        back = timedelta(days=_SHIFT_DAYS[int.from_bytes(_keyed("shift", patient)) % len(_SHIFT_DAYS)])
        facts = {"age": _age(patient.birth_date, local[0].date()), "sex": patient.sex}
        facts["simulated"] = "yes" if patient.simulated else "no"
        return cls(pseudonym(patient), (offset - back).total_seconds(), facts)

    def reading(self, reading: estimator.CuffReading) -> estimator.CuffReading:
        return replace(reading, time_s=reading.time_s + self.shift_s, zone="UTC")


def _keyed(purpose: str, patient: Patient) -> bytes:
    return salted_hmac(f"cuffless.research.{purpose}", patient.id.bytes, algorithm="sha256").digest()


def _age(born: date | None, day: date) -> str:
    if born is None or born > day:
        return ""
    years = day.year - born.year - ((day.month, day.day) < (born.month, born.day))
    return str(years) if years < _POOLED_FROM_YEARS else f"{_POOLED_FROM_YEARS}+"
