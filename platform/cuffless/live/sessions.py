"""Opening and closing live sessions.

A closed session has a BLE log as its original, and is from then on like any upload.
"""

import hashlib
import logging
from datetime import datetime, timedelta
from uuid import UUID, uuid4

from django.db.models import QuerySet
from django.utils import timezone

from cuffless.changes.feed import session_changed
from cuffless.core.errors import NO_BATCHES, Conflict, NotFound, NotYet
from cuffless.core.prepared import prepared_first
from cuffless.live.ble_log import store_log
from cuffless.live.models import Live
from cuffless.people.access import Action, among_visible, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.devices import note_seen
from cuffless.recordings.models import Original, Session, SessionStatus
from cuffless.recordings.removal import remove_on_commit
from cuffless.recordings.setups import find_device, setup_for
from cuffless.recordings.states import mark_failed, queue_again, update_session

ABANDONED_AFTER = timedelta(minutes=30)
_TIMING = "ecg_rate_hz", "ppg_rate_hz", "tick_s"
_NO_BATCHES = "It was closed before any batch came. Check that the patch is connected, and record again."

logger = logging.getLogger(__name__)


def open_session(
    *,
    by: User,
    patient: Patient,
    device_id: UUID | None = None,
    tz: str | None = None,
    key: UUID | None = None,
    cuff_user: int | None = None,
) -> tuple[Session, bool]:
    """The session, and whether it is new. The same `key` is the same session.

    `cuff_user` is the patient's number on a shared cuff. Given again with the same `key`, it holds from then on.
    """
    require(by, Action.ADD_DATA, patient)
    with locked(patient.id):
        device = find_device(patient, device_id)
        setup = setup_for(patient, device)
        details = {"setup": setup, "uploaded_by": by, "time_zone": tz or patient.time_zone}
        session, created = Session.objects.get_or_create(
            patient=patient,
            fingerprint=hashlib.sha256(f"live {key or uuid4()}".encode()).hexdigest(),
            defaults={**details, "live": True, "status": SessionStatus.RECEIVING},
        )
        # One that named no device may since have been merged into any.
        if session.setup_id != setup.id and (device or not session.setup.merged_ids):
            raise Conflict("This `key` opened a session for another device. Make a new key for each session.")
        if cuff_user is not None:
            session.options |= {"cuff_user": str(cuff_user)}
            session.save(update_fields=["options"])
        if created:
            timing = {name: getattr(device, name) for name in _TIMING} if device else {}
            Live.objects.create(session=session, stated_timing=timing, closes_at=timezone.now() + ABANDONED_AFTER)
            session_changed(patient_id=patient.id, session_id=session.id)
            if device:
                note_seen(device.kept)
    return session, created


@among_visible
def visible_session(patients: QuerySet[Patient], session_id: UUID) -> QuerySet[Session]:
    return Session.objects.select_related("patient").filter(id=session_id, patient__in=patients)


@prepared_first
def _live_of(session_id: UUID) -> QuerySet[Live]:
    return Live.objects.select_related("session__setup__device").filter(pk=session_id)


def find_live(session: Session) -> Live:
    """The session's `Live` row as it stands now, with its session loaded."""
    if not session.live:
        raise Conflict("This session was uploaded as files, and has no batches. Open a live session for those.")
    if live := _live_of(session.id):
        return live
    raise NotFound("This session has been deleted.")


def keep_open(live: Live) -> None:
    """Keep a session open for a new batch, or reopen a closed one: its phone may only have been offline.

    The caller saves.
    """
    live.closes_at = timezone.now() + (timedelta(0) if live.ended else ABANDONED_AFTER)
    if (session := live.session).status != SessionStatus.RECEIVING:
        if session.files_expired:
            raise Conflict("This session's waveforms were deleted for their age. Open a new session for this batch.")
        if session.end:
            live.origin_s = live.settled_s = session.end.timestamp()
        update_session(session, status=SessionStatus.RECEIVING, due_at=None)


def close_session(*, by: User, session: Session, batches: int | None = None) -> bool:
    """Close a session, and say whether this call closed it.

    Told how many `batches` there are, it closes only with all of them.
    """
    require(by, Action.CORRECT_DATA, session.patient)
    with locked(session.patient_id):
        live = find_live(session)
        if batches is not None:
            if live.batches.filter(number__gte=batches).exists():
                raise Conflict(
                    f"The session has batches numbered {batches} or more. Count them from 0, and close again."
                )
            live.holes = [[first, min(end, batches)] for first, end in live.holes if first < batches]
            live.next_number = min(live.next_number, batches)
            live.expect(batches)
        waiting = batches is not None and bool(live.holes)
        live.ended = live.ended or not waiting
        live.save()
    if waiting:
        listed = ", ".join(map(str, live.missing[:10])) + (" and more" if len(live.missing) > 10 else "")
        raise NotYet(f"Batches are missing: {listed}. Send them, or close without `batches` to do without them.")
    if live.closes_at is None:
        return False
    if not _close(live) and find_live(session).closes_at:
        raise NotYet("A batch came while the session was closing. Close it again.")
    return True


def close_abandoned(*, now: datetime) -> None:
    overdue = Live.objects.filter(closes_at__lte=now)
    for session_id in list(overdue.values_list("pk", flat=True)):
        try:
            # Put off first, so that the next sweep does not start on the same long log.
            if overdue.filter(pk=session_id).update(closes_at=now + timedelta(minutes=5)):
                _close(Live.objects.get(pk=session_id))
        except Exception:  # Each storage has errors of its own, and one session must not hold up the rest.
            logger.exception("Live session %s could not be closed.", session_id)


def _close(live: Live) -> bool:
    """Close a session with its log as its original, and say whether that worked.

    The log is written without the lock, and dropped if the session has changed meanwhile.
    """
    session, closed = live.session, False
    log = store_log(live) if live.received else None
    try:
        with locked(session.patient_id):
            unchanged = Live.objects.filter(pk=live.pk, received=live.received, closes_at__isnull=False)
            if unchanged.update(closes_at=None, due_at=None):
                _hand_over(live, log)
                closed = True
    finally:
        if log and not closed:
            log.content.delete(save=False)
    return closed


def _hand_over(live: Live, log: Original | None) -> None:
    if log is None:
        mark_failed(live.session, _NO_BATCHES, NO_BATCHES)
        return
    for earlier in live.session.originals.all():
        remove_on_commit([earlier.content.name or ""])
        earlier.delete()
    log.save()
    live.batches.exclude(data=None).update(data=None, decoded=None, pending_s=None)
    queue_again(live.session)
