"""Pages that go on from the last match of the one before, so that nothing added or removed in between shifts them."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import QuerySet

from cuffless.core.times import EARLIEST
from cuffless.exports.fhir.observations import MICROSECOND
from estimator import InputError

_CURSOR = re.compile(r"([0-9]{1,17})_([0-9])_([0-9a-f]{1,32})_([0-9]{1,17})")


class Place(NamedTuple):
    """A match's position: the time that it is sorted by, and then what settles a tie."""

    time: datetime
    source: int
    key: int
    start: datetime = EARLIEST

    @classmethod
    def read(cls, cursor: str) -> "Place":
        if (parts := _CURSOR.fullmatch(cursor)) is None:
            raise InputError("This `_cursor` is not one of ours. Follow a bundle's `next` link as it is.")
        time, start = (EARLIEST + int(each) * MICROSECOND for each in (parts[1], parts[4]))
        return cls(time, int(parts[2]), int(parts[3], 16), start)

    @property
    def cursor(self) -> str:
        time, start = ((each - EARLIEST) // MICROSECOND for each in (self.time, self.start))
        return f"{time}_{self.source}_{self.key:x}_{start}"


@dataclass(frozen=True)
class Paging:
    """Which matches to fetch: `count` of them, after a place."""

    count: int
    after: Place | None = None
    by_update: bool = False
    descending: bool = False

    def is_ahead(self, place: Place) -> bool:
        return self.after is None or (place < self.after if self.descending else place > self.after)

    def fetch(
        self, rows: QuerySet[Any, Any], time: str, key: str, *, source: int = 0, again: bool = False
    ) -> list[Any]:
        """The next rows of one source, in the order of two fields. `again` begins with the row at the place itself."""
        rows, beyond = rows.order_by(time, key), "lt" if self.descending else "gt"
        if self.descending:
            rows = rows.reverse()
        if (after := self.after) is None:
            return list(rows[: self.count])
        tied = rows.filter(**{time: after.time})
        if source == after.source:
            tied = tied.filter(**{f"{key}__{beyond}{'e' if again else ''}": after.key})
        elif not self.is_ahead(after._replace(source=source)):
            tied = tied.none()
        # Two queries, since with an OR the index would be read from the first row of that time. Millions may share it.
        found = list(tied[: self.count])
        return found + list(rows.filter(**{f"{time}__{beyond}": after.time})[: self.count - len(found)])
