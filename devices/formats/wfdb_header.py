"""The `.hea` file of a WFDB record.

It is parsed here so that the files it names can be checked before anything opens them.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from devices.source import Source
from devices.tables import quote
from estimator.inputs import InputError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_RECORD = re.compile(
    rf"[-\w]+(?P<segments>/\d+)?\s+(?P<signals>\d{{1,4}})(?:\s+(?P<rate>{_NUMBER})(?:[/(]\S*)?"
    r"(?:\s+(?P<frames>\d{1,12})(?:\s+(?P<time>[\d:.]+)(?:\s+(?P<date>[\d/]+))?)?)?)?"
)
_SIGNAL = re.compile(
    rf"(?P<file>\S+)\s+(?P<format>\d+[x:+\d]*)(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d{{1,12}})\))?(?:/\S*)?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d{1,12})(?:\s+-?\d+){0,3}(?:\s+(?P<name>.*))?)?)?)?"
)
# The format's own defaults.
_RATE_HZ = 250.0
_GAIN = 200.0
_DAMAGED = "The WFDB header is cut off or damaged. Copy it again."


@dataclass(frozen=True)
class Line:
    """One signal's line."""

    file: str
    format: str
    gain: float
    baseline: int
    name: str


@dataclass(frozen=True)
class Header:
    """`frames` is 0 where the length is not stated. `wall_clock_s` is the local start, as if that were UTC."""

    rate_hz: float
    frames: int
    wall_clock_s: float | None
    lines: tuple[Line, ...]


def parse_header(source: Source) -> Header | None:
    """None where the file is not a WFDB header."""
    stripped = (line.strip() for line in source.head.decode("utf-8-sig", errors="replace").splitlines())
    first, *rest = [line for line in stripped if line and not line.startswith("#")] or [""]
    record, signals = _RECORD.fullmatch(first), [_SIGNAL.fullmatch(line) for line in rest]
    names_a_file = bool(signals and signals[0] and re.search(r"[^-\d.]", signals[0]["file"]))
    if not record or not (names_a_file or source.path.suffix.lower() == ".hea"):
        return None
    if record["segments"]:
        raise InputError("Multi-segment WFDB records cannot be read. Give the segments' own .hea files.")
    lines = tuple(_line(match, position) for position, match in enumerate(signals, 1) if match)
    rate_hz = float(record["rate"] or _RATE_HZ)
    if not len(lines) == len(signals) == int(record["signals"]) or not 0.001 < rate_hz < 1e6:
        raise InputError(_DAMAGED)
    return Header(rate_hz, int(record["frames"] or 0), _wall_clock(record["date"], record["time"]), lines)


def _line(match: re.Match[str], position: int) -> Line:
    if not re.fullmatch(r"\w[-\w.]*", match["file"]):
        raise InputError(f"It names the data file {quote(match['file'])}. Name a file beside it, without a folder.")
    gain, baseline = float(match["gain"] or 0) or _GAIN, int(match["baseline"] or match["zero"] or 0)
    return Line(match["file"], match["format"], gain, baseline, match["name"] or f"signal {position}")


def _wall_clock(date: str | None, time: str | None) -> float | None:
    if not date or not time:
        return None
    try:
        day, month, year = map(int, date.split("/"))
        hours, minutes, seconds = map(float, ["0", "0", *time.split(":")][-3:])
        midnight = datetime(year, month, day, tzinfo=UTC)
        return (midnight + timedelta(hours=hours, minutes=minutes, seconds=seconds)).timestamp()
    except (ValueError, OverflowError) as error:
        raise InputError(f"Its start, {quote(f'{time} {date}')}, is not HH:MM:SS DD/MM/YYYY. Correct it.") from error
