"""Time zones, and what a device's clock can be trusted to say."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from devices.tables import quote
from estimator import InputError
from estimator.inputs import Code
from estimator.times import find_zone

NO_ZONE = "Its times are local and name no zone."
REPEATED_HOURS = ("first", "second")

_OFFSET = re.compile(r"(?:utc|gmt)?\s?([-+])(0\d|1[0-4]|\d(?!\d))(?::?([0-5]\d))?", re.IGNORECASE)
_ENGLISH = {"MEZ": "CET", "MESZ": "CEST", "ET": "EST", "CT": "CST", "MT": "MST", "PT": "PST"}

# The years 1980 to 2100. A clock that was never set counts from 1970.
_DATED_S = (315_532_800, 4_102_444_800)
# How fast a clock may be before what it dates counts as still to come.
FAST_CLOCK_S = 600
# Clocks leave the factory at 1970, 1980, 2000 or 2001, and can then run for years. Others start at a later New Year.
_FIRST_BELIEVED_YEAR = 2005
_FACTORY_AGE_S = 5 * 365 * 86_400


def zone_meant(text: str, given: tzinfo | None) -> tzinfo:
    """The zone that a file names: an offset, an IANA name, or an abbreviation that the `given` zone uses."""
    if offset := _OFFSET.fullmatch(text):
        sign, hours, minutes = offset.groups()
        return timezone(int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes or 0)))
    if text.upper() in ("UTC", "GMT", "Z", "0"):
        return ZoneInfo("UTC")
    # An abbreviation can stand for several zones, and people write the winter's all year.
    year = datetime.now(UTC).year
    if given and _ENGLISH.get(text, text) in {datetime(year, month, 1, tzinfo=given).tzname() for month in (1, 7)}:
        return given
    return find_zone(text) or UTC


def is_dated(time_s: float) -> bool:
    return _DATED_S[0] <= time_s < _DATED_S[1]


def check_clock(time_s: float, now_s: float, zone: tzinfo) -> None:
    """Refuse the time of a measurement if it is still to come, or if the clock that gave it was never set."""
    moment = datetime.fromtimestamp(min(max(time_s, 0), _DATED_S[1]), UTC)
    local = moment.astimezone(zone)
    if time_s > now_s + FAST_CLOCK_S:
        raise InputError(
            f"{local:%Y-%m-%d %H:%M} in {zone} is still to come. Check the clock, the date and the time zone.",
            code=Code.WRONG_CLOCK,
        )
    at_new_year = any((each.month, each.day, each.hour) == (1, 1, 0) for each in (moment, local))
    if moment.year < _FIRST_BELIEVED_YEAR or (at_new_year and now_s - time_s > _FACTORY_AGE_S):
        raise InputError(
            f"{local:%Y-%m-%d %H:%M} is the time of a clock that was never set. Set the clock, and give the true time.",
            code=Code.WRONG_CLOCK,
        )


def ticks_per_second(stamp: float) -> int | None:
    """Whether a Unix time counts seconds, ms, µs or ns. None where it is no plausible date in any of them."""
    return next((ticks for ticks in (1, 10**3, 10**6, 10**9) if is_dated(stamp / ticks)), None)


@dataclass(frozen=True)
class Calendar:
    """What the user says of times that do not say it themselves."""

    zone: tzinfo | None = None
    day_first: bool | None = None
    repeated_hour: str | None = None

    def __post_init__(self) -> None:
        if self.repeated_hour not in (None, *REPEATED_HOURS):
            raise InputError(f"repeated_hour is first or second, not {quote(str(self.repeated_hour))}.")


def unix_time(moment: datetime, zone: tzinfo | None, repeated_hour: str | None = None) -> float:
    """The Unix time of a moment, which is in `zone` unless it carries its own offset."""
    if not is_dated(moment.replace(tzinfo=UTC).timestamp()):
        raise InputError(
            f"The year {moment.year} cannot be right. Check the clock, and correct the date.", code=Code.WRONG_CLOCK
        )
    if moment.tzinfo:
        return moment.timestamp()
    if zone is None:
        raise InputError(NO_ZONE, code=Code.NEEDS_ZONE)
    first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if first > second:
        raise InputError(
            f"{moment:%Y-%m-%d %H:%M} never came in {zone}, as the clocks went forward. Check the zone, or write it "
            f"with its offset, such as {moment.replace(tzinfo=zone).isoformat()}."
        )
    if first < second and not repeated_hour:
        raise InputError(
            f"{moment:%Y-%m-%d %H:%M} came twice in {zone}, as the clocks went back.", code=Code.NEEDS_REPEATED_HOUR
        )
    return second if repeated_hour == "second" else first
