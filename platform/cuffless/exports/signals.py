"""A session's ECG and PPG in the formats that research tools read."""

import math
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile
from zoneinfo import ZoneInfo

import numpy as np
import scipy
from django.utils.translation import gettext as _

from cuffless.core.errors import Conflict, NotYet
from cuffless.core.times import to_datetime
from cuffless.exports.aligned import Aligned
from cuffless.exports.download import Download, session_stem
from cuffless.exports.edf_file import write_edf
from cuffless.exports.wfdb_record import write_record
from cuffless.recordings.files import working_folder
from cuffless.recordings.models import Session, SessionStatus
from cuffless.recordings.separate_uploads import join_halves, other_halves
from cuffless.recordings.sources import read_session
from devices.spool import spooled, spooling
from estimator import InputError, Recording, Signal
from estimator.inputs import Floats
from estimator.samples import spans

__all__ = ["FORMATS", "session_recordings", "session_signals"]

FORMATS = "wfdb", "edf"

# A spline forgets its ends within this many samples.
_MARGIN = 32
# In samples: nearer than this to the grid is on it.
_NEAR = 0.01


def session_signals(session: Session, file_format: str) -> Download:
    """A session's ECG and PPG as a file, read from the originals at the session's present time.

    The patient's name is in none of it.
    """
    if file_format not in FORMATS:
        raise InputError(_("There is no such format. Choose wfdb or edf."))
    recordings = session_recordings(session)
    stem = session_stem(session)
    # The open file outlives its folder, and its space is freed when the response closes it.
    with working_folder() as folder, spooling():
        if file_format == "edf" and len(recordings) == 1:
            path, media_type = Path(folder, f"{stem}.edf"), "application/octet-stream"
            write_edf(path, *_prepared(recordings[0], session))
        else:
            path, media_type = Path(folder, f"{stem}_{file_format}.zip"), "application/zip"
            _write_zip(path, stem, session, recordings, file_format)
        return Download(path.name, media_type, path.open("rb"))


def session_recordings(session: Session) -> list[Recording]:
    """The recordings that the server analysed, or a `Conflict` that says why they cannot be had."""
    if session.status == SessionStatus.RECEIVING:
        raise NotYet(_("This session is still being recorded. Download it once it has closed."))
    try:
        recordings = read_session(session)
        is_joined = session.joined_with and session.status == SessionStatus.DONE
        return join_halves(session, recordings, other_halves(session)) if is_joined else recordings
    except InputError as error:
        raise Conflict(_("This session's files cannot be converted. %(cause)s") % {"cause": error}) from error
    except FileNotFoundError as error:
        missing = _("This session's files are missing from storage. Ask the server's operator to restore them.")
        raise Conflict(missing) from error


def _write_zip(path: Path, stem: str, session: Session, recordings: list[Recording], file_format: str) -> None:
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for number, recording in enumerate(recordings, 1):
            name = f"{stem}_{number}" if len(recordings) > 1 else stem
            if file_format == "wfdb":
                write_record(archive, name, *_prepared(recording, session))
            else:
                part = path.with_name(f"{name}.edf")
                write_edf(part, *_prepared(recording, session))
                archive.write(part, part.name)


def _prepared(recording: Recording, session: Session) -> tuple[Aligned, list[str]]:
    """A recording's aligned signals and its comments. Neither format has a place for a zone, so a comment gives it."""
    aligned = align(recording, session.patient.zone)
    comments = [f"Start {aligned.start.isoformat()} {session.patient.time_zone}"]
    return aligned, comments + ["Simulated"] * session.patient.simulated


def align(recording: Recording, zone: ZoneInfo) -> Aligned:
    """Put a recording's ECG and PPG on one grid of samples.

    The faster signal keeps its samples. The other is interpolated, unless its own fall on the same moments.
    """
    signals = {name: signal for name, signal in (("ECG", recording.ecg), ("PPG", recording.ppg)) if signal}
    lead = max(signals.values(), key=lambda signal: signal.rate_hz)
    rate_hz = lead.rate_hz
    start_s = lead.start_s - math.floor((lead.start_s - recording.start_s) * rate_hz + _NEAR) / rate_hz
    count = math.ceil((recording.end_s - start_s) * rate_hz - _NEAR)
    placed = {name: _on_grid(signal, start_s, rate_hz, count) for name, signal in signals.items()}
    return Aligned(to_datetime(start_s).astimezone(zone), rate_hz, placed)


def _on_grid(signal: Signal, start_s: float, rate_hz: float, count: int) -> Floats:
    first, step = (start_s - signal.start_s) * signal.rate_hz, signal.rate_hz / rate_hz
    coincides = abs(first - round(first)) < _NEAR and abs(step - 1) * count < _NEAR
    if coincides and not round(first) and count == len(signal.samples):
        return signal.samples
    if coincides:
        first, step = round(first), 1
    runs = (np.arange(*span, dtype=float) for span in spans(count))
    return spooled(_at(signal.samples, first + step * run, coincides) for run in runs)


def _at(samples: Floats, places: Floats, are_whole: bool) -> Floats:
    placed, inside = np.full(len(places), np.nan), (places > -_NEAR) & (places < len(samples) - 1 + _NEAR)
    if len(wanted := places[inside]):
        placed[inside] = samples[int(wanted[0]) : int(wanted[-1]) + 1] if are_whole else _between(samples, wanted)
    return placed


def _between(samples: Floats, places: Floats) -> Floats:
    """The signal at places between its samples. Nothing is made up in a gap.

    It uses a cubic spline, which keeps a pulse's slopes where straight lines would not.
    """
    first = max(int(places[0]) - _MARGIN, 0)
    near, places = samples[first : int(places[-1]) + _MARGIN], places - first
    known = np.isfinite(near)
    if known.sum() < 2:
        return np.full(len(places), np.nan)
    steps = np.arange(len(near))
    # Bridged first, or the spline would swing across a long gap and ring beside it.
    curve = scipy.interpolate.CubicSpline(steps, np.interp(steps, steps[known], near[known]))
    return np.where(np.interp(places, steps, known) > 1 - _NEAR, curve(places), np.nan)
