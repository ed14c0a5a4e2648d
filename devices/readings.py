"""A cuff's export in, checked readings out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, tzinfo

from devices.clocks import NO_ZONE, Calendar, check_clock, unix_time
from devices.cuff_files import of_one_user, read_exports
from devices.cuff_logs import logged_packets, sift_packets
from devices.cuffs.entries import Entry
from devices.dates import is_after_noon, parse_moment, refuse_rounded, says_half_of_day, settle_day_first
from devices.formats import ble_log
from devices.sorting import sort_files
from devices.source import AnyPath, Source, as_path, naming
from devices.tables import MISSING, number, quote
from estimator import CuffReading, InputError, Role
from estimator.inputs import MMHG_PER_KPA, Code, ColumnUse
from estimator.times import find_zone, zone_name

_PULSE_RANGE_BPM = (20, 300)
_LONG_BEFORE_S = 180 * 86_400
_MOST_WARNINGS = 10
_UNSET_CLOCK = "Several readings share this early time, so the cuff's clock was not set. Set it, or correct the times."


@dataclass(frozen=True)
class Skipped:
    """A row of a cuff's export that gave no reading.

    Attributes
    ----------
    line : int
        Counted from 1.
    reason : str
        Why, for a user.
    code, cause : str
        As on an `InputError`.
    """

    line: int
    reason: str
    code: str = field(default=Code.INVALID_INPUT.value, compare=False)
    cause: str = field(default="", compare=False)


@dataclass(frozen=True)
class CuffFile:
    """A cuff's export as read.

    Attributes
    ----------
    readings : tuple of CuffReading
        At least one, oldest first.
    skipped : tuple of Skipped
    columns : tuple of ColumnUse
        For each `file`, the headings that were `used`, each with its meaning, and those `unused`.
    warnings : tuple of str
        What may have been meant as a role, a posture, an arm or a test, and was not taken as one.
    """

    readings: tuple[CuffReading, ...]
    skipped: tuple[Skipped, ...]
    columns: tuple[ColumnUse, ...] = field(default=(), compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)


class _FileError(InputError):
    """A fault in one row that casts doubt on the others, so that the row is not just skipped."""


def read_readings(
    path: AnyPath,
    *,
    tz: str | tzinfo | None = None,
    day_first: bool | None = None,
    repeated_hour: str | None = None,
    now_s: float | None = None,
    cuff_user: str | int | None = None,
) -> CuffFile:
    """Read a cuff's export.

    Parameters
    ----------
    path : str or Path
        A table, a workbook, a zip or a BLE log.
    tz, day_first, repeated_hour
        As for `read_recordings`.
    now_s : float, optional
        The present Unix time. With it, rows from the future or from a clock that was never set are skipped.
    cuff_user : str or int, optional
        Whose readings to take, where the file holds several people's.

    Returns
    -------
    CuffFile

    Raises
    ------
    InputError
        If it holds no usable reading, or needs one of these options and lacks it. Its `code` then says which.

    Examples
    --------
    >>> from datetime import UTC
    >>> from pathlib import Path
    >>> _ = Path("cuff.csv").write_text("time,sbp,dbp\\n2025-05-04 09:32,128,82\\n")
    >>> [(each.sbp, each.dbp, each.zone) for each in read_readings("cuff.csv", tz=UTC).readings]
    [(128.0, 82.0, 'UTC')]
    """
    calendar, user = Calendar(find_zone(tz), day_first, repeated_hour), "" if cuff_user is None else str(cuff_user)
    readings, skipped = list[CuffReading](), list[Skipped]()
    with naming(path := as_path(path)):
        source = Source(path)
        logged = logged_packets(source.path)
        # A zip may hold the cuff's own export beside a log.
        if ble_log.recognises(source) or (logged and not sort_files([path])[0].readings):
            exports = []
            readings, faults = sift_packets(logged, calendar.zone, now_s, user)
            skipped = [Skipped(line, reason, cause=reason) for line, reason in faults]
        else:
            exports = of_one_user(read_exports(source, calendar.zone, user.strip()), user.strip())
        for name, export in exports:
            own, left = _sift(export.entries, calendar, now_s)
            # Two readings can share a minute, and then only the file's direction says which came first.
            readings += own[::-1] if own and own[0].time_s > own[-1].time_s else own
            skipped += [_within(name, each) if len(exports) > 1 else each for each in left]
        if not readings:
            why = f"Line {skipped[0].line}: {skipped[0].cause}" if skipped else "Export a period that has some."
            raise InputError(f"It holds no usable reading. {why}", code=skipped[0].code if skipped else None)
    columns = tuple(ColumnUse(name, tuple(each.used), tuple(each.unused)) for name, each in exports)
    warnings = [f"{name}: " * (len(exports) > 1) + each for name, export in exports for each in export.warnings]
    readings = sorted(settle_roles(readings), key=lambda reading: reading.time_s)
    return CuffFile(tuple(readings), tuple(skipped), columns, tuple(warnings[:_MOST_WARNINGS]))


def settle_roles(readings: Sequence[CuffReading]) -> list[CuffReading]:
    """Where one measurement is listed twice, once as a reference, make both so, lest it be scored and fitted."""
    references = {(each.time_s, each.sbp, each.dbp) for each in readings if each.is_reference}
    return [
        replace(each, role=Role.REFERENCE) if (each.time_s, each.sbp, each.dbp) in references else each
        for each in readings
    ]


def _within(name: str, skipped: Skipped) -> Skipped:
    return replace(skipped, reason=f"{name}: {skipped.reason}", cause=f"{name}: {skipped.cause}")


def _sift(entries: Sequence[Entry], calendar: Calendar, now_s: float | None) -> tuple[list[CuffReading], list[Skipped]]:
    refuse_rounded(entry.when for entry in entries)
    day_first = settle_day_first((entry.when for entry in entries), calendar.day_first)
    # On a 24-hour clock these only name a time of day: a monitor's night has readings at 6:30.
    if any(entry.half for entry in entries) and any(is_after_noon(entry.when) for entry in entries):
        entries = [replace(each, half=None) if each.half in ("am", "night") else each for each in entries]
    readings, skipped = {}, []
    for index, entry in enumerate(entries):
        try:
            reading = _reading(entry, calendar, day_first)
            if now_s is not None:
                check_clock(reading.time_s, now_s, find_zone(reading.zone) or calendar.zone or UTC)
            readings[index] = reading
        except _FileError:
            raise
        except InputError as error:
            skipped.append(Skipped(entry.line, str(error), error.code, error.cause))
    for index in _on_unset_clock(readings):
        del readings[index]
        skipped.append(Skipped(entries[index].line, _UNSET_CLOCK, Code.WRONG_CLOCK.value, _UNSET_CLOCK))
    return list(readings.values()), sorted(skipped, key=lambda each: each.line)


def _on_unset_clock(readings: Mapping[int, CuffReading]) -> list[int]:
    """The keys stamped with a cuff's factory date. People also note three readings under one time, which is kept."""
    if not readings:
        return []
    first_s, *later_s = sorted({reading.time_s for reading in readings.values()})
    keys = [key for key, reading in readings.items() if reading.time_s == first_s]
    day = datetime.fromtimestamp(first_s, find_zone(readings[keys[0]].zone) or UTC)
    early = (day.month, day.day, day.hour) == (1, 1, 0) or (later_s and later_s[0] - first_s > _LONG_BEFORE_S)
    return keys if len(keys) > (2 if early else 5) else []


def _reading(entry: Entry, calendar: Calendar, day_first: bool) -> CuffReading:
    # A failed measurement's negative pressure says more than the error code beside it.
    if entry.fault and not entry.sbp.startswith("-"):
        raise InputError(entry.fault)
    sbp, dbp = (round(it * MMHG_PER_KPA, 1) if entry.in_kpa else it for it in map(_pressure, (entry.sbp, entry.dbp)))
    moment, zone = _in_its_half(parse_moment(entry.when, day_first=day_first), entry), entry.zone or calendar.zone
    if not (moment.tzinfo or entry.written_in or zone):
        raise _FileError(NO_ZONE, code=Code.NEEDS_ZONE)
    time_s = unix_time(moment, entry.written_in or zone, calendar.repeated_hour)
    pulse = number(entry.pulse.lower().removesuffix("bpm"))
    if pulse is not None and not _PULSE_RANGE_BPM[0] <= pulse <= _PULSE_RANGE_BPM[1]:
        pulse = None
    try:
        return CuffReading(time_s, sbp, dbp, pulse, entry.flags, zone_name(zone), **entry.labels)
    except InputError as error:
        if sbp < dbp:
            raise _FileError(f"Line {entry.line}: {error}") from error
        raise


def _in_its_half(moment: datetime, entry: Entry) -> datetime:
    """A time on a 12-hour clock, in the half of the day that another cell or a heading gives."""
    if not entry.half or moment.tzinfo or says_half_of_day(entry.when):
        return moment
    if entry.half == "am":
        return moment.replace(hour=0) if moment.hour == 12 else moment
    # An evening's reading can be taken after midnight.
    first_hour = {"pm": 1, "evening": 4, "night": 6}.get(entry.half, 12)
    return moment.replace(hour=moment.hour + 12) if first_hour <= moment.hour < 12 else moment


def _pressure(text: str) -> float:
    value = number(text.lower().removesuffix("mmhg"))
    if value is None and text.lower() not in MISSING:
        raise InputError(f"{quote(text)} is not a pressure. Write a number in mmHg.")
    # OMRON writes -2147483648 for a measurement that failed.
    if value is None or value <= 0:
        raise InputError("The measurement failed, or a pressure is missing.")
    return value
