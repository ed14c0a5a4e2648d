"""WFDB records, named by their header. The start is a wall clock's reading, with no zone."""

from pathlib import Path

import numpy as np

from devices.captures import Capture, Channel, Clock, Request
from devices.clocks import is_dated
from devices.formats.wfdb_header import Header, parse_header
from devices.source import Source
from estimator.inputs import Floats, InputError, Signal

_MISSING_16 = -32768
_CUT_OFF = "Its data file is cut off or damaged. Copy the record again."


def read(source: Source, request: Request) -> Capture | None:
    header = parse_header(source)
    if not header:
        return None
    roles = request.choose([line.name for line in header.lines])
    for line in header.lines:
        if not source.path.with_name(line.file).is_file():
            raise InputError(
                f"Its data file {line.file} is missing. Keep it beside the header, and send the two together."
            )
    # Importing wfdb takes longer than analysing a record, so the commonest layout is read without it.
    plain = {(line.file, line.format) for line in header.lines} == {(header.lines[0].file, "16")}
    decoded = (_read_16 if plain else _read_any)(source.path, header, list(roles))
    start_s = header.wall_clock_s or 0.0
    channels = [
        Channel(role, Signal(samples, header.rate_hz * per_frame, start_s, header.lines[index].name))
        for (index, role), (samples, per_frame) in zip(roles.items(), decoded, strict=True)
        if np.isfinite(samples).any()
    ]
    return Capture("WFDB", Clock.LOCAL if is_dated(start_s) else Clock.UNDATED, channels)


def _read_16(path: Path, header: Header, indices: list[int]) -> list[tuple[Floats, int]]:
    digital, width = np.fromfile(path.with_name(header.lines[0].file), "<i2"), len(header.lines)
    frames = header.frames or len(digital) // width
    if len(digital) < frames * width:
        raise InputError(_CUT_OFF)
    columns = ((header.lines[index], digital[index : frames * width : width]) for index in indices)
    return [(np.where(x == _MISSING_16, np.nan, (x - float(line.baseline)) / line.gain), 1) for line, x in columns]


def _read_any(path: Path, header: Header, indices: list[int]) -> list[tuple[Floats, int]]:
    if path.suffix != ".hea":
        raise InputError("This is a WFDB header. Rename it to end in .hea.")
    import wfdb

    try:
        record = wfdb.rdrecord(str(path.absolute().with_suffix("")), channels=indices, smooth_frames=False)
    except Exception as error:  # wfdb raises many kinds, the bare one among them.
        raise InputError(_CUT_OFF) from error
    return list(zip(record.e_p_signal, record.samps_per_frame, strict=True))
