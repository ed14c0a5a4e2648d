"""Reading a session's original files into recordings, at the time that the user says they were made."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from uuid import UUID

from django.db.models import QuerySet

import devices
from cuffless.core.errors import Conflict
from cuffless.core.prepared import prepared
from cuffless.recordings.files import working_copies
from cuffless.recordings.model_features import require_signals
from cuffless.recordings.models import Half, Original, Session
from devices.joining import has_both
from estimator import InputError, Recording

_EXPIRED = (
    "This needs the session's ECG and PPG files, which were deleted when the clinic's time for keeping "
    "waveforms ran out. If you still have them, delete the session and upload them again."
)


@prepared
def originals_of(session_id: UUID) -> QuerySet[Original]:
    return Original.objects.filter(session=session_id)


def require_files(session: Session) -> None:
    if session.files_expired:
        raise Conflict(_EXPIRED)


def read_session(session: Session) -> list[Recording]:
    """Read a session's originals into recordings.

    Either every recording has the signals that its set-up needs, or all have the same one only.
    """
    return arrange(session, read_originals(session, session.originals.all()))


def read_originals(session: Session, originals: Collection[Original]) -> list[Recording]:
    """Read some of a session's originals with its options, into recordings as the files have them.

    Long signals are `LazySamples`.
    """
    if not all(each.content for each in originals):
        raise Conflict(_EXPIRED)
    try:
        return _read(session, originals, session.stated_start)
    except InputError:
        if session.stated_start or not session.moved_to:
            raise
        return _read(session, originals, session.moved_to)  # A file without a date needs this to be read at all.


def arrange(session: Session, recordings: list[Recording]) -> list[Recording]:
    """Move what `read_originals` gave to the time that the user says, and keep what has the signals needed."""
    half = half_of(recordings)
    if session.moved_to:
        # By the first that has both signals, if any has, so that no choice of method moves a session.
        first_s = min(each.start_s for each in [each for each in recordings if has_both(each)] or recordings)
        recordings = [_moved(each, first_s, session.moved_to.timestamp()) for each in recordings]
    return recordings if half else require_signals(session.setup, recordings)


def half_of(recordings: list[Recording]) -> Half | None:
    """The one signal that these recordings hold, if they all lack the other."""
    if not any(each.ppg for each in recordings):
        return Half.ECG
    return None if any(each.ecg for each in recordings) else Half.PPG


def _read(session: Session, originals: Collection[Original], start: datetime | None) -> list[Recording]:
    originals = {(each.part, each.sha256): each for each in originals}.values()
    with working_copies((original.name, original.content) for original in originals) as paths:
        parts = [(original.part, path) for original, path in zip(originals, paths, strict=True)]
        return devices.read_recordings(
            [path for part, path in parts if part == "file"],
            ecg=dict(parts).get("ecg"),
            ppg=dict(parts).get("ppg"),
            tz=session.time_zone,
            start=start,
            lazy=True,
            **{name: value for name, value in session.options.items() if name != "cuff_user"},
        )


def _moved(recording: Recording, from_s: float, to_s: float) -> Recording:
    ecg, ppg = (
        each and replace(each, start_s=to_s + (each.start_s - from_s)) for each in (recording.ecg, recording.ppg)
    )
    return replace(recording, ecg=ecg, ppg=ppg)
