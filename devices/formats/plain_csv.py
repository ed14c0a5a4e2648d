"""Any table with a column for each signal, and a column of times or a rate: `timestamp,ecg,ppg`."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from devices import cuffs
from devices.captures import Capture, Channel, Clock, NotARecordingError, Request, Role, role_by_name
from devices.clocks import Calendar, is_dated
from devices.columns import Columns
from devices.descriptions import other_thing
from devices.formats.preambles import Preamble, read_preamble
from devices.formats.sample_table import Samples, find_samples
from devices.formats.table_clocks import (
    ClockColumns,
    RowTimes,
    choose_clock,
    clock_kinds,
    first_steps,
    is_numeric,
    row_times,
    usual_step,
)
from devices.headings import is_sensors_clock, words
from devices.limits import LIMITS, SLOWEST_RATE_HZ
from devices.piecewise import Selection, differences, largest, mapped, row_numbers, scaled
from devices.sampling import UnevenTimesError, place_columns
from devices.source import Source
from devices.tables import Row, Table, is_value, listed, quote
from estimator import InputError, Signal
from estimator.inputs import Code, Floats

_Values = list[tuple[str, Floats]]

_NEAR = 0.02
_COARSEST_START_S = 60.0


def read(source: Source, request: Request) -> Capture | None:
    if not (table := source.table) or other_thing(source.head) or not (found := find_samples(table)):
        return None
    if not found.rows:
        raise NotARecordingError("The table has a header and no samples. Export it again.")
    preamble = read_preamble(table, found)
    samples = _padded(preamble.samples) if request.channels else preamble.samples
    # A signal may be headed like a clock, as `t1` is.
    told = list(request.channels.values()) if request.alone else []
    kinds = {at: kind for at, kind in clock_kinds(samples).items() if samples.names[at] not in told}
    roles = _choose(source, table, samples, kinds, request)
    clocks: dict[ClockColumns | None, dict[int, Role]] = defaultdict(dict)
    for at, role in roles.items():
        clocks[choose_clock(samples, kinds, at, role.value)][at] = role
    preamble = replace(preamble, samples=samples, rate_hz=request.rate_hz or preamble.rate_hz)
    parts = [_read_signals(table, preamble, own, own_roles, request.calendar) for own, own_roles in clocks.items()]
    used = [samples.names[at] for at in sorted({at for own in clocks if own for at in own.places})]
    if len({times.clock for times, _ in parts}) > 1:
        raise InputError(f"The times under {listed(used)} are not of one kind, so nothing aligns the signals.")
    capture = Capture(
        "Polar Sensor Logger" if _is_polar_logger(samples) else preamble.format,
        parts[0][0].clock,
        [channel for _, channels in parts for channel in channels],
        tuple(warning for times, _ in parts for warning in times.warnings),
        headings=samples.names,
        time_headings=used,
    )
    dated = is_dated(capture.start_s) and capture.clock is not Clock.UNDATED
    return capture if dated else capture.starting_at(0, Clock.UNDATED)


def _read_signals(
    table: Table, preamble: Preamble, own: ClockColumns | None, roles: dict[int, Role], calendar: Calendar
) -> tuple[RowTimes, list[Channel]]:
    """Read the signals that share a clock, or that have none."""
    samples, rate_hz = preamble.samples, preamble.rate_hz
    if own is None and not (rate_hz and SLOWEST_RATE_HZ <= rate_hz <= LIMITS.rate_hz):
        raise _no_times(table, samples, roles)
    columns = _read_columns(table, samples, own, list(roles))
    values = [(samples.names[at], columns.numbers.pop(at)) for at in roles]
    if own is None:
        times = RowTimes(_at_rate(len(values[0][1]), rate_hz or 1, preamble.start_s), preamble.clock)
        signals = place_columns(times.time_s, values)
    else:
        try:
            times, signals = _place(
                row_times(samples, columns, own, calendar), values, samples.names[own.time], rate_hz
            )
        except UnevenTimesError as error:
            raise _needs_rate(error.cause, roles) from error
    return times, [Channel(role, signal) for role, signal in zip(roles.values(), signals, strict=True) if signal]


def _padded(samples: Samples) -> Samples:
    """With a place for columns that the header leaves out, so that the user can give their numbers."""
    width = max(len(row.cells) for row in samples.rows[:50])
    return replace(samples, headings=samples.headings + ("",) * (width - len(samples.headings)))


def _is_polar_logger(samples: Samples) -> bool:
    return "phone timestamp" in map(words, samples.headings) and any(map(is_sensors_clock, samples.headings))


def _choose(source: Source, table: Table, samples: Samples, kinds: dict[int, str], request: Request) -> dict[int, Role]:
    names = samples.names
    headed, optical = any(samples.headings), _is_polar_logger(samples)
    among = [at for at in range(len(names)) if at not in kinds and any(map(is_value, samples.cells(at) or ["0"]))]
    among = [at for at in among if samples.headings[at] or not headed or request.channels]

    def role_of(name: str) -> Role | None:
        return Role.PPG if optical and re.fullmatch(r"channel \d+", words(name)) else role_by_name(name)

    if not (request.channels or request.role or any(role_of(names[at]) for at in among)) and cuffs.recognises(source):
        raise NotARecordingError("This is a cuff's export, not a recording. Give it where cuff readings are asked for.")
    try:
        return request.choose(names, role_of, format="table of samples", among=among)
    except NotARecordingError as error:
        found = f"Its columns are separated by {table.separators}"
        if not headed:
            found += f", and it has no headings: the first row is {listed(samples.rows[0].cells)}"
        raise NotARecordingError(f"{error.cause} {found}.", code=error.code, choices=error.choices) from error


def _needs_rate(cause: str, roles: dict[int, Role]) -> InputError:
    """In a zip, a table that needs a rate and names no signal is passed over."""
    return (NotARecordingError if Role.UNNAMED in roles.values() else InputError)(cause, code=Code.NEEDS_RATE)


def _no_times(table: Table, samples: Samples, roles: dict[int, Role]) -> InputError:
    headed = f"headed {listed(samples.headings)}" if any(samples.headings) else "with no headings"
    columns = f"columns separated by {table.separators}," if samples.headings[1:] else "one column,"
    return _needs_rate(f"It has {columns} {headed}, and neither times nor a waveform's rate.", roles)


def _read_columns(table: Table, samples: Samples, own: ClockColumns | None, signals: list[int]) -> Columns:
    header = Row(samples.rows[0].line - 1, samples.names)
    if own is None:
        return Columns(table, header, signals, (), skip_blank_lines=True)
    counts = {*signals, *([] if own.sensor is None else [own.sensor])}
    if is_numeric(samples, own.time):
        return Columns(table, header, {own.time, *counts}, ())
    return Columns(table, header, counts, [own.time], own.date, own.half)


def _place(
    times: RowTimes, values: _Values, heading: str, rate_hz: float | None
) -> tuple[RowTimes, list[Signal | None]]:
    """Place the samples by their times, or by the rate where the times do not serve."""
    step_s = usual_step(times.time_s)
    try:
        if times.clock is Clock.UNDATED and step_s > 1 / SLOWEST_RATE_HZ and not (rate_hz and not times.stated):
            raise UnevenTimesError(
                f"The times under {quote(heading)} are too far apart to be a waveform's, if they are seconds. If they "
                f"are milliseconds, as under the heading time_ms, its rate is {1000 / step_s:.4g} Hz."
            )
        if rate_hz and not times.stated:
            times = _in_unit_of(times, step_s, rate_hz)
        signals = place_columns(times.time_s, list(values) if rate_hz else values)
    except InputError:
        if not rate_hz:
            raise
        times = _instead_of(times, heading, rate_hz)
        signals = place_columns(times.time_s, values)
    return times, [each and replace(each, timing_s=max(each.timing_s, times.timing_s)) for each in signals]


def _in_unit_of(times: RowTimes, step: float, rate_hz: float) -> RowTimes:
    """Times in an unknown unit, scaled to a rate. A usual unit that nearly fits is taken as exact."""
    steps = first_steps(times.time_s)
    # The median alone would inherit the stamps' rounding, and is 0 where they repeat.
    steps = steps[steps <= 1.75 * step] if step > 0 else steps
    if not len(steps) or not steps.mean() > 1e-12:
        raise UnevenTimesError("Its times do not advance.")
    unit_s = 1 / rate_hz / float(steps.mean())
    unit_s = next((each for each in (1e-9, 1e-6, 1e-3, 1.0, 60.0) if abs(unit_s / each - 1) < _NEAR), unit_s)
    return replace(times, time_s=scaled(times.time_s, unit_s))


def _instead_of(times: RowTimes, heading: str, rate_hz: float) -> RowTimes:
    """Rows at an even rate, from the first stamp if the stamps are fine enough to date them."""
    timed = Selection(lambda time_s: np.abs(time_s) < 1e12, times.time_s)
    stamps_s = timed.pick(times.time_s)
    warning = f"The times under {quote(heading)} cannot place its samples, so they are spaced at {rate_hz:g} Hz."
    step_s = largest(mapped(np.abs, differences(stamps_s)))
    if not 0 < step_s <= _COARSEST_START_S or times.clock is Clock.UNDATED:
        time_s = timed.spread(_at_rate(timed.count, rate_hz)) if timed.count else _at_rate(len(times.time_s), rate_hz)
        return RowTimes(time_s, Clock.UNDATED, warnings=(warning,))
    time_s = timed.spread(_at_rate(timed.count, rate_hz, stamps_s[0]))
    return RowTimes(time_s, times.clock, timing_s=step_s / 2, warnings=(warning,))


def _at_rate(count: int, rate_hz: float, start_s: float = 0.0) -> Floats:
    return mapped(lambda rows: start_s + rows / rate_hz, row_numbers(count))
