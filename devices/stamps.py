"""A long column of times written as text. Each minute is parsed once, and each row adds only its seconds."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from devices.captures import Clock
from devices.clocks import Calendar, is_dated, unix_time
from devices.dates import parse_moment, parse_time_of_day, settle_day_first
from devices.piecewise import mapped, repeated
from devices.spool import Spool
from devices.tables import quote
from estimator import InputError
from estimator.inputs import Floats

_SECONDS = re.compile(r"(.{0,60}?(?<![\d:])\d+(?::\d\d)?:)(\d\d(?:[.,]\d+)?)((?![\d:]).{0,30})")
# Hours, minutes and perhaps PhysioBank's number of the day.
_UNDATED = re.compile(r"(?:(\d{1,4}):)?(\d{1,5}):00(?: (\d{1,4}))?")
_DAY_S = 86_400
_MOST_MINUTES = 100_000


class Stamps:
    def __init__(self) -> None:
        self._minutes: list[str] = []
        self._starts: list[int] = []
        self._seconds = Spool()

    def add(self, cells: Iterable[str]) -> Floats:
        """Take the next rows, and return their seconds: NaN where a cell is no time."""
        seconds, before, after, end = [], "\n", "", None
        for row, cell in enumerate(cells, len(self._seconds)):
            if cell.startswith(before) and cell.endswith(after):
                try:
                    if 0 <= (second := float(cell[len(before) : end].replace(",", "."))) < 61:
                        seconds.append(second)
                        continue
                except ValueError:
                    pass
            match = _SECONDS.fullmatch(cell)
            seconds.append(float(match[2].replace(",", ".")) if match else math.nan)
            if match:
                before, after, end = match[1], match[3], -len(match[3]) or None
                self._begin_minute(f"{before}00{after}".strip("'[] "), row)
        self._seconds.append(added := np.array(seconds))
        return added

    def _begin_minute(self, text: str, row: int) -> None:
        if len(self._minutes) >= _MOST_MINUTES:
            raise InputError("Its times are out of order, or too far apart to be a waveform's. Export it again.")
        self._minutes.append(text)
        self._starts.append(row if self._starts else 0)

    def resolve(self, calendar: Calendar) -> tuple[Floats, Clock]:
        """Every row's time in seconds, and what those count."""
        if not self._minutes:
            raise InputError("Its column of times is empty. Export it again with timestamps.")
        if _undated_s(self._minutes[0]) is None:
            minutes_s, clock = _dated(self._minutes, calendar)
        else:
            minutes_s, clock = _undated(self._minutes), Clock.UNDATED
        minute_s = repeated(minutes_s, np.array(self._starts), len(self._seconds))
        return mapped(np.add, minute_s, self._seconds.as_floats()), clock


def _undated_s(text: str) -> float | None:
    if match := _UNDATED.fullmatch(text):
        hours, minutes, day = (int(part or 0) for part in match.groups())
        return day * _DAY_S + hours * 3600 + minutes * 60
    clock = parse_time_of_day(text)
    return None if clock is None else clock.hour * 3600 + clock.minute * 60


def _undated(minutes: list[str]) -> Floats:
    time_s = np.array([_undated_s(text) for text in minutes], np.float64)
    if np.isnan(time_s).any():
        odd = minutes[np.isnan(time_s).argmax()]
        raise InputError(f"The time {quote(odd)} is not written like the first. Write all times one way.")
    # A time of day starts again at midnight.
    return np.unwrap(time_s, period=_DAY_S, discont=0.9 * _DAY_S)


def _dated(minutes: list[str], calendar: Calendar) -> tuple[Floats, Clock]:
    day_first = settle_day_first(minutes, calendar.day_first)
    moments = [parse_moment(text, day_first=day_first) for text in minutes]
    as_utc_s = np.array([moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments])
    if not is_dated(as_utc_s[0]):
        return as_utc_s, Clock.UNDATED
    if not calendar.zone and not any(moment.tzinfo for moment in moments):
        return as_utc_s, Clock.LOCAL
    return _in_zone(moments, calendar), Clock.UNIX


def _in_zone(moments: list[datetime], calendar: Calendar) -> Floats:
    """The moments as Unix times.

    Time runs forward, which settles a repeated hour unless the whole recording lies within it.
    """
    first, second = (np.array([unix_time(it, calendar.zone, hour) for it in moments]) for hour in ("first", "second"))
    twice = first != second
    if (back := np.flatnonzero(twice[1:] & twice[:-1] & (np.diff(first) < -600))).size:
        return np.r_[first[: back[0] + 1], second[back[0] + 1 :]]
    if twice[0] != twice[-1] or not twice.any():
        return second if twice[0] else first
    return np.array([unix_time(moment, calendar.zone, calendar.repeated_hour) for moment in moments])
