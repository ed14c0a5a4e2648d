"""A cuff's export in, checked readings out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from devices.clocks import NO_ZONE, Calendar, check_clock, find_zone, unix_time
from devices.cuffs import read_entries
from devices.cuffs.entries import Entry
from devices.dates import parse_moment, settle_day_first
from devices.source import AnyPath, Source, naming
from devices.tables import MISSING, number, quote
from estimator import CuffReading, InputError
from estimator.inputs import Code

_PULSE_RANGE_BPM = (20, 300)
_LONG_BEFORE_S = 180 * 86_400
_UNSET_CLOCK = "Several readings share this early time, so the cuff's clock was not set. Set it, or correct the times."


@dataclass(frozen=True)
class Skipped:
    """A row of a cuff's export that gave no reading.

    Lines count from 1, and `code` and `cause` are as on an `InputError`.
    """

    line: int
    reason: str
    code: str = field(default=Code.INVALID_INPUT.value, compare=False)
    cause: str = field(default="", compare=False)


@dataclass(frozen=True)
class CuffFile:
    """A cuff's export as read: at least one reading, oldest first, and the rows that were skipped."""

    readings: tuple[CuffReading, ...]
    skipped: tuple[Skipped, ...]


class _FileError(InputError):
    """A fault in one row that casts doubt on the others, so that the row is not just skipped."""


def read_readings(
    path: AnyPath,
    *,
    tz: str | None = None,
    day_first: bool | None = None,
    repeated_hour: str | None = None,
    now_s: float | None = None,
) -> CuffFile:
    """Read a cuff's export. `tz`, `day_first` and `repeated_hour` are as for `read_recordings`.

    Given the present Unix time as `now_s`, it also skips rows from the future or from a clock that was never set.
    """
    calendar = Calendar(find_zone(tz), day_first, repeated_hour)
    with naming(Path(path)):
        readings, skipped = _sift(read_entries(Source(Path(path))), calendar, now_s)
        if not readings:
            why = f"Line {skipped[0].line}: {skipped[0].cause}" if skipped else "Export a period that has some."
            raise InputError(f"It holds no usable reading. {why}", code=skipped[0].code if skipped else None)
    # Two readings can share a minute, and then only the file's direction says which came first.
    if readings[0].time_s > readings[-1].time_s:
        readings.reverse()
    return CuffFile(tuple(sorted(readings, key=lambda reading: reading.time_s)), tuple(skipped))


def _sift(entries: Sequence[Entry], calendar: Calendar, now_s: float | None) -> tuple[list[CuffReading], list[Skipped]]:
    day_first = settle_day_first((entry.when for entry in entries), calendar.day_first)
    readings, skipped = {}, []
    for entry in entries:
        try:
            reading = _reading(entry, calendar, day_first)
            if now_s is not None:
                check_clock(reading.time_s, now_s, find_zone(reading.zone) or UTC)
            readings[entry.line] = reading
        except _FileError:
            raise
        except InputError as error:
            skipped.append(Skipped(entry.line, str(error), error.code, error.cause))
    for line in _on_unset_clock(readings):
        del readings[line]
        skipped.append(Skipped(line, _UNSET_CLOCK, Code.WRONG_CLOCK.value, _UNSET_CLOCK))
    return list(readings.values()), sorted(skipped, key=lambda each: each.line)


def _on_unset_clock(readings: Mapping[int, CuffReading]) -> list[int]:
    """The lines stamped with a cuff's factory date. People also note three readings under one time, which is kept."""
    if not readings:
        return []
    first_s, *later_s = sorted({reading.time_s for reading in readings.values()})
    lines = [line for line, reading in readings.items() if reading.time_s == first_s]
    day = datetime.fromtimestamp(first_s, find_zone(readings[lines[0]].zone) or UTC)
    early = (day.month, day.day, day.hour) == (1, 1, 0) or (later_s and later_s[0] - first_s > _LONG_BEFORE_S)
    return lines if len(lines) > (2 if early else 5) else []


def _reading(entry: Entry, calendar: Calendar, day_first: bool) -> CuffReading:
    sbp, dbp = _pressure(entry.sbp), _pressure(entry.dbp)
    moment, zone = parse_moment(entry.when, day_first=day_first), find_zone(entry.zone) or calendar.zone
    if not moment.tzinfo and not zone:
        raise _FileError(NO_ZONE, code=Code.NEEDS_ZONE)
    time_s, pulse = unix_time(moment, zone, calendar.repeated_hour), number(entry.pulse.lower().removesuffix("bpm"))
    if pulse is not None and not _PULSE_RANGE_BPM[0] <= pulse <= _PULSE_RANGE_BPM[1]:
        pulse = None
    try:
        return CuffReading(time_s, sbp, dbp, pulse, entry.flags, str(zone) if zone else None)
    except InputError as error:
        if sbp < dbp:
            raise _FileError(f"Line {entry.line}: {error}") from error
        raise


def _pressure(text: str) -> float:
    value = number(text.lower().removesuffix("mmhg"))
    if value is None and text.lower() not in MISSING:
        raise InputError(f"{quote(text)} is not a pressure. Write a number in mmHg.")
    # OMRON writes -2147483648 for a measurement that failed.
    if value is None or value <= 0:
        raise InputError("The measurement failed, or a pressure is missing.")
    return value
