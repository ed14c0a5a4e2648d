"""The user's files as captures, dated wherever the files and the options allow."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from devices import limits
from devices.captures import Capture, Clock, Request, Role, find_column
from devices.clocks import Calendar, unix_time
from devices.containers import is_container, read_container
from devices.dates import parse_moment, settle_day_first
from devices.formats import read_capture
from devices.formats.shimmer.sd_session import join_sessions
from devices.formats.wfdb.header import companion_files
from devices.source import AnyPath, Source, as_path, as_paths, naming
from devices.tables import listed, quote
from estimator import InputError
from estimator.inputs import Code


def list_files(
    paths: AnyPath | Iterable[AnyPath], ecg: AnyPath | None, ppg: AnyPath | None
) -> list[tuple[Path, Role | None]]:
    """Each file to read, once, with what the user says that it holds."""
    named = [(as_path(path), role) for path, role in ((ecg, Role.ECG), (ppg, Role.PPG)) if path is not None]
    plain = as_paths(paths)
    if not named and not plain:
        raise InputError("No recording was given. Name at least one file.")
    every = [*plain, *(path for path, _ in named)]
    covered = {other.absolute() for path in every for other in companion_files(path) if other != path}
    covered |= {path.absolute() for path, _ in named}
    unique = {path.absolute(): path for path in plain if path.absolute() not in covered}
    return [*named, *((path, None) for path in unique.values())]


def make_request(
    calendar: Calendar, rate_hz: float | None, ecg_channel: str | int | None, ppg_channel: str | int | None
) -> Request:
    if rate_hz is not None and not limits.SLOWEST_RATE_HZ <= rate_hz <= limits.LIMITS.rate_hz:
        raise InputError(
            f"A rate of {rate_hz:g} Hz cannot be used. A waveform has {limits.SLOWEST_RATE_HZ} to "
            f"{limits.LIMITS.rate_hz:,.0f} samples a second."
        )
    given = {Role.ECG: ecg_channel, Role.PPG: ppg_channel}
    channels = {role: str(name).strip() for role, name in given.items() if name not in (None, "")}
    return Request(calendar, rate_hz=rate_hz, channels=channels)


def read_captures(
    files: list[tuple[Path, Role | None]], request: Request, start: str | datetime | None
) -> list[Capture]:
    """Read the files into captures, and date them.

    A capture keeps a clock other than `Clock.UNIX` only where the calendar's zone or `start` is needed and missing.
    """
    calendar = request.calendar
    start_s = _start_time(start, calendar) if start else None
    captures = []
    for path, role in files:
        with naming(path):
            source, own = Source(path), replace(request, role=role, alone=len(files) == 1)
            read = read_container(source, own) if is_container(source) else [read_capture(source, own)]
            captures += [_in_zone(capture, calendar) for capture in read]
    for role, name in request.channels.items():
        _require_channel(captures, role, name)
    captures = [_note_own_rate(capture, request.rate_hz) for capture in join_sessions(captures)]
    return captures if start_s is None else _started(captures, start_s)


def _require_channel(captures: list[Capture], role: Role, name: str) -> None:
    """Refuse a channel that the user named and no file has, lest another be taken in its place."""
    for capture in captures:
        own = [each.signal.name for each in capture.channels if each.role is role]
        names = capture.headings or own
        if find_column(names, name, (at for at, heading in enumerate(names) if heading in own)) is not None:
            return
    held = list(dict.fromkeys(it for each in captures for it in each.headings if it not in ("", *each.time_headings)))
    raise InputError(
        f"{', '.join(each.name for each in captures)}: No one channel with samples is {quote(name)}, which was given "
        f"for the {role.name}.{f' The channels are {listed(held)}.' if held else ''}",
        code=Code.NEEDS_CHANNEL,
        choices=held,
    )


def _note_own_rate(capture: Capture, rate_hz: float | None) -> Capture:
    rates_hz = [each.signal.rate_hz for each in capture.channels]
    if not rate_hz or any(abs(each / rate_hz - 1) < 0.02 for each in rates_hz):
        return capture
    note = f"It has its own rate, {rates_hz[0]:.5g} Hz, so the rate that was given is not used."
    return replace(capture, warnings=(*capture.warnings, note))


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
