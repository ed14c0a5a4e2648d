"""A table with a column of times and a column for each signal: `timestamp,ecg,ppg`."""

import re
from datetime import UTC

from devices.captures import Capture, Channel, Clock, Request
from devices.clocks import is_dated
from devices.columns import Columns
from devices.sampling import in_seconds, place_samples
from devices.source import Source
from devices.tables import Row, fold, label
from estimator.inputs import Floats, InputError

_TIME = re.compile(r"(unix |elapsed )?(time ?stamp|date ?time|time|ts|t|unix|seconds)( (s|sec|ms|us|ns|utc))?")
_SLOWEST_WAVEFORM_HZ = 5


def read(source: Source, request: Request) -> Capture | None:
    table = source.table
    header = table and table.find_header(_is_header)
    if not table or not header:
        return None
    stamps = _time_columns(header)
    others = [index for index, cell in enumerate(header.cells) if cell and index not in stamps]
    roles = {others[at]: role for at, role in request.choose([header.cells[index] for index in others]).items()}
    columns = Columns(table, header, {stamps[0], *roles})
    time_s, clock = _times(columns, header, stamps[0], request)
    signals = {index: place_samples(time_s, columns.numbers(index), header.cells[index]) for index in roles}
    capture = Capture("CSV", clock, [Channel(roles[index], signal) for index, signal in signals.items() if signal])
    if is_dated(capture.start_s):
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
    """A note such as `Time,09:30` is no header."""
    names_only = not any(cell[:1].isdigit() for cell in row.cells)
    return names_only and 0 < len(_time_columns(row)) < len(row.cells)


def _times(columns: Columns, header: Row, index: int, request: Request) -> tuple[Floats, Clock]:
    name = fold(header.cells[index]).split()
    if columns.holds_numbers(index):
        return in_seconds(columns.numbers(index), elapsed_unit=name[-1]), Clock.UNIX
    time_s, zone_known = columns.times(index, UTC if "utc" in name else request.calendar.zone)
    return time_s, Clock.UNIX if zone_known else Clock.LOCAL
