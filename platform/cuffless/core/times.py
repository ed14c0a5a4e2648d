"""Turning the estimator's Unix seconds into the database's datetimes, and checking the names of time zones."""

from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import available_timezones

from django.core.exceptions import ValidationError

from estimator import InputError

EARLIEST = datetime(1900, 1, 1, tzinfo=UTC)
LATEST = datetime(2300, 1, 1, tzinfo=UTC)
_EPOCH, _MICROSECOND = datetime.fromtimestamp(0, UTC), timedelta(microseconds=1)


def to_datetime(time_s: float) -> datetime:
    """Unix seconds as a datetime in UTC, to the nearest microsecond."""
    if not EARLIEST.timestamp() <= time_s <= LATEST.timestamp():
        raise InputError(
            f"A time lies outside the years {EARLIEST.year} to {LATEST.year}. Check the device's clock and the unit."
        )
    return datetime.fromtimestamp(time_s, UTC)


def to_microseconds(moment: datetime) -> int:
    """Unix time as a whole number, which compares exactly as the datetime does."""
    return (moment - _EPOCH) // _MICROSECOND


def from_microseconds(time_us: int) -> datetime:
    return _EPOCH + time_us * _MICROSECOND


def validate_zone(name: str) -> None:
    if name not in _zones():
        raise ValidationError(f"There is no time zone called {name!r}. Use a name such as Europe/Rome.")


@cache
def _zones() -> set[str]:
    return available_timezones() - {"localtime"}
