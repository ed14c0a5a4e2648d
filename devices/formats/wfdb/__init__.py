"""WFDB records, named by their header. The start is a wall clock's reading, with no zone."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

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
        names, channels = read_segments(source.path, header, request, _decode)
    else:
        names = tuple(line.name for line in header.lines)
        roles = request.choose(names, format="WFDB")
        lines, decoded = [header.lines[index] for index in roles], _decode(source.path, header, list(roles))
        channels = [
            Channel(role, Signal(samples, header.rate_hz * line.per_frame, start_s, line.name, line.timing_s))
            for line, role, samples in zip(lines, roles.values(), decoded, strict=True)
        ]
    filled = [channel for channel in channels if np.isfinite(channel.signal.samples).any()]
    return Capture("WFDB", Clock.LOCAL if is_dated(start_s) else Clock.UNDATED, filled, headings=names)


def _decode(path: Path, header: Header, indices: list[int]) -> list[Floats]:
    for line in (header.lines[index] for index in indices):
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
    return (_read_16 if plain else _read_any)(path, header, indices)


def _read_16(path: Path, header: Header, indices: list[int]) -> list[Floats]:
    file, offset_bytes, width = path.with_name(header.lines[0].file), header.lines[0].offset_bytes, len(header.lines)
    held = (file.stat().st_size - offset_bytes) // (2 * width)
    if held < max(header.frames, 1):
        raise InputError(_CUT_OFF)
    digital = np.asarray(np.memmap(file, "<i2", "r", offset_bytes, (header.frames or held, width)))
    columns = ((header.lines[index], digital[:, index]) for index in indices)
    return [np.where(x == _MISSING_16, np.nan, (x - float(line.baseline)) / line.gain) for line, x in columns]


def _read_any(path: Path, header: Header, indices: list[int]) -> list[Floats]:
    import wfdb

    with TemporaryDirectory(prefix="cuffless-reading-") as folder:
        record = _restate(path, header, Path(folder))
        try:
            return list(wfdb.rdrecord(str(record), channels=indices, smooth_frames=False).e_p_signal)
        except Exception as error:  # wfdb raises many kinds, the bare one among them.
            raise InputError(_CUT_OFF) from error


def _restate(path: Path, header: Header, folder: Path) -> Path:
    """The record in `folder`, under a plain first line. wfdb refuses some that are in use, such as the undated one."""
    first = f"record {len(header.lines)} {header.rate_hz:f} {header.frames or ''}".strip()
    (folder / "record.hea").write_text("\n".join([first, *(line.text for line in header.lines), ""]), "utf-8")
    for name in {line.file for line in header.lines if line.file} - {"record.hea"}:
        try:
            (folder / name).symlink_to(path.with_name(name).absolute())
        except OSError:  # Windows lets few users make links.
            shutil.copyfile(path.with_name(name), folder / name)
    return folder / "record"
