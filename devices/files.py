"""The user's files as captures, dated wherever the files and the options allow."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

from devices.archives import is_zip
from devices.captures import Capture, Clock, Request, Role
from devices.clocks import Calendar, unix_time
from devices.dates import parse_moment, settle_day_first
from devices.formats import read_capture
from devices.formats.wfdb.header import companion_files
from devices.source import AnyPath, Source, naming
from devices.zipped import read_zip
from estimator import InputError
from estimator.inputs import Code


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
    """Read the files into captures, and date them.

    A capture keeps a clock other than `Clock.UNIX` only where the calendar's zone or `start` is needed and missing.
    """
    start_s = _start_time(start, calendar) if start else None
    captures = []
    for path, role in files:
        with naming(path):
            source, request = Source(path), Request(calendar, role, arterial)
            read = read_zip(path, request) if is_zip(source.head) else [read_capture(source, request)]
            captures += [_in_zone(capture, calendar) for capture in read]
    return captures if start_s is None else _started(captures, start_s)


def _start_time(start: str | datetime, calendar: Calendar) -> float:
    try:
        if isinstance(start, str):
            start = parse_moment(start.strip(), day_first=settle_day_first([start.strip()], calendar.day_first))
        if not start.tzinfo and not calendar.zone:
            raise InputError("It names no zone and has no offset.", code=Code.NEEDS_ZONE)
        return unix_time(start, calendar.zone, calendar.repeated_hour)
    except InputError as error:
        raise error.after("The start time cannot be used.") from error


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
