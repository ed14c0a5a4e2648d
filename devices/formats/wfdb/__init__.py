"""WFDB records, named by their header. The start is a wall clock's reading, with no zone."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from devices.captures import Capture, Channel, Clock, Request
from devices.clocks import is_dated
from devices.formats.binary import Cells
from devices.formats.wfdb.header import Header, parse_header, require_file
from devices.formats.wfdb.segments import read_segments
from devices.limits import check_signal, check_unpacked
from devices.shortages import pass_on_shortage
from devices.source import Source
from devices.spool import Spool
from estimator import InputError, Signal
from estimator.samples import has_values, piece_size, spans

_FLAC = ("508", "516", "524")
# Each sample is a difference from the one before, so wfdb can only read it from its start.
_DIFFERENCES = "8"
_SAMPLE_BYTES = {"8": 1, "80": 1, "310": 4 / 3, "311": 4 / 3, "212": 1.5, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_SAMPLES_AT_ONCE = 2**20
_MISSING_16 = -32768
_CUT_OFF = "Its data file is cut off or damaged. Copy the record again."


def read(source: Source, request: Request) -> Capture | None:
    header = parse_header(source)
    if not header:
        return None
    start_s = header.wall_clock_s or 0.0
    if header.segments:
        names, channels = read_segments(source.path, header, request, _decode)
    else:
        names = tuple(line.name for line in header.lines)
        roles = request.choose(names, format="WFDB")
        lines, columns = [header.lines[index] for index in roles], [Spool() for _ in roles]
        _decode(source.path, header, dict(zip(roles, columns, strict=True)))
        channels = [
            Channel(role, Signal(column.finished(), header.rate_hz * line.per_frame, start_s, line.name, line.timing_s))
            for line, role, column in zip(lines, roles.values(), columns, strict=True)
        ]
    filled = [channel for channel in channels if has_values(channel.signal.samples)]
    return Capture("WFDB", Clock.LOCAL if is_dated(start_s) else Clock.UNDATED, filled, headings=names)


def _decode(path: Path, header: Header, columns: Mapping[int, Spool]) -> None:
    """Append each signal, given by its position in the header, to its column."""
    for line in (header.lines[index] for index in columns):
        size_bytes = require_file(path, line.file, "data file").stat().st_size - line.offset_bytes
        width = sum(other.per_frame for other in header.lines if other.file == line.file)
        # Uncompressed, a sample takes a byte or more; nearly always two.
        frames = header.frames or size_bytes // (2 * width)
        check_signal(frames * line.per_frame, header.rate_hz * line.per_frame)
        check_unpacked(8 * frames * width)
        if size_bytes < frames * width and line.format not in _FLAC:
            raise InputError(_CUT_OFF)
    # Importing wfdb takes longer than analysing a record, so the commonest layout is read without it.
    layouts = {(line.file, line.offset_bytes, line.format, line.per_frame, line.skew) for line in header.lines}
    plain = layouts == {(header.lines[0].file, header.lines[0].offset_bytes, "16", 1, 0)}
    (_read_16 if plain else _read_any)(path, header, columns)


def _read_16(path: Path, header: Header, columns: Mapping[int, Spool]) -> None:
    file, offset_bytes, width = path.with_name(header.lines[0].file), header.lines[0].offset_bytes, len(header.lines)
    held = (file.stat().st_size - offset_bytes) // (2 * width)
    if held < max(header.frames, 1):
        raise InputError(_CUT_OFF)
    for index, column in columns.items():
        line = header.lines[index]
        for cells in Cells(file, offset_bytes + 2 * index, 2 * width, 1, 2).pieces(header.frames or held):
            digital = cells.view("<i2")[:, 0]
            values = digital - float(line.baseline)
            values /= line.gain
            values[digital == _MISSING_16] = np.nan
            column.append(values)


def _read_any(path: Path, header: Header, columns: Mapping[int, Spool]) -> None:
    import wfdb

    if not (frames := header.frames or _frames_held(path, header)):
        raise InputError(_CUT_OFF)
    # In sixes, since formats pack samples in twos and threes.
    at_once = piece_size(multiple=6, most=_SAMPLES_AT_ONCE / sum(line.per_frame for line in header.lines))
    if any(header.lines[index].format == _DIFFERENCES for index in columns):
        at_once = frames
    with TemporaryDirectory(prefix="cuffless-reading-") as folder:
        record = str(_restate(path, replace(header, frames=frames), Path(folder)))
        for first, stop in spans(frames, at_once):
            try:
                read = wfdb.rdrecord(record, first, stop, list(columns), smooth_frames=False).e_p_signal
            except Exception as error:  # wfdb raises many kinds, the bare one among them.
                pass_on_shortage(error)
                raise InputError(_CUT_OFF) from error
            for column, values in zip(columns.values(), read, strict=True):
                column.append(values)


def _frames_held(path: Path, header: Header) -> int:
    """The length that the first data file's size shows, or 0 if it is compressed."""
    first = header.lines[0]
    size_bytes = max(require_file(path, first.file, "data file").stat().st_size - first.offset_bytes, 0)
    width = sum(line.per_frame for line in header.lines if line.file == first.file)
    return int(size_bytes / (_SAMPLE_BYTES.get(first.format, np.inf) * width))


def _restate(path: Path, header: Header, folder: Path) -> Path:
    """The record in `folder`, under a plain first line. wfdb refuses some that are in use, such as the undated one."""
    first = f"record {len(header.lines)} {header.rate_hz:f} {header.frames}"
    (folder / "record.hea").write_text("\n".join([first, *(line.text for line in header.lines), ""]), "utf-8")
    for name in {line.file for line in header.lines if line.file} - {"record.hea"}:
        try:
            (folder / name).symlink_to(path.with_name(name).absolute())
        except OSError:  # Windows lets few users make links.
            shutil.copyfile(path.with_name(name), folder / name)
    return folder / "record"
