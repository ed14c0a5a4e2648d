"""A session's signals for a study: those that count on the server, written anew so that no original's header leaves."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from cuffless.core.times import to_datetime
from cuffless.exports.aligned import Aligned
from cuffless.exports.signals import session_recordings
from cuffless.exports.wfdb_record import write_record
from cuffless.recordings.blocks import patient_blocks, read_windows
from cuffless.recordings.models import Session
from cuffless.recordings.overlaps import TOUCHING_S, shown_windows
from devices.formats.wfdb.header import timing_comment
from estimator import Recording, Signal, Windows


def counted_recordings(session: Session, start: datetime, end: datetime) -> Iterator[Recording]:
    """The session's recordings that reach into a span, without the windows that another session outranks.

    They are cut at the edges of windows, so that what remains is divided into the same ones again.
    """
    if not (blocks := list(patient_blocks(session.patient_id).filter(session=session))):
        return
    analysed, shown = read_windows(blocks), shown_windows(session.patient_id, blocks)
    for recording in session_recordings(session) if len(shown) else ():
        if recording.end_s <= start.timestamp() or recording.start_s >= end.timestamp():
            continue
        own = _within(shown, recording)
        if len(own) and len(own) == len(_within(analysed, recording)) and not _has_rival(session, own, recording):
            yield recording
            continue
        for start_s, end_s in _stretches(own):
            if ppg := _cut(recording.ppg, start_s, end_s):
                yield Recording(_cut(recording.ecg, start_s, end_s), ppg)


def write_recording(folder: Path, stem: str, recording: Recording, shift_s: float) -> str:
    """Write a recording as WFDB with its times shifted, and return the name of the file to open.

    A record has one clock. Signals with two are not resampled, which would move the transit time, but go as two records
    in a zip.
    """
    signals = {name: signal for name, signal in (("ECG", recording.ecg), ("PPG", recording.ppg)) if signal}
    if len({(each.start_s, each.rate_hz, len(each.samples)) for each in signals.values()}) == 1:
        _write(folder, stem, signals, shift_s)
        return f"{stem}.hea"
    with ZipFile(folder / f"{stem}.zip", "w") as both:
        for name, signal in signals.items():
            _write(both, f"{stem}_{name.lower()}", {name: signal}, shift_s)
    return f"{stem}.zip"


def _write(place: ZipFile | Path, stem: str, signals: dict[str, Signal], shift_s: float) -> None:
    first = next(iter(signals.values()))
    samples = {name: each.samples for name, each in signals.items()}
    comments = [timing_comment(name, each.timing_s) for name, each in signals.items() if each.timing_s]
    write_record(place, stem, Aligned(to_datetime(first.start_s + shift_s), first.rate_hz, samples), comments)


def _within(windows: Windows, recording: Recording) -> Windows:
    middle_s = (windows.start_s + windows.end_s) / 2
    return windows.take((middle_s > recording.start_s) & (middle_s < recording.end_s))


def _has_rival(session: Session, own: Windows, recording: Recording) -> bool:
    """Whether another session has the seconds after the last window. Left in, they would join the two into one."""
    tail = {"end__gt": to_datetime(own.end_s[-1]), "start__lt": to_datetime(recording.end_s - TOUCHING_S)}
    return patient_blocks(session.patient_id).exclude(session=session).filter(**tail).exists()


def _stretches(windows: Windows) -> Iterator[tuple[float, float]]:
    breaks = 1 + np.flatnonzero(windows.start_s[1:] - windows.end_s[:-1] > TOUCHING_S)
    for rows in np.split(np.arange(len(windows)), breaks) if len(windows) else ():
        yield windows.start_s[rows[0]], windows.end_s[rows[-1]]


def _cut(signal: Signal | None, start_s: float, end_s: float) -> Signal | None:
    if signal is None:
        return None
    first, after = (max(math.floor((at_s - signal.start_s) * signal.rate_hz + 0.5), 0) for at_s in (start_s, end_s))
    if not np.isfinite(samples := signal.samples[first:after]).any():
        return None
    return replace(signal, samples=samples, start_s=signal.start_s + first / signal.rate_hz)
