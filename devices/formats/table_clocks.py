"""The columns of a table of samples that hold times: which to go by, and what their cells mean."""

import re
from dataclasses import dataclass, replace

import numpy as np

from devices import headings
from devices.arrivals import on_wall_clock
from devices.captures import Clock
from devices.clocks import Calendar, ticks_per_second, zone_meant
from devices.columns import Columns
from devices.formats.sample_table import Samples
from devices.piecewise import Selection, divided, extent, largest, mapped, scaled
from devices.tables import is_value, number, quote
from estimator import InputError
from estimator.inputs import Code, Floats

_DAY_S = 86_400
# Polar counts nanoseconds from 2000, so its stamps would be Unix times of the 1990s. Unset, it starts in 2019.
_POLAR_EPOCH_S = 946_684_800
_POLAR_BEFORE_S = 1_104_537_600
_POLAR_UNSET_S = 599_616_000, 599_616_000 + 31 * _DAY_S
_POLAR = "Its times are taken for Polar's nanoseconds since 2000, in UTC. As Unix times they would be in {year}."
# The day of a spreadsheet's count on which Unix time begins, and the counts of 1980 and 2100.
_SERIAL_EPOCH, _SERIAL_DAYS = 25_569, (29_221, 73_051)


@dataclass(frozen=True)
class ClockColumns:
    """The columns that time a signal. `sensor` is the sensor's own count, which `time` then dates."""

    time: int
    sensor: int | None = None
    date: int | None = None
    half: int | None = None
    zone: int | None = None

    @property
    def places(self) -> list[int]:
        return sorted(at for at in (self.time, self.sensor, self.date, self.half, self.zone) if at is not None)


@dataclass(frozen=True, eq=False)
class RowTimes:
    """Each row's time in seconds. `stated` is false where nothing gives their unit, so seconds are only assumed."""

    time_s: Floats
    clock: Clock
    stated: bool = True
    timing_s: float = 0.0
    warnings: tuple[str, ...] = ()


def clock_kinds(samples: Samples) -> dict[int, str]:
    """Each column that is a `time`, a `date`, a `zone` or the `half` of the day. One without a heading shows it."""
    kinds = {}
    for at, heading in enumerate(samples.headings):
        cells = samples.cells(at)
        kind = headings.clock_kind(heading) if heading else _kind_shown(cells)
        if cells and all(map(headings.is_half_of_day, cells)):
            kind = "half"
        elif kind == "date" and cells and ":" in cells[0] and not cells[0].endswith("00:00:00"):
            kind = "time"
        if kind:
            kinds[at] = kind
    return kinds


def _kind_shown(cells: list[str]) -> str | None:
    values = [number(cell) or 0 for cell in cells]
    if cells and (":" in cells[0] or (all(map(ticks_per_second, values)) and values == sorted(values))):
        return "time"
    return "date" if cells and is_value(cells[0]) and number(cells[0]) is None else None


def choose_clock(samples: Samples, kinds: dict[int, str], at: int, signal: str) -> ClockColumns | None:
    """The columns that time the signal in column `at`."""
    names = samples.headings
    times = [each for each, kind in kinds.items() if kind == "time"]
    times = [each for each in times if headings.signals_named(names[each]) == {signal}] or times
    if not times:
        return None
    sensor = next((it for it in times if headings.is_sensors_clock(names[it]) and is_numeric(samples, it)), None)
    wall = next((it for it in times if it != sensor and _is_dated(samples, it)), None)
    if sensor is None or wall is None or not (_unit_s(samples, sensor) or _is_dated(samples, sensor)):
        best, sensor = min(times, key=lambda each: headings.clock_rank(names[each])), None
        # Under `time,ecg,time,ppg`, each signal has the times before it.
        alike = [it for it in times if re.sub(r"[\d\W_]", "", names[it]) == re.sub(r"[\d\W_]", "", names[best])]
        wall = max((each for each in alike if each < at), default=best) if _interleaved(alike, kinds) else best
    others = {kind: next((it for it in kinds if kinds[it] == kind), None) for kind in ("date", "half", "zone")}
    if is_numeric(samples, wall):
        return ClockColumns(wall, sensor)
    return ClockColumns(
        wall, sensor, **others | ({} if re.match(r"\d\d?:", samples.cells(wall)[0]) else {"date": None})
    )


def _interleaved(times: list[int], kinds: dict[int, str]) -> bool:
    return any(at not in kinds for at in range(times[0], times[-1]))


def is_numeric(samples: Samples, at: int) -> bool:
    return number(next(iter(samples.cells(at)), "0")) is not None


def _is_dated(samples: Samples, at: int) -> bool:
    first = next(iter(samples.cells(at)), "0")
    return bool(ticks_per_second(value)) if (value := number(first)) is not None else ":" in first


def _unit_s(samples: Samples, at: int) -> float | None:
    return (samples.units and headings.unit_s(samples.units.cell(at))) or headings.unit_s(samples.headings[at])


def row_times(samples: Samples, columns: Columns, own: ClockColumns, calendar: Calendar) -> RowTimes:
    if own.time in columns.stamps:
        times = RowTimes(*columns.stamps[own.time].resolve(_calendar(samples, own, calendar)))
    else:
        times = _counted(columns.numbers.pop(own.time), _unit_s(samples, own.time))
    if own.sensor is None:
        return times
    sensor_s = _counted(columns.numbers.pop(own.sensor), _unit_s(samples, own.sensor)).time_s
    both = Selection(lambda own_s, wall_s: (np.abs(own_s) < 1e12) & (np.abs(wall_s) < 1e12), sensor_s, times.time_s)
    if both.count < 2 or not extent(both.pick(sensor_s)):
        return times
    true = on_wall_clock(both.pick(sensor_s), both.pick(times.time_s))
    return replace(times, time_s=both.spread(true.time_s), timing_s=true.timing_s)


def _calendar(samples: Samples, own: ClockColumns, calendar: Calendar) -> Calendar:
    """The user's calendar, in the zone that a heading or a column gives."""
    said = [(samples.headings[at], headings.zone_named(samples.headings[at])) for at in own.places if at != own.zone]
    said += [] if own.zone is None else [(samples.headings[own.zone], cell) for cell in samples.cells(own.zone)[:1]]
    for heading, zone in said:
        try:
            if zone:
                return replace(calendar, zone=zone_meant(zone, calendar.zone))
        except InputError as error:
            cause = f"The zone {quote(zone or '')}, of the column {quote(heading)}, can mean several or none."
            raise InputError(cause, code=Code.NEEDS_ZONE) from error
    return calendar


def _counted(stamps: Floats, unit_s: float | None) -> RowTimes:
    """Times written as numbers. Unix times show their unit by their size, and elapsed times do not."""
    last, step = largest(stamps), usual_step(stamps)
    # Microseconds since a device started can be as large as a date in seconds, but their steps are not as small.
    if (ticks := ticks_per_second(last)) and (unit_s is None or unit_s * ticks > 0.5 or step < ticks):
        if ticks < 10**9 or last / ticks >= _POLAR_BEFORE_S:
            return RowTimes(divided(stamps, ticks), Clock.UNIX)
        if _POLAR_UNSET_S[0] <= last / ticks < _POLAR_UNSET_S[1]:
            return RowTimes(divided(stamps, ticks), Clock.UNDATED)
        warning = _POLAR.format(year=1970 + int(last / ticks / _DAY_S / 365.25))
        return RowTimes(mapped(lambda it: it / ticks + _POLAR_EPOCH_S, stamps), Clock.UNIX, warnings=(warning,))
    if unit_s is None and _SERIAL_DAYS[0] < last < _SERIAL_DAYS[1] and 0 < step < 1e-5:
        return RowTimes(scaled(mapped(lambda it: it - _SERIAL_EPOCH, stamps), _DAY_S), Clock.LOCAL)
    return RowTimes(scaled(stamps, unit_s or 1), Clock.UNDATED, stated=unit_s is not None)


def usual_step(stamps: Floats) -> float:
    """The median step between the first stamps, or 0 where there is none."""
    return float(np.median(steps)) if len(steps := first_steps(stamps)) else 0.0


def first_steps(stamps: Floats) -> Floats:
    return np.diff(stamps[:2000][np.abs(stamps[:2000]) < 1e30])
