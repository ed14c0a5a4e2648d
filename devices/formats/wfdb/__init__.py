"""WFDB records, named by their header. The start is a wall clock's reading, with no zone."""

from pathlib import Path

import numpy as np

from devices.captures import Capture, Channel, Clock, Request
from devices.clocks import is_dated
from devices.formats.wfdb.header import Header, parse_header, require_file
from devices.formats.wfdb.segments import read_segments
from devices.limits import check_signal, check_unpacked
from devices.source import Source
from estimator import InputError, Signal
from estimator.inputs import Floats

_FLAC = ("508", "516", "524")
_MISSING_16 = -32768
_CUT_OFF = "Its data file is cut off or damaged. Copy the record again."


def read(source: Source, request: Request) -> Capture | None:
    header = parse_header(source)
    if not header:
        return None
    start_s = header.wall_clock_s or 0.0
    if header.segments:
        channels = read_segments(source.path, header, request, _decode)
    else:
        roles = request.choose([line.name for line in header.lines])
        lines, decoded = [header.lines[index] for index in roles], _decode(source.path, header, list(roles))
        channels = [
            Channel(role, Signal(samples, header.rate_hz * line.per_frame, start_s, line.name))
            for line, role, samples in zip(lines, roles.values(), decoded, strict=True)
        ]
    filled = [channel for channel in channels if np.isfinite(channel.signal.samples).any()]
    return Capture("WFDB", Clock.LOCAL if is_dated(start_s) else Clock.UNDATED, filled)


def _decode(path: Path, header: Header, indices: list[int]) -> list[Floats]:
    for line in (header.lines[index] for index in indices):
        size_bytes = require_file(path, line.file, "data file").stat().st_size
        width = sum(other.per_frame for other in header.lines if other.file == line.file)
        # Uncompressed, a sample takes a byte or more; nearly always two.
        frames = header.frames or size_bytes // (2 * width)
        check_signal(frames * line.per_frame, header.rate_hz * line.per_frame)
        check_unpacked(8 * frames * width)
        if size_bytes < frames * width and not line.format.startswith(_FLAC):
            raise InputError(_CUT_OFF)
    # Importing wfdb takes longer than analysing a record, so the commonest layout is read without it.
    plain = {(line.file, line.format) for line in header.lines} == {(header.lines[0].file, "16")}
    return (_read_16 if plain else _read_any)(path, header, indices)


def _read_16(path: Path, header: Header, indices: list[int]) -> list[Floats]:
    file, width = path.with_name(header.lines[0].file), len(header.lines)
    held = file.stat().st_size // (2 * width)
    if not held or held < header.frames:
        raise InputError(_CUT_OFF)
    digital = np.asarray(np.memmap(file, "<i2", "r", shape=(header.frames or held, width)))
    columns = ((header.lines[index], digital[:, index]) for index in indices)
    return [np.where(x == _MISSING_16, np.nan, (x - float(line.baseline)) / line.gain) for line, x in columns]


def _read_any(path: Path, header: Header, indices: list[int]) -> list[Floats]:
    if path.suffix != ".hea":
        raise InputError("This is a WFDB header. Rename it to end in .hea.")
    import wfdb

    try:
        record = wfdb.rdrecord(str(path.absolute().with_suffix("")), channels=indices, smooth_frames=False)
    except Exception as error:  # wfdb raises many kinds, the bare one among them.
        raise InputError(_CUT_OFF) from error
    return list(record.e_p_signal)
