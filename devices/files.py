"""The user's files as captures, dated wherever the files and the options allow."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from devices.archives import is_zip, unpack
from devices.captures import Capture, Channel, Clock, NotARecordingError, Request, Role
from devices.clocks import Calendar, unix_time
from devices.dates import parse_moment, settle_day_first
from devices.formats import read_capture
from devices.formats.wfdb_header import parse_header
from devices.source import AnyPath, Source, naming
from estimator.inputs import InputError


def companion_files(path: AnyPath) -> list[Path]:
    """The files that must travel with this one: a WFDB header's segments and data files, and none for other formats."""
    path = Path(path)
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


def list_files(paths: Iterable[AnyPath], ecg: AnyPath | None, ppg: AnyPath | None) -> list[tuple[Path, Role | None]]:
    """Each file to read, once, with what the user says that it holds."""
    named = [(Path(path), role) for path, role in ((ecg, Role.ECG), (ppg, Role.PPG)) if path is not None]
    plain = [Path(paths)] if isinstance(paths, str | PathLike) else [Path(path) for path in paths]
    if not named and not plain:
        raise InputError("No recording was given. Name at least one file.")
    every = [*plain, *(path for path, _ in named)]
    covered = {other.absolute() for path in every for other in companion_files(path) if other != path}
    covered |= {path.absolute() for path, _ in named}
    unique = {path.absolute(): path for path in plain if path.absolute() not in covered}
    return [*named, *((path, None) for path in unique.values())]


def read_captures(
    files: list[tuple[Path, Role | None]], *, calendar: Calendar, start: str | datetime | None, arterial: bool
) -> list[Capture]:
    """A capture keeps a clock other than `Clock.UNIX` only where `zone` or `start` is needed and missing."""
    start_s = _start_time(start, calendar) if start else None
    captures = []
    for path, role in files:
        with naming(path):
            source, request = Source(path), Request(calendar, role, arterial)
            captures += _read_zip(path, request) if is_zip(source.head) else [_read_file(source, request)]
    return captures if start_s is None else _started(captures, start_s)


def _read_file(source: Source, request: Request) -> Capture:
    return _in_zone(read_capture(source, request), request.calendar)


def _read_zip(path: Path, request: Request) -> list[Capture]:
    """A folder of exports also holds notes, a cuff's export or a unit that recorded only motion."""
    captures, passed = [], []
    with TemporaryDirectory(prefix="cuffless-") as folder:
        for member in _records_among(unpack(path, Path(folder))):
            try:
                with naming(member):
                    captures.append(_read_member(Source(member), request))
            except NotARecordingError as error:
                passed.append((member.name, str(error)))
    if not captures:
        raise InputError(f"It holds no recording. {passed[0][1] if passed else 'Zip the files again.'}")
    if passed:
        names = ", ".join(name for name, _ in passed[:6]) + (f" and {len(passed) - 6} more" if passed[6:] else "")
        note = f"Passed over in the zip, as no ECG or PPG was found in them: {names}."
        captures[0] = replace(captures[0], warnings=(*captures[0].warnings, note))
    return [replace(capture, name=f"{path.name}/{capture.name}") for capture in captures]


def _records_among(members: list[Path]) -> list[Path]:
    covered = set()
    for member in members:
        with suppress(NotARecordingError):
            covered |= set(companion_files(member)) - {member}
    return [member for member in members if member not in covered]


def _read_member(source: Source, request: Request) -> Capture:
    """No option can reach one file of a zip, so there its name may say which signal it holds."""
    if is_zip(source.head):
        raise InputError("This is a zip within a zip. Unpack it, and zip the files themselves.")
    capture = _read_file(source, request)
    named = {word.replace("ekg", "ecg") for word in re.findall("e[ck]g|ppg", source.path.name.lower())}
    if capture.channels[0].role is not Role.UNNAMED or len(named) != 1:
        return capture
    role = Role(named.pop())
    channel = Channel(role, replace(capture.channels[0].signal, name=role.name))
    return replace(
        capture, channels=[channel], warnings=(*capture.warnings, f"It is taken for {role.name} by its name.")
    )


def _start_time(start: str | datetime, calendar: Calendar) -> float:
    try:
        if isinstance(start, str):
            start = parse_moment(start.strip(), day_first=settle_day_first([start.strip()], calendar.day_first))
        if not start.tzinfo and not calendar.zone:
            raise InputError("It names no zone. Add an offset, or give the zone as tz, such as --tz Europe/Rome.")
        return unix_time(start, calendar.zone, calendar.repeated_hour)
    except InputError as error:
        raise InputError(f"The start time cannot be used. {error}") from error


def _in_zone(capture: Capture, calendar: Calendar) -> Capture:
    if capture.clock is not Clock.LOCAL or not calendar.zone:
        return capture
    wall_clock = datetime.fromtimestamp(capture.start_s, UTC).replace(tzinfo=None)
    return capture.starting_at(unix_time(wall_clock, calendar.zone, calendar.repeated_hour), Clock.UNIX)


def _started(captures: list[Capture], start_s: float) -> list[Capture]:
    undated = [capture for capture in captures if capture.clock is not Clock.UNIX]
    if len(undated) > 1:
        raise InputError(
            f"{undated[0].name} and {undated[1].name} both lack a full date, and one start time cannot align two "
            "files. Give them one at a time, with ECG and PPG in one file, or export them with Unix timestamps."
        )
    if not undated:
        note = "It has its own date, so the start time that was given is not used."
        return [replace(capture, warnings=(*capture.warnings, note)) for capture in captures]
    return [each.starting_at(start_s, Clock.UNIX) if each in undated else each for each in captures]
