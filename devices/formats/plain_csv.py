"""A table with a column of times and a column for each signal: `timestamp,ecg,ppg`."""

import re
from dataclasses import replace
from datetime import UTC

from devices.captures import Capture, Channel, Clock, Request
from devices.clocks import is_dated
from devices.columns import Columns, first_rows
from devices.sampling import in_seconds, place_columns
from devices.source import Source
from devices.tables import Row, Table, fold, label, number
from estimator import InputError
from estimator.inputs import Floats

_TIME = re.compile(
    r"(unix |elapsed )?(time ?stamp|date ?time|time and date|time|zeit|tijd|tiempo|temps|tempo|ts|t|unix|seconds)"
    r"( (s|sec|ms|us|ns|utc))?"
)
_DATE = {"date", "datum", "fecha"}
_SLOWEST_WAVEFORM_HZ = 5


def read(source: Source, request: Request) -> Capture | None:
    table = source.table
    header = table and table.find_header(_is_header)
    if not table or not header:
        return None
    stamps = _time_columns(header)
    others = [at for at, cell in enumerate(header.cells) if cell and at not in stamps and label(cell) not in _DATE]
    roles = {others[at]: role for at, role in request.choose([header.cells[index] for index in others]).items()}
    time_s, clock, values = _read_columns(table, header, stamps[0], list(roles), request)
    signals = place_columns(time_s, [(header.cells[index], values.pop(index)) for index in roles])
    channels = [Channel(role, signal) for role, signal in zip(roles.values(), signals, strict=True) if signal]
    capture = Capture("CSV", clock, channels)
    if is_dated(capture.start_s) and clock is not Clock.UNDATED:
        return capture
    if max(channel.signal.rate_hz for channel in capture.channels) < _SLOWEST_WAVEFORM_HZ:
        raise InputError(
            "Its times are too far apart to be a waveform's, if they are seconds. If they are milliseconds, "
            "name the column time_ms."
        )
    return capture.starting_at(0, Clock.UNDATED)


def _time_columns(row: Row) -> list[int]:
    return [index for index, cell in enumerate(row.cells) if _TIME.fullmatch(label(cell))]


def _is_header(row: Row) -> bool:
    """Whether a row names a column of times and some other. A note such as `Time,09:30` is no header."""
    names_only = not any(cell[:1].isdigit() for cell in row.cells)
    return names_only and 0 < len(_time_columns(row)) < len(row.cells)


def _read_columns(
    table: Table, header: Row, at: int, signals: list[int], request: Request
) -> tuple[Floats, Clock, dict[int, Floats]]:
    name = fold(header.cells[at]).split()
    first = next((row.cell(at) for row in first_rows(table, header) if row.cell(at)), "0")
    if number(first) is not None:
        values = Columns(table, header, {at, *signals}, ()).numbers
        unit = fold(table.top(after_line=header.line)[0].cell(at))
        return in_seconds(values.pop(at), elapsed_unit=unit if unit.isalpha() else name[-1]), Clock.UNIX, values
    dates = next((index for index, cell in enumerate(header.cells) if label(cell) in _DATE), None)
    columns = Columns(table, header, signals, [at], dates if re.match(r"\d\d?:", first) else None)
    calendar = replace(request.calendar, zone=UTC) if "utc" in name else request.calendar
    return *columns.stamps[at].resolve(calendar), columns.numbers
