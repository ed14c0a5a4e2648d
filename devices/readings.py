"""A cuff's export in, checked readings out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from devices.clocks import NO_ZONE, Calendar, find_zone, unix_time
from devices.cuffs import read_entries
from devices.cuffs.entries import Entry
from devices.dates import parse_moment, settle_day_first
from devices.source import AnyPath, Source, naming
from devices.tables import MISSING, number, quote
from estimator.inputs import CuffReading, InputError

_PULSE_RANGE_BPM = (20, 300)


@dataclass(frozen=True)
class Skipped:
    """A row that gave no reading. Lines count from 1."""

    line: int
    reason: str


@dataclass(frozen=True)
class CuffFile:
    """`readings` come oldest first, and there is at least one."""

    readings: tuple[CuffReading, ...]
    skipped: tuple[Skipped, ...]


class _FileError(InputError):
    """A fault in one row that casts doubt on the others, so that the row is not just skipped."""


def read_readings(
    path: AnyPath, *, tz: str | None = None, day_first: bool | None = None, repeated_hour: str | None = None
) -> CuffFile:
    """Read a cuff's export. `tz`, `day_first` and `repeated_hour` are as for `read_recordings`."""
    calendar = Calendar(find_zone(tz), day_first, repeated_hour)
    with naming(Path(path)):
        readings, skipped = _sift(read_entries(Source(Path(path))), calendar)
        if not readings:
            why = f"Line {skipped[0].line}: {skipped[0].reason}" if skipped else "Export a period that has some."
            raise InputError(f"It holds no usable reading. {why}")
    # Two readings can share a minute, and then only the file's direction says which came first.
    if readings[0].time_s > readings[-1].time_s:
        readings.reverse()
    return CuffFile(tuple(sorted(readings, key=lambda reading: reading.time_s)), tuple(skipped))


def _sift(entries: Sequence[Entry], calendar: Calendar) -> tuple[list[CuffReading], list[Skipped]]:
    day_first = settle_day_first((entry.when for entry in entries), calendar.day_first)
    readings, skipped = [], []
    for entry in entries:
        try:
            readings.append(_reading(entry, calendar, day_first))
        except _FileError:
            raise
        except InputError as error:
            skipped.append(Skipped(entry.line, str(error)))
    return readings, skipped


def _reading(entry: Entry, calendar: Calendar, day_first: bool) -> CuffReading:
    sbp, dbp = _pressure(entry.sbp), _pressure(entry.dbp)
    moment, zone = parse_moment(entry.when, day_first=day_first), find_zone(entry.zone) or calendar.zone
    if not moment.tzinfo and not zone:
        raise _FileError(NO_ZONE)
    time_s, pulse = unix_time(moment, zone, calendar.repeated_hour), number(entry.pulse)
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
