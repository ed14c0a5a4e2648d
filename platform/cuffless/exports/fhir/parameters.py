"""The values of search parameters: dates, tokens and references."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from uuid import UUID
from zoneinfo import ZoneInfo

from cuffless.core.errors import NotFound
from cuffless.core.times import EARLIEST, LATEST
from estimator import InputError

_DATE = re.compile(
    r"(?P<prefix>eq|gt|ge|lt|le|sa|eb|[<>]=?)?(?P<year>\d{4})(?:-(?P<month>\d\d)(?:-(?P<day>\d\d)"
    r"(?:T(?P<clock>\d\d:\d\d(?P<second>:\d\d(?:\.(?P<fraction>\d{1,9}))?)?(?:Z|[+-]\d\d:\d\d)?))?)?)?",
    re.ASCII,
)
_WITH_SYSTEM = re.compile(r"([^|\\]*)\|(.*)")
# From before R4, and still what the Python `fhirclient` sends.
_OLD_PREFIXES = {">": "gt", ">=": "ge", "<": "lt", "<=": "le"}


@dataclass(frozen=True)
class Span:
    """Where a match may start and end."""

    starts_from: datetime = EARLIEST
    starts_before: datetime = LATEST
    ends_after: datetime = EARLIEST
    ends_by: datetime = LATEST

    def narrowed(self, other: "Span") -> "Span":
        return Span(
            max(self.starts_from, other.starts_from),
            min(self.starts_before, other.starts_before),
            max(self.ends_after, other.ends_after),
            min(self.ends_by, other.ends_by),
        )


def read_dates(values: Iterable[str], zone: ZoneInfo) -> Span:
    """The span that meets every `date` value. One without an offset is in `zone`."""
    span = Span()
    for value in values:
        span = span.narrowed(_date_span(value, zone))
    return span


def token_matches(values: Iterable[str], system: str, code: str) -> bool:
    """Whether a token parameter matches this code. Commas mean "or", and repeating the parameter means "and"."""
    return all({code, f"{system}|{code}", f"{system}|"} & set(value.split(",")) for value in values)


def read_tokens(value: str) -> list[tuple[str | None, str]]:
    """A token parameter's alternatives, each a system or None for any, and a code. A backslash escapes a separator."""
    found = []
    for token in re.findall(r"(?:\\.|[^,\\])+", value):
        system, code = (parts[1], parts[2]) if (parts := _WITH_SYSTEM.fullmatch(token)) else (None, token)
        found.append((system, re.sub(r"\\(.)", r"\1", code)))
    return found


def read_id(reference: str, kind: str) -> UUID:
    """The id in a reference, which may be `ID`, `Kind/ID` or a full URL."""
    try:
        return UUID(reference.rpartition(f"{kind}/")[2])
    except ValueError:
        raise NotFound(f"There is no such {kind} among those that you may see. Give one id.") from None


def _date_span(value: str, zone: ZoneInfo) -> Span:
    try:
        if (parts := _DATE.fullmatch(value.replace(" ", "+"))) is None:  # An unescaped + arrives as a space.
            raise ValueError(value)
        low, high = (_clamped(each, zone) for each in _implied_range(parts))
    except (ValueError, OverflowError):
        raise InputError(
            "Write `date` like 2025-06-30 or ge2025-06-30T08:15:00Z. Its prefixes are eq, gt, ge, lt, le, sa and eb."
        ) from None
    spans = {
        "eq": Span(starts_from=low, ends_by=high),
        "gt": Span(ends_after=high),
        "ge": Span(ends_after=low),
        "lt": Span(starts_before=low),
        "le": Span(starts_before=high),
        "sa": Span(starts_from=high),
        "eb": Span(ends_by=low),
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


def _clamped(moment: datetime, zone: ZoneInfo) -> datetime:
    return min(max(moment.replace(tzinfo=moment.tzinfo or zone).astimezone(UTC), EARLIEST), LATEST)
