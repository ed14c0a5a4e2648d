"""EDF and EDF+, and BDF and BDF+, which differ in having samples of 24 bits.

The start is a wall clock's reading, with no zone. Read here because a discontinuous file (EDF+D) needs the time of
each data record, which edfio does not give out.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import accumulate

import numpy as np

from devices.captures import Capture, Channel, Clock, Request
from devices.clocks import is_dated
from devices.formats.integers import Bytes, signed_integers
from devices.limits import check_channels, check_signal
from devices.sampling import check_growth
from devices.source import Source
from devices.tables import number, quote
from estimator import InputError, Signal
from estimator.inputs import Floats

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

    def cells(self, records: Bytes) -> Bytes:
        return records[:, self.first : self.first + self.width]

    def physical(self, records: Bytes) -> Floats:
        low, high, digital_low, digital_high = map(_number, self.ranges)
        if digital_low == digital_high:
            raise InputError(f"The header gives {quote(self.name)} no range of values. Export it again.")
        gain = (high - low) / (digital_high - digital_low)
        return (signed_integers(self.cells(records), "little") - digital_low) * gain + low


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
        check_signal(len(records) * track.width, track.width / record_s)
    is_plus = header[192:196] in ("EDF+", "BDF+")
    onsets_s = _onsets_s(records, tracks, record_s, has_gaps=is_plus and header[196:197] == "D")
    width = sum(track.width for track in roles)
    check_growth((onsets_s[-1] - onsets_s[0]) / record_s * width, len(records) * width)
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


def _records(source: Source, tracks: list[_Track], sample_bytes: int, stated: float) -> tuple[Bytes, tuple[str, ...]]:
    """The bytes by data record and sample, and a warning if the file is cut off.

    A recorder that lost power leaves the count at -1, and every whole record usable.
    """
    offset, width = _BLOCK_BYTES * (len(tracks) + 1), sum(track.width for track in tracks)
    held = (source.path.stat().st_size - offset) // (sample_bytes * width) if width else 0
    count = min(held, int(stated)) if stated >= 1 else held
    if count < 1:
        raise InputError(_DAMAGED)
    warnings = (f"It is cut off: {held} of its {stated:.0f} data records are there.",) if held < stated else ()
    return np.asarray(np.memmap(source.path, np.uint8, "r", offset, (count, width, sample_bytes))), warnings


def _onsets_s(records: Bytes, tracks: list[_Track], record_s: float, *, has_gaps: bool) -> Floats:
    """Each data record's time from the file's start. In EDF+, a record's annotations begin with it."""
    notes = next((track for track in tracks if track.name in _ANNOTATIONS and track.width), None)
    rows = notes.cells(records)[: None if has_gaps else 1] if notes else ()
    stated_s = np.array([float(match[1]) for row in rows if (match := _ONSET.match(row.tobytes()))])
    if not has_gaps:
        return stated_s.sum() + np.arange(len(records)) * record_s
    if len(stated_s) < len(records) or (np.diff(stated_s) < record_s / 2).any():
        raise InputError("The times of its data records are missing or out of order. Export it again.")
    return stated_s


def _signal(track: _Track, records: Bytes, onsets_s: Floats, record_s: float, start_s: float) -> Signal:
    rate_hz, values = track.width / record_s, track.physical(records)
    places = (onsets_s - onsets_s[0]) * rate_hz
    check_signal(places[-1] + track.width, rate_hz)
    samples = np.full(round(places[-1]) + track.width, np.nan)
    breaks = np.flatnonzero(np.abs(np.diff(places) - track.width) > 0.01) + 1
    for place, run in zip(places[np.r_[0, breaks]], np.split(values, breaks), strict=True):
        # A run may begin between two samples, by a share that differs with each signal's rate.
        at, steps = round(place), np.arange(run.size)
        shifted = run.ravel() if abs(at - place) < 0.01 else np.interp(steps + (at - place), steps, run.ravel())
        samples[at : at + run.size] = shifted[: len(samples) - at]
    return Signal(samples, rate_hz, start_s + float(onsets_s[0]), track.name)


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
