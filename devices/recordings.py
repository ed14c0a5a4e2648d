"""Files in, dated recordings out."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, tzinfo

from devices import guessing
from devices.captures import Capture, Clock
from devices.clocks import NO_ZONE, Calendar
from devices.files import list_files, make_request, read_captures
from devices.joining import group_by_time, join
from devices.source import AnyPath
from estimator import InputError, Recording
from estimator.inputs import Code
from estimator.times import find_zone, zone_name


def read_recordings(
    paths: AnyPath | Iterable[AnyPath],
    *,
    tz: str | tzinfo | None = None,
    start: str | datetime | None = None,
    ecg: AnyPath | None = None,
    ppg: AnyPath | None = None,
    arterial: bool = False,
    day_first: bool | None = None,
    repeated_hour: str | None = None,
    rate_hz: float | None = None,
    ecg_channel: str | int | None = None,
    ppg_channel: str | int | None = None,
    guess_signals: bool = False,
) -> list[Recording]:
    """Read one person's files into recordings, oldest first. Files that overlap in time are one recording.

    `tz` is the IANA zone of times that name none, and `start` the time of the first sample of a file with no date.
    Every time returned is a real one: a file that needs either and lacks it is refused. `ecg` and `ppg` are further
    files, which need not say what they hold. An arterial line is read only with `arterial`. `day_first` settles dates
    like 04/05/2025, and `repeated_hour` ("first" or "second") a time that came twice as the clocks went back.

    `rate_hz` is the rate of a table without usable times. `ecg_channel` and `ppg_channel` are headings, or columns'
    numbers from 1. With `guess_signals`, a file that does not say what it holds is told by its name and its beats.

    A recording may have one signal only; `require_both` or `require_ppg` keeps those fit for estimating.
    """
    request = make_request(Calendar(find_zone(tz), day_first, repeated_hour), rate_hz, ecg_channel, ppg_channel)
    captures = read_captures(list_files(paths, ecg, ppg), replace(request, arterial=arterial), start)
    if guess_signals:
        captures = guessing.guess_signals(captures)
    for capture in captures:
        _require_meaning(capture)
    return [join(group, zone_name(request.calendar.zone)) for group in group_by_time(captures)]


def _require_meaning(capture: Capture) -> None:
    if guessing.is_unnamed(capture):
        raise InputError(f"{capture.name}: It does not say which signal it holds.", code=Code.NEEDS_SIGNAL_NAME)
    if capture.clock is Clock.LOCAL:
        raise InputError(f"{capture.name}: {NO_ZONE}", code=Code.NEEDS_ZONE)
    if capture.clock is Clock.UNDATED:
        raise InputError(f"{capture.name}: It has no date, or its clock was never set.", code=Code.NEEDS_START)
