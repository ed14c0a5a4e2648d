"""The values of date parameters, and the rows that they match."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from django.db.models import Q

from cuffless.core.times import EARLIEST, LATEST
from cuffless.exports.fhir.parameters import Query, any_of, read_strings
from estimator import InputError

_DATE = re.compile(
    r"(?P<prefix>eq|ne|gt|ge|lt|le|sa|eb|[<>]=?)?(?P<year>\d{4})(?:-(?P<month>\d\d)(?:-(?P<day>\d\d)"
    r"(?:T(?P<clock>\d\d:\d\d(?P<second>:\d\d(?:\.(?P<fraction>\d{1,9}))?)?(?:Z|[+-]\d\d:\d\d)?))?)?)?",
    re.ASCII,
)
# From before R4, and still what the Python `fhirclient` sends.
_OLD_PREFIXES = {">": "gt", ">=": "ge", "<": "lt", "<=": "le"}


@dataclass(frozen=True)
class Span:
    """Where a match may start and end."""

    starts_from: datetime = EARLIEST
    starts_before: datetime = LATEST
    ends_after: datetime = EARLIEST
    ends_by: datetime = LATEST

    def holds(self, field: str) -> Q:
        """Matches rows by a field that is one moment."""
        return between(field, max(self.starts_from, self.ends_after), min(self.starts_before, self.ends_by))


# A match lies in one span of each list.
Dates = list[list[Span]]


def read_dates(query: Query, name: str, zone: tzinfo = UTC) -> Dates:
    """A date parameter's values. One without an offset is in `zone`."""
    return [
        [span for each in read_strings(value) or [value] for span in _spans(name, each, zone)]
        for value in query.get(name, ())
    ]


def in_dates(dates: Dates, matching: Callable[[Span], Q]) -> Q:
    return Q(*(any_of(map(matching, spans)) for spans in dates))


def moment_in(dates: Dates, field: str) -> Q:
    return in_dates(dates, lambda span: span.holds(field))


def between(field: str, first: datetime, end: datetime) -> Q:
    """From `first` to before `end`. It leaves out an open side where it can, or SQLite might seek by that one."""
    bounds = {f"{field}__gte": first} if first > EARLIEST else {}
    return Q(**bounds) if bounds and end >= LATEST else Q(**bounds, **{f"{field}__lt": end})


def _spans(name: str, value: str, zone: tzinfo) -> Iterable[Span]:
    try:
        if (parts := _DATE.fullmatch(value.replace(" ", "+"))) is None:  # An unescaped + arrives as a space.
            raise ValueError(value)
        low, high = (_clamped(each, zone) for each in _implied_range(parts))
    except (ValueError, OverflowError):
        raise InputError(
            f"Write `{name}` like 2025-06-30 or ge2025-06-30T08:15:00Z. "
            "Its prefixes are eq, ne, gt, ge, lt, le, sa and eb."
        ) from None
    spans = {
        "eq": [Span(starts_from=low, ends_by=high)],
        "ne": [Span(starts_before=low), Span(ends_after=high)],
        "gt": [Span(ends_after=high)],
        "ge": [Span(ends_after=low)],
        "lt": [Span(starts_before=low)],
        "le": [Span(starts_before=high)],
        "sa": [Span(starts_from=high)],
        "eb": [Span(ends_by=low)],
    }
    prefix = parts["prefix"] or "eq"
    return spans[_OLD_PREFIXES.get(prefix, prefix)]


def _implied_range(parts: re.Match[str]) -> tuple[datetime, datetime]:
    """The start and end of a date, which stands for all of its last unit: 2025-06 is the whole month."""
    # Any year beyond the stored ones means the same, and 9999 has no next.
    year = min(max(int(parts["year"]), EARLIEST.year - 4), LATEST.year + 4)
    low = datetime.fromisoformat(f"{year}-{parts['month'] or '01'}-{parts['day'] or '01'}T{parts['clock'] or '00:00'}")
    if parts["second"]:
        return low, low + timedelta(seconds=10 ** -min(len(parts["fraction"] or ""), 6))
    if parts["day"]:
        return low, low + (timedelta(minutes=1) if parts["clock"] else timedelta(days=1))
    return low, (low + timedelta(days=31 if parts["month"] else 366)).replace(day=1)


def _clamped(moment: datetime, zone: tzinfo) -> datetime:
    return min(max(moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC), EARLIEST), LATEST)
