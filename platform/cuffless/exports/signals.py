"""A session's ECG and PPG in the formats that research tools read."""

import tempfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from django.conf import settings
from django.utils.translation import gettext as _

from cuffless.errors import Conflict, NotYet
from cuffless.exports.aligned import Aligned
from cuffless.exports.aligning import align
from cuffless.exports.download import Download
from cuffless.exports.edf_file import write_edf
from cuffless.exports.wfdb_record import write_record
from cuffless.recordings.halves import join_halves, other_halves
from cuffless.recordings.models import Session, SessionStatus
from cuffless.recordings.sources import read_session
from estimator import InputError, Recording

__all__ = ["FORMATS", "session_signals"]

FORMATS = "wfdb", "edf"


def session_signals(session: Session, file_format: str) -> Download:
    """Read from the originals, at the session's present time. The patient's name is in none of it."""
    if file_format not in FORMATS:
        raise InputError(_("There is no such format. Choose wfdb or edf."))
    recordings = _recordings(session)
    stem = f"{'simulated_' * session.patient.simulated}session_{session.id.hex[:8]}"
    # The open file outlives its folder, and its space is freed when the response closes it.
    with tempfile.TemporaryDirectory(dir=settings.FILE_UPLOAD_TEMP_DIR) as folder:
        if file_format == "edf" and len(recordings) == 1:
            path, media_type = Path(folder, f"{stem}.edf"), "application/octet-stream"
            write_edf(path, *_prepared(recordings[0], session))
        else:
            path, media_type = Path(folder, f"{stem}_{file_format}.zip"), "application/zip"
            _write_zip(path, stem, session, recordings, file_format)
        return Download(path.name, media_type, path.open("rb"))


def _recordings(session: Session) -> list[Recording]:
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
    """Neither format has a place for a zone, so a comment gives it."""
    aligned = align(recording, session.patient.zone)
    comments = [f"Start {aligned.start.isoformat()} {session.patient.time_zone}"]
    return aligned, comments + ["Simulated"] * session.patient.simulated
