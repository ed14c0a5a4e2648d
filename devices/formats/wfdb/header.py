"""The `.hea` file of a WFDB record.

It is parsed here so that the files it names can be checked before anything opens them.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from devices.source import AnyPath, Source, as_path, naming
from devices.tables import quote
from estimator import InputError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_DATE = r"\d+[-/](?:\d+|[A-Za-z]{3})[-/]\d+"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# The PhysioNet Challenges name the record by its data file, and put the date before the time.
_RECORD = re.compile(
    rf"[-\w]+(?:\.mat|\.dat)?(?:/(?P<segments>\d{{1,6}}))?\s+(?P<signals>\d{{1,4}})"
    rf"(?:\s+(?P<rate>{_NUMBER})(?:[/(]\S*)?(?:\s+(?P<frames>\d{{1,12}})"
    rf"(?:(?:\s+(?P<date_first>{_DATE}))?\s+(?P<time>[\d:.]+)(?:\s+(?P<date>{_DATE}|[\d/]+))?)?)?)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d+)(?:x(?P<per_frame>\d{1,4}))?(?::(?P<skew>\d{1,5}))?(?:\+(?P<offset>\d{1,12}))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d{{1,12}})\))?(?:/\S*)?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d{1,12})(?:\s+-?\d+){0,3}(?:\s+(?P<name>.*))?)?)?)?"
)
_SEGMENT = re.compile(r"(?P<name>\S+)\s+(?P<frames>\d{1,12})")
# The format has no field for a signal's `timing_s`, so Cuffless writes it in a comment.
_TIMING = re.compile(r"^# timing_s (\d{1,3}\.\d+) (.+?)\s*$", re.MULTILINE)
_NO_FILE = "~"
_LONGEST_BYTES, _LONGEST_LINE = 2**20, 500
# The format's own defaults.
_RATE_HZ = 250.0
_GAIN = 200.0
_DAMAGED = "The WFDB header is cut off or damaged. Copy it again."


@dataclass(frozen=True)
class Line:
    """One signal's line, parsed and as `text`. `file` is empty in a layout, which names signals and holds none."""

    text: str
    file: str
    format: str
    gain: float
    baseline: int
    name: str
    per_frame: int
    skew: int
    offset_bytes: int
    timing_s: float = 0.0


@dataclass(frozen=True)
class Segment:
    """One segment of a record. `file` is the segment's own header, or empty for a gap."""

    file: str
    frames: int


@dataclass(frozen=True)
class Header:
    """A parsed header.

    `frames` is 0 where the length is not stated. `wall_clock_s` is the local start, as if that were UTC.
    """

    rate_hz: float
    frames: int
    wall_clock_s: float | None
    lines: tuple[Line, ...]
    segments: tuple[Segment, ...]


def parse_header(source: Source) -> Header | None:
    """The parsed header, or None where the file is not a WFDB header."""
    first, *rest = _statements(source.head)
    record = _RECORD.fullmatch(first)
    pattern = _SEGMENT if record and record["segments"] else _SIGNAL
    names_a_file = bool(rest and (match := pattern.fullmatch(rest[0])) and re.search(r"[^-\d.]", match[1]))
    if not record or not (names_a_file or source.path.suffix.lower() == ".hea"):
        return None
    if source.path.stat().st_size > _LONGEST_BYTES:
        raise InputError(_DAMAGED)
    rest = _statements(content := source.path.read_bytes())[1:]
    timing_s = {name: float(value) for value, name in _TIMING.findall(content.decode(errors="replace"))}
    matches, rate_hz = [match for line in rest if (match := pattern.fullmatch(line))], float(record["rate"] or _RATE_HZ)
    if not len(matches) == len(rest) == int(record["segments"] or record["signals"]) or not 0.001 < rate_hz < 1e6:
        raise InputError(_DAMAGED)
    lines = tuple(_line(match, position, timing_s) for position, match in enumerate(matches, 1) if pattern is _SIGNAL)
    segments = tuple(Segment(_beside(it["name"], ".hea"), int(it["frames"])) for it in matches if pattern is _SEGMENT)
    wall_clock_s = _wall_clock(record["date"] or record["date_first"], record["time"])
    return Header(rate_hz, int(record["frames"] or 0), wall_clock_s, lines, segments)


def timing_comment(name: str, timing_s: float) -> str:
    """The comment that gives the signal of this name its `timing_s` when the record is read."""
    return f"timing_s {timing_s:.9f} {name}"


def companion_files(path: AnyPath) -> list[Path]:
    """List the files that must travel with a recording.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    list of Path
        A WFDB header's segments and data files, and none for other formats.

    Raises
    ------
    InputError
        If the file cannot be read.
    """
    path = as_path(path)
    with naming(path):
        header = parse_header(Source(path))
    if not header:
        return []
    segments = [each.file for each in header.segments if each.file]
    lines = list(header.lines)
    for name in dict.fromkeys(segments):
        # Reading the record reports a segment that is missing or damaged.
        with suppress(InputError, OSError):
            lines += part.lines if (part := parse_header(Source(path.with_name(name)))) else ()
    return [path.with_name(name) for name in dict.fromkeys([*segments, *(line.file for line in lines)]) if name]


def require_file(header: Path, name: str, kind: str) -> Path:
    if not name:
        raise InputError("It only lists a record's signals. Give the record's own .hea file, with all its segments.")
    if not header.with_name(name).is_file():
        raise InputError(f"Its {kind} {name} is missing. Keep it beside the header, and send them together.")
    return header.with_name(name)


def _statements(content: bytes) -> list[str]:
    stripped = (line.strip() for line in content.decode("utf-8-sig", errors="replace").splitlines())
    return [line[:_LONGEST_LINE] for line in stripped if line and not line.startswith("#")] or [""]


def _beside(name: str, suffix: str = "") -> str:
    if name == _NO_FILE:
        return ""
    if not re.fullmatch(r"\w[-\w.]*", name) or len(name.encode()) > 200:
        raise InputError(f"It names the file {quote(name)}. Name a file beside it, without a folder.")
    return name + suffix


def _line(match: re.Match[str], position: int, timing_s: dict[str, float]) -> Line:
    gain, baseline = float(match["gain"] or 0) or _GAIN, int(match["baseline"] or match["zero"] or 0)
    name, per_frame = match["name"] or f"signal {position}", int(match["per_frame"] or 0) or 1
    skew, offset_bytes = int(match["skew"] or 0), int(match["offset"] or 0)
    file, timed_s = _beside(match["file"]), timing_s.get(name, 0.0)
    return Line(match[0], file, match["format"], gain, baseline, name, per_frame, skew, offset_bytes, timed_s)


def _wall_clock(date: str | None, time: str | None) -> float | None:
    # A date of 0/0/0 is the format's way to give none.
    if not date or not time or not date.strip("0/-"):
        return None
    try:
        first, month, last = re.split("[-/]", date.lower())
        day, year = (last, first) if len(first) == 4 else (first, last)
        hours, minutes, seconds = map(float, ["0", "0", *time.split(":")][-3:])
        midnight = datetime(
            int(year), _MONTHS.index(month) + 1 if month in _MONTHS else int(month), int(day), tzinfo=UTC
        )
        return (midnight + timedelta(hours=hours, minutes=minutes, seconds=seconds)).timestamp()
    except (ValueError, OverflowError) as error:
        raise InputError(f"Its start, {quote(f'{time} {date}')}, is not HH:MM:SS DD/MM/YYYY. Correct it.") from error
