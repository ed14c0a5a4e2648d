"""Multi-segment WFDB records: a header that lists other records, laid end to end."""

from collections.abc import Callable, Mapping
from pathlib import Path

from devices.captures import Channel, Request
from devices.formats.binary import pad
from devices.formats.wfdb.header import Header, Segment, parse_header, require_file
from devices.limits import check_signal
from devices.sampling import check_growth
from devices.source import Source, naming
from devices.spool import Spool
from estimator import InputError, Signal

Decode = Callable[[Path, Header, Mapping[int, Spool]], None]


def read_segments(
    path: Path, header: Header, request: Request, decode: Decode
) -> tuple[tuple[str, ...], list[Channel]]:
    """The names of all the record's signals, and the chosen ones read end to end.

    Signals are matched by name, since each segment may hold others. Where one is absent, it has a gap.
    """
    parts, frames = [], 0
    for segment in header.segments:
        if segment.file and segment.frames:
            parts.append((frames, path.with_name(segment.file), _segment_header(path, segment, header)))
        frames += segment.frames
    per_frame = {line.name: line.per_frame for *_, part in parts for line in part.lines}
    names = tuple(per_frame)
    roles = {names[index]: role for index, role in request.choose(names, format="WFDB").items()}
    for name in roles:
        check_signal(frames * per_frame[name], header.rate_hz * per_frame[name])
    stored = sum(part.frames * line.per_frame for *_, part in parts for line in part.lines if line.name in roles)
    check_growth(frames * sum(per_frame[name] for name in roles), stored)
    columns = {name: Spool() for name in roles}
    for first, file, part in parts:
        indices = {line.name: index for index, line in enumerate(part.lines) if line.name in roles}
        with naming(file):
            if any(line.per_frame != per_frame[line.name] for line in part.lines if line.name in roles):
                raise InputError("A signal's rate differs between segments. Give the segments' own .hea files.")
            for name in indices:
                pad(columns[name], first * per_frame[name])
            if indices:
                decode(file, part, {index: columns[name] for name, index in indices.items()})
    for name, column in columns.items():
        pad(column, frames * per_frame[name])
    start_s = header.wall_clock_s or 0.0
    return names, [
        Channel(role, Signal(columns[name].finished(), header.rate_hz * per_frame[name], start_s, name))
        for name, role in roles.items()
    ]


def _segment_header(path: Path, segment: Segment, whole: Header) -> Header:
    file = require_file(path, segment.file, "segment")
    with naming(file):
        header = parse_header(Source(file))
        if not header or header.segments or (header.rate_hz, header.frames) != (whole.rate_hz, segment.frames):
            raise InputError("This segment does not match the record's header. Copy the record again.")
    return header
