"""Dates and times as people and apps spell them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time

from devices.clocks import ticks_per_second
from devices.tables import fold, number, quote
from estimator.inputs import InputError

# One string of twelve names per language. A name's first three letters or more stand for it.
_MONTHS = ("january february march april may june july august september october november december",)
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d{1,2})(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?)\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?P<offset>z|utc|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(?:\d{4}|\d\d)(?!\d)")


def settle_day_first(texts: Iterable[str], day_first: bool | None) -> bool:
    """Whether dates like 04/05/2025 put the day first, as shown by all the dates of one file."""
    if day_first is not None:
        return day_first
    found = [match for text in texts if (match := _YEAR_LAST.match(text))]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in found)
    month_first = any(int(match[3]) > 12 for match in found)
    unsure = next((match[0] for match in found if int(match[1]) != int(match[3])), None)
    if unsure and day_first == month_first:
        raise InputError(
            f"Nothing settles whether {unsure} has the day or the month first. Write dates year first, as 2025-05-04."
        )
    return day_first


def parse_moment(text: str, *, day_first: bool) -> datetime:
    """A date with a time of day, or a Unix time. The result is naive unless the text gives an offset."""
    if (stamp := number(text)) and (ticks := ticks_per_second(stamp)):
        return datetime.fromtimestamp(stamp / ticks, UTC)
    try:
        if clock := _CLOCK.search(text):
            return datetime.combine(_date(text[: clock.start()].rstrip("Tt ,"), day_first), _time(clock))
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{quote(text)} is not a date with a time of day. Write it as 2025-05-04 09:30.")


def _time(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"].lower() == "p" else 0)
    offset = (clock["offset"] or "").upper().replace("UTC", "Z")
    return time.fromisoformat(f"{hour:02}{clock['rest']}{offset}")


def _date(text: str, day_first: bool) -> date:
    parts = re.findall(r"\d+|[^\W\d]+", fold(text))
    digits = [part for part in parts if part.isdigit()]
    if len(digits) == 2:
        (month,) = {month for part in parts for month in _months_named(part)}
        digits.insert(1, str(month))
    elif len(digits[0] if digits else "") != 4 and not day_first:
        digits[:2] = digits[1::-1]
    year, month_text, day = digits if digits and len(digits[0]) == 4 else digits[::-1]
    return date(int(year) + (2000 if len(year) == 2 else 0), int(month_text), int(day))


def _months_named(word: str) -> list[int]:
    names = (pair for language in _MONTHS for pair in enumerate(language.split(), 1))
    return [month for month, name in names if len(word) >= 3 and name.startswith(word)]
