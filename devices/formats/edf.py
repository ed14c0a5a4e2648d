"""EDF and EDF+, and BDF and BDF+, which differ in having samples of 24 bits.

The start is a wall clock's reading, with no zone. Read here because a discontinuous file (EDF+D) needs the time of
each data record, which edfio does not give out.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path

import numpy as np

from devices.captures import Capture, Channel, Clock, Request
from devices.clocks import is_dated
from devices.formats.binary import Cells, pad
from devices.formats.integers import signed_integers
from devices.limits import check_channels, check_signal
from devices.sampling import check_growth
from devices.source import Source
from devices.spool import Spool, spooled
from devices.tables import number, quote
from estimator import InputError, Signal
from estimator.inputs import Floats, Ints
from estimator.samples import spans

_BLOCK_BYTES = 256
# Label, transducer, unit, physical minimum and maximum, digital minimum and maximum, filters, samples per record.
_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_SAMPLE_BYTES = {"EDF": 2, "BDF": 3}
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
# BioSemi's channel of triggers and flags.
_STATUS = "Status"
_ONSET = re.compile(rb"([+-]\d{1,9}(?:\.\d*)?)\x14")
_DAMAGED = "The EDF or BDF file is cut off or damaged. Export or copy it again."


@dataclass(frozen=True)
class _Track:
    """One signal's part of the header, and its samples in a data record. It may have none."""

    name: str
    ranges: Sequence[str]
    first: int
    width: int

    def physical(self, records: "_Records") -> Floats:
        low, high, digital_low, digital_high = map(_number, self.ranges)
        if digital_low == digital_high:
            raise InputError(f"The header gives {quote(self.name)} no range of values. Export it again.")
        gain = (high - low) / (digital_high - digital_low)
        cells = records.cells(self).pieces(records.count * self.width)
        return spooled((signed_integers(each, "little") - digital_low) * gain + low for each in cells)


@dataclass(frozen=True)
class _Records:
    """Where the data records lie in the file. Each has `width` samples."""

    path: Path
    offset_bytes: int
    count: int
    width: int
    sample_bytes: int

    def cells(self, track: _Track) -> Cells:
        first_byte = self.offset_bytes + track.first * self.sample_bytes
        return Cells(self.path, first_byte, self.width * self.sample_bytes, track.width, self.sample_bytes)

    def contents(self, track: _Track, count: int) -> Iterator[bytes]:
        """What each of the first `count` records holds of a track."""
        cells = replace(self.cells(track), per_row=1, cell_bytes=track.width * self.sample_bytes)
        return (row.tobytes() for rows in cells.pieces(count) for row in rows)


def read(source: Source, request: Request) -> Capture | None:
    if not source.is_edf:
        return None
    header = source.head[:_BLOCK_BYTES].decode("latin-1")
    kind = "EDF" if header.startswith("0") else "BDF"
    tracks, record_s = _tracks(source, _count(header[252:256], least=1)), _number(header[244:252])
    names = tuple(track.name for track in tracks)
    waves = [at for at, name in enumerate(names) if name not in (*_ANNOTATIONS, _STATUS)]
    chosen = {tracks[at]: role for at, role in request.choose(names, format=kind, among=waves).items()}
    roles = {track: role for track, role in chosen.items() if track.width}
    if record_s < 1e-6:
        raise InputError(_DAMAGED)
    records, warnings = _records(source, tracks, _SAMPLE_BYTES[kind], stated=_number(header[236:244]))
    warnings += tuple(f"Its channel {quote(track.name)} holds no samples." for track in chosen if not track.width)
    for track in roles:
        check_signal(records.count * track.width, track.width / record_s)
    is_plus = header[192:196] in ("EDF+", "BDF+")
    onsets_s = _onsets_s(records, tracks, record_s, has_gaps=is_plus and header[196:197] == "D")
    width = sum(track.width for track in roles)
    check_growth((onsets_s[-1] - onsets_s[0]) / record_s * width, records.count * width)
    start_s = _wall_clock_s(header)
    channels = [Channel(role, _signal(it, records, onsets_s, record_s, start_s)) for it, role in roles.items()]
    clock = Clock.LOCAL if is_dated(start_s) else Clock.UNDATED
    return Capture(f"{kind}+" if is_plus else kind, clock, channels, warnings, headings=names)


def _tracks(source: Source, count: int) -> list[_Track]:
    check_channels(count)
    with source.path.open("rb") as file:
        text = file.read(_BLOCK_BYTES * (count + 1))[_BLOCK_BYTES:].decode("latin-1")
    fields = [
        [text[first * count + at * size :][:size].strip(" \0") for at in range(count)]
        for first, size in zip(accumulate(_FIELD_BYTES, initial=0), _FIELD_BYTES, strict=False)
    ]
    widths = [_count(cell, least=0) for cell in fields[8]]
    return [
        _Track(fields[0][at], tuple(field[at] for field in fields[3:7]), sum(widths[:at]), widths[at])
        for at in range(count)
    ]


def _records(
    source: Source, tracks: list[_Track], sample_bytes: int, stated: float
) -> tuple[_Records, tuple[str, ...]]:
    """The data records, and a warning if the file is cut off.

    A recorder that lost power leaves the count at -1, and every whole record usable.
    """
    offset, width = _BLOCK_BYTES * (len(tracks) + 1), sum(track.width for track in tracks)
    held = (source.path.stat().st_size - offset) // (sample_bytes * width) if width else 0
    count = min(held, int(stated)) if stated >= 1 else held
    if count < 1:
        raise InputError(_DAMAGED)
    warnings = (f"It is cut off: {held} of its {stated:.0f} data records are there.",) if held < stated else ()
    return _Records(source.path, offset, count, width, sample_bytes), warnings


def _onsets_s(records: _Records, tracks: list[_Track], record_s: float, *, has_gaps: bool) -> Floats:
    """Each data record's time from the file's start. In EDF+, a record's annotations begin with it."""
    notes = next((track for track in tracks if track.name in _ANNOTATIONS and track.width), None)
    rows = records.contents(notes, records.count if has_gaps else 1) if notes else ()
    stated_s = np.array([float(match[1]) for row in rows if (match := _ONSET.match(row))])
    if not has_gaps:
        return stated_s.sum() + np.arange(records.count) * record_s
    if len(stated_s) < records.count or (np.diff(stated_s) < record_s / 2).any():
        raise InputError("The times of its data records are missing or out of order. Export it again.")
    return stated_s


def _signal(track: _Track, records: _Records, onsets_s: Floats, record_s: float, start_s: float) -> Signal:
    rate_hz = track.width / record_s
    places = (onsets_s - onsets_s[0]) * rate_hz
    check_signal(places[-1] + track.width, rate_hz)
    samples = track.physical(records)
    if len(breaks := np.flatnonzero(np.abs(np.diff(places) - track.width) > 0.01) + 1):
        firsts = np.r_[0, breaks]
        samples = _with_gaps(samples, firsts * track.width, places[firsts], round(places[-1]) + track.width)
    return Signal(samples, rate_hz, start_s + float(onsets_s[0]), track.name)


def _with_gaps(values: Floats, firsts: Ints, places: Floats, count: int) -> Floats:
    """Each run of values, from one of `firsts` to the next, at its place. Where two overlap, the later wins."""
    samples, ends = Spool(), [*map(round, places[1:]), count]
    for first, stop, place, end in zip(firsts, [*firsts[1:], len(values)], places, ends, strict=True):
        # A run may begin between two samples, by a share that differs with each signal's rate.
        shift = round(place) - place
        for begin, after in spans(min(stop - first, end - round(place))):
            if abs(shift) < 0.01:
                samples.append(values[first + begin : first + after])
            else:
                near = np.arange(max(begin - 1, 0), min(after + 1, stop - first))
                known = values[first + near[0] : first + near[-1] + 1]
                samples.append(np.interp(np.arange(begin, after) + shift, near, known))
        pad(samples, end)
    return samples.finished()


def _wall_clock_s(header: str) -> float:
    """The local start, as if that were UTC.

    It is 0 where the date was removed, which the standard writes as `Startdate X` and 1 January 1985.
    """
    if header[88:].startswith("Startdate X") or header[168:176] == "01.01.85":
        return 0.0
    try:
        day, month, year, hour, minute, second = (int(header[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return 0.0


def _number(text: str) -> float:
    value = number(text.strip(" \0"))
    if value is None or abs(value) > 1e12:
        raise InputError(_DAMAGED)
    return round(value, 15)


def _count(text: str, *, least: int) -> int:
    if (value := _number(text)) < least:
        raise InputError(_DAMAGED)
    return int(value)
