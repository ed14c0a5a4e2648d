"""A look at files that may have no date. A preview is not a `Recording`, so it cannot be analysed or stored as one."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from devices.captures import Capture, Clock, Role
from devices.clocks import Calendar
from devices.files import list_files, make_request, read_captures
from devices.joining import choose, column_use
from devices.source import AnyPath
from devices.spool import spooling
from estimator import Signal
from estimator.inputs import ColumnUse
from estimator.times import find_zone


@dataclass(frozen=True, eq=False)
class Preview:
    """A look at one file, which may have no date.

    Attributes
    ----------
    name, format : str
    start : datetime or None
        None where the file has no date, and naive where its zone is unknown.
    signals : mapping of str to Signal
        Under `ecg` and `ppg`, or `unnamed` where the file does not say. Their times are seconds from its first sample.
    warnings : tuple of str
    columns : ColumnUse or None
        Which headings were `used`, and which `unused`.
    """

    name: str
    format: str
    start: datetime | None
    signals: Mapping[str, Signal]
    warnings: tuple[str, ...]
    columns: ColumnUse | None = None


def preview_files(
    paths: AnyPath | Iterable[AnyPath],
    *,
    tz: str | tzinfo | None = None,
    start: str | datetime | None = None,
    ecg: AnyPath | None = None,
    ppg: AnyPath | None = None,
    day_first: bool | None = None,
    repeated_hour: str | None = None,
    rate_hz: float | None = None,
    ecg_channel: str | int | None = None,
    ppg_channel: str | int | None = None,
    lazy: bool = False,
) -> list[Preview]:
    """Read each file by itself, without needing its date, its zone or the name of its signal.

    Parameters
    ----------
    paths, tz, start, ecg, ppg, day_first, repeated_hour, rate_hz, ecg_channel, ppg_channel, lazy
        As for `read_recordings`.

    Returns
    -------
    list of Preview

    Raises
    ------
    InputError
        If a file cannot be read.
    """
    zone = find_zone(tz)
    request = make_request(Calendar(zone, day_first, repeated_hour), rate_hz, ecg_channel, ppg_channel)
    with spooling() if lazy else nullcontext():
        return [_preview(capture, zone) for capture in read_captures(list_files(paths, ecg, ppg), request, start)]


def _preview(capture: Capture, zone: tzinfo | None) -> Preview:
    relative = capture.starting_at(0, Clock.UNDATED)
    chosen = {role.value: choose([relative], role) for role in Role}
    signals = {role: signal for role, (signal, _) in chosen.items() if signal}
    warnings = (*capture.warnings, *(note for _, notes in chosen.values() for note in notes))
    columns = column_use(capture, {Role(role): signal for role, signal in signals.items()})
    return Preview(capture.name, capture.format, _start(capture, zone), signals, warnings, columns)


def _start(capture: Capture, zone: tzinfo | None) -> datetime | None:
    if capture.clock is Clock.UNDATED:
        return None
    moment = datetime.fromtimestamp(capture.start_s, zone or UTC)
    return moment.replace(tzinfo=None) if capture.clock is Clock.LOCAL else moment
