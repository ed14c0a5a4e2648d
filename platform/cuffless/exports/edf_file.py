"""Signals as an EDF+ file.

Written here because edfio counts time in floats, and so refuses a long recording at a rate such as 127.98 Hz.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from django.utils.translation import gettext as _

from cuffless.exports.aligned import Aligned
from estimator import InputError
from estimator.inputs import Floats
from estimator.samples import first_value, pieces, value_range

_YEARS = range(1985, 2085)
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_LOWEST, _HIGHEST = -32768, 32767
# The standard advises records of at most 61,440 bytes.
_MOST_PER_RECORD = 15_000
_RECORDS_AT_ONCE = 256
_DRIFT_S = 1e-4
_ONE_GAP_WITHIN_S = 1.0
# Label, transducer, unit, physical range, digital range, filters, samples per record, spare.
_SIGNAL_FIELDS = 16, 80, 8, 8, 8, 8, 8, 80, 8, 32


@dataclass(frozen=True)
class _Scale:
    """A signal's range as the header's eight characters can give it, in units of ten to this power."""

    low: str
    high: str
    power: int

    def digital(self, samples: Floats) -> np.ndarray:
        share = (samples / 10.0**self.power - float(self.low)) / (float(self.high) - float(self.low))
        return (share * (_HIGHEST - _LOWEST) + _LOWEST).round().astype("<i2")


def write_edf(path: Path, aligned: Aligned, comments: Sequence[str]) -> None:
    """Write signals as an EDF+ file.

    EDF has no missing value, so a gap repeats the sample before it and is annotated.
    """
    if aligned.start.year not in _YEARS:
        raise InputError(_("EDF holds only dates from 1985 to 2084. Correct the session's time, or take it as WFDB."))
    width, record_us = _record(aligned)
    count = math.ceil(len(aligned) / width)
    events = [(0, 0, comment) for comment in comments]
    for label, samples in aligned.signals.items():
        gaps = _gaps(_padded(samples, width), round(_ONE_GAP_WITHIN_S * aligned.rate_hz))
        events += [(first * record_us // width, end * record_us // width, f"{label} missing") for first, end in gaps]
    scales = {label: _scale(samples) for label, samples in aligned.signals.items()}
    notes = _annotations(events, count, record_us, aligned.start.microsecond)
    filled = [_filled(_padded(samples, width), first_value(samples)) for samples in aligned.signals.values()]
    with path.open("wb") as file:
        file.write(_header(aligned.start, scales, width, notes.shape, record_us))
        for at, *parts in zip(range(0, count, _RECORDS_AT_ONCE), *filled, strict=True):
            waves = [scale.digital(part).reshape(-1, width) for scale, part in zip(scales.values(), parts, strict=True)]
            file.write(np.hstack([*waves, notes[at : at + _RECORDS_AT_ONCE]]).tobytes())


def _record(aligned: Aligned) -> tuple[int, int]:
    """Samples and whole microseconds to a record: the shortest that keeps time to the recording's end."""
    fewest = math.ceil(aligned.rate_hz - 1e-3)
    widths = np.arange(fewest, max(min(8 * fewest, _MOST_PER_RECORD), fewest) + 1)
    exact_s = widths / aligned.rate_hz
    # The header has room for six decimals below ten seconds only.
    stated_s = np.where(exact_s < 9.99, exact_s.round(6), exact_s.round(3))
    best = np.maximum(np.abs(stated_s - exact_s) * len(aligned) / widths, _DRIFT_S).argmin()
    return int(widths[best]), round(stated_s[best] * 1e6)


def _padded(samples: Floats, width: int) -> Iterator[tuple[int, Floats]]:
    """The samples in pieces of whole records, each after the position of its first."""
    for at, piece in pieces(samples, _RECORDS_AT_ONCE * width):
        yield at, np.pad(piece, (0, -len(piece) % width), constant_values=np.nan)


def _gaps(parts: Iterable[tuple[int, Floats]], within: int) -> list[tuple[int, int]]:
    """Where the gaps start and end, taking those that lie close together as one."""
    gaps: list[tuple[int, int]] = []
    for at, piece in parts:
        edges = at + np.flatnonzero(np.diff(~np.isfinite(piece), prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            gaps.append((gaps.pop()[0] if gaps and first - gaps[-1][1] < within else first, end))
    return gaps


def _filled(parts: Iterable[tuple[int, Floats]], before: float) -> Iterator[Floats]:
    """The pieces, with each missing sample taken from the one before it."""
    for _at, piece in parts:
        if not (known := np.isfinite(piece)).all():
            piece = np.append(before, piece[known])[known.cumsum()]
        before = piece[-1]
        yield piece


def _scale(samples: Floats) -> _Scale:
    low, high = value_range(samples)
    largest = max(high, -low)
    power = 0 if not largest or 1e-2 <= largest < 9.9e6 else math.floor(math.log10(largest)) - 3
    low, high = low / 10.0**power, high / 10.0**power
    places = max(6 - len(str(math.ceil(max(high, -low)))), 0)
    below, above = math.floor(low * 10**places), math.ceil(high * 10**places)
    edges = below, max(above, below + 1)
    return _Scale(f"{edges[0] / 10**places:.{places}f}", f"{edges[1] / 10**places:.{places}f}", power)


def _annotations(events: list[tuple[int, int, str]], count: int, record_us: int, offset_us: int) -> np.ndarray:
    """A row for each record: its own time, then the events (start, end, text) that start in it."""
    by_record: dict[int, str] = defaultdict(str)
    for start_us, end_us, text in sorted(events):
        lasts = f"\x15{_seconds(end_us - start_us)}" if end_us > start_us else ""
        by_record[start_us // record_us] += f"+{_seconds(start_us + offset_us)}{lasts}\x14{text}\x14\0"
    rows = [f"+{_seconds(at * record_us + offset_us)}\x14\x14\0{by_record.get(at, '')}".encode() for at in range(count)]
    size = 2 * math.ceil(max(map(len, rows)) / 2)
    return np.array(rows, f"S{size}").view("<i2").reshape(count, -1)


def _header(start: datetime, scales: dict[str, _Scale], width: int, notes: tuple[int, ...], record_us: int) -> bytes:
    signals = [
        (label, "", f"1e{it.power}" if it.power else "", it.low, it.high, _LOWEST, _HIGHEST, "", width, "")
        for label, it in scales.items()
    ]
    signals.append(("EDF Annotations", "", "", "-1", "1", _LOWEST, _HIGHEST, "", notes[1], ""))
    date = f"{start:%d}-{_MONTHS[3 * start.month - 3 :][:3]}-{start.year}"
    whole = [(0, 8), ("X X X X", 80), (f"Startdate {date} X X X", 80), (f"{start:%d.%m.%y%H.%M.%S}", 16)]
    whole += [(256 * (len(signals) + 1), 8), ("EDF+C", 44), (notes[0], 8), (_seconds(record_us), 8), (len(signals), 4)]
    return _fields(whole) + _fields((each[at], size) for at, size in enumerate(_SIGNAL_FIELDS) for each in signals)


def _fields(fields: Iterable[tuple[object, int]]) -> bytes:
    return "".join(str(value).ljust(size) for value, size in fields).encode("ascii")


def _seconds(microseconds: int) -> str:
    return f"{microseconds // 10**6}.{microseconds % 10**6:06}".rstrip("0").rstrip(".")
