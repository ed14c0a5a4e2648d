"""Files in, dated recordings out."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime, tzinfo

from devices import guessing
from devices.captures import Capture, Clock
from devices.clocks import NO_ZONE, Calendar
from devices.files import list_files, make_request, read_captures
from devices.joining import group_by_time, join
from devices.source import AnyPath
from devices.spool import spooling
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
    lazy: bool = False,
) -> list[Recording]:
    """Read one person's files into recordings. Files that overlap in time are one recording.

    Parameters
    ----------
    paths : path or iterable of paths
        Each is a str or a Path, of a recording or a zip. For WFDB it is the header.
    tz : str or tzinfo, optional
        The zone of times that name none, such as "Europe/Rome".
    start : str or datetime, optional
        The time of the first sample of a file with no date.
    ecg, ppg : path, optional
        Further files, which need not say what they hold.
    arterial : bool, optional
        Read an arterial line too.
    day_first : bool, optional
        Whether a date like 04/05/2025 is in May.
    repeated_hour : {"first", "second"}, optional
        Which is meant of a time that came twice as the clocks went back.
    rate_hz : float, optional
        The samples per second of a table without usable times.
    ecg_channel, ppg_channel : str or int, optional
        A heading, or a column's number from 1.
    guess_signals : bool, optional
        Tell what a file holds by its name and its beats, where it does not say.
    lazy : bool, optional
        Leave the samples of a long recording on disk, from where `analyse` reads them a piece at a time. They offer
        `len`, slices and `numpy.asarray`, and may take room in the temporary folder for as long as they are in use.

    Returns
    -------
    list of Recording
        Oldest first, with real times. One may have a single signal; `require_both` or `require_ppg` keeps those that
        are fit for estimating.

    Raises
    ------
    InputError
        If a file cannot be read, or needs one of these options and lacks it. Its `code` then says which.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("visit.csv").write_text("ecg,ppg\\n" + "0.1,0.5\\n0.9,0.6\\n" * 500)
    >>> (recording,) = read_recordings("visit.csv", rate_hz=100, start="2025-05-04 09:30", tz="Europe/Rome")
    >>> recording.end_s - recording.start_s, recording.zone
    (10.0, 'Europe/Rome')
    """
    request = make_request(Calendar(find_zone(tz), day_first, repeated_hour), rate_hz, ecg_channel, ppg_channel)
    with spooling() if lazy else nullcontext():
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
