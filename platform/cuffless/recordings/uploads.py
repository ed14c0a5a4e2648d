"""Taking in sessions."""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from uuid import UUID

from django.core.files import File
from django.db.models import QuerySet
from django.utils import timezone

import devices
from cuffless.changes.feed import session_changed
from cuffless.core.celery import PROCESS_SESSION, enqueue
from cuffless.core.celery.timing import RESEND_AFTER
from cuffless.core.errors import TooLarge
from cuffless.core.prepared import prepared_first
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.files import store_original
from cuffless.recordings.models import Original, Session, SessionStatus
from cuffless.recordings.setups import find_device, setup_for, setups_of
from cuffless.recordings.states import queue_again
from estimator import InputError

MAX_NAME_CHARS = 200  # Of a column's heading or a cuff's user, given as an option.


def upload_session(
    *,
    by: User,
    patient: Patient,
    files: Sequence[File] = (),
    ecg: File | None = None,
    ppg: File | None = None,
    tz: str | None = None,
    start: datetime | None = None,
    device_id: UUID | None = None,
    day_first: bool | None = None,
    repeated_hour: str | None = None,
    rate_hz: float | None = None,
    ecg_channel: str | None = None,
    ppg_channel: str | None = None,
    cuff_user: str | None = None,
    unsorted: bool = False,
    on_registered: Callable[[Session, bool], None] | None = None,
) -> tuple[Session, bool]:
    """Keep the files and queue their analysis. Returns the session, and whether it is new.

    `unsorted` is for files of which the user has said nothing. Their signals are then guessed where that is safe, and
    unrelated ones are split into sessions of their own. `on_registered` gets the result before any worker can see it.
    `cuff_user` says whose readings to take from a BLE log.
    """
    require(by, Action.ADD_DATA, patient)
    parts = _parts(files, ecg, ppg)
    find_device(patient, device_id)  # Before any file is stored.
    draft = Session(patient=patient, uploaded_by=by, time_zone=tz or patient.time_zone, stated_start=start)
    draft.to_split = unsorted and len(parts) > 1
    options: dict[str, object] = {"day_first": day_first, "repeated_hour": repeated_hour, "rate_hz": rate_hz}
    options |= {"ecg_channel": ecg_channel, "ppg_channel": ppg_channel, "guess_signals": unsorted or None}
    options["cuff_user"] = cuff_user
    draft.options = {name: value for name, value in options.items() if value is not None}
    originals: list[Original] = []
    created = False
    try:
        for part, file in parts:
            originals.append(store_original(draft, part, file))
        with locked(patient.id):
            draft.setup = setup_for(patient, find_device(patient, device_id))
            session, created = register_session(draft, originals)
            if on_registered:
                on_registered(session, created)
    finally:
        # After a commit that raised they stay: the database may have taken it before the connection broke.
        if not created:
            for original in originals:
                with suppress(Exception):  # A spare copy must not hide the outcome.
                    original.content.delete(save=False)
    return session, created


def check_upload_size(size_bytes: int, limit_bytes: int | None = None) -> None:
    if size_bytes > (limit := limit_bytes or devices.LIMITS.upload_bytes):
        raise TooLarge(
            f"The upload is {size_bytes:,} bytes, over the limit of {limit:,}. Export a shorter period, or split it."
        )


def retry_session(*, session: Session) -> None:
    """Give a failed session a fresh start."""
    with locked(session.patient_id):
        session.refresh_from_db()
        if session.status == SessionStatus.FAILED:
            queue_again(session)


def register_session(draft: Session, originals: list[Original]) -> tuple[Session, bool]:
    """Save and queue a draft with these originals, unless the same bytes and options are a session already.

    Returns the session, and whether it is new. The caller holds the patient's lock.
    """
    fingerprint = _fingerprint(draft, originals, draft.setup_id)
    if not (session := _before_a_merge(draft, originals) or _known_by(draft.patient_id, fingerprint)):
        return _create(draft, originals, fingerprint), True
    if draft.options.get("cuff_user") not in (None, session.options.get("cuff_user")) and not session.files_expired:
        queue_again(session, options=session.options | {"cuff_user": draft.options["cuff_user"]})
    elif session.status == SessionStatus.FAILED and _adopt_names(session, originals):
        retry_session(session=session)
    return session, False


def _create(draft: Session, originals: list[Original], fingerprint: str) -> Session:
    copied = "id", "patient", "setup", "uploaded_by", "time_zone", "stated_start", "options", "to_split"
    fields = {name: getattr(draft, name) for name in copied}
    session = Session.objects.create(fingerprint=fingerprint, due_at=timezone.now() + RESEND_AFTER, **fields)
    for original in originals:
        original.session = session
        original.save()
    session_changed(patient_id=session.patient_id, session_id=session.id)
    enqueue(PROCESS_SESSION, session.id)
    return session


@prepared_first
def _known_by(patient_id: UUID, fingerprint: str) -> QuerySet[Session]:
    return Session.objects.filter(patient=patient_id, fingerprint=fingerprint)


def _parts(files: Sequence[File], ecg: File | None, ppg: File | None) -> list[tuple[str, File]]:
    named = [("file", file) for file in files] + [("ecg", ecg), ("ppg", ppg)]
    parts = [(part, file) for part, file in named if file is not None]
    if not parts:
        raise InputError("The upload holds no file. Send the recording as `file`, or as `ecg` and `ppg`.")
    check_upload_size(sum(file.size for _, file in parts))
    return parts


def _before_a_merge(draft: Session, originals: list[Original]) -> Session | None:
    """The session of the same upload, if it came before under a set-up that has since been merged.

    Uploads that named no device may have gone to any of the patient's.
    """
    heirs = [draft.setup] if draft.setup.device_id else setups_of(draft.patient_id)
    earlier = [_fingerprint(draft, originals, setup_id) for each in heirs for setup_id in each.merged_ids]
    return draft.patient.sessions.filter(fingerprint__in=earlier).first() if earlier else None


def _fingerprint(session: Session, originals: list[Original], setup_id: UUID | str) -> str:
    contents = sorted({(original.part, original.sha256) for original in originals})
    start = session.stated_start and session.stated_start.timestamp()
    # Files that a phone has sent are the same session when they come again through the pages, or with the cuff's user.
    options = {name: value for name, value in session.options.items() if name not in ("guess_signals", "cuff_user")}
    facts = [contents, session.time_zone, start, str(setup_id), options]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _adopt_names(session: Session, originals: list[Original]) -> bool:
    """Give a session's originals the names of a repeated upload, and say whether any differed.

    A name can be why a session failed, as with a renamed WFDB file, so the same bytes may bring better ones.
    """
    if {(each.sha256, each.name) for each in originals} == set(session.originals.values_list("sha256", "name")):
        return False
    for each in originals:
        session.originals.filter(part=each.part, sha256=each.sha256).update(name=each.name)
    return True
