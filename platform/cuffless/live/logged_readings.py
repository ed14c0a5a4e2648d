"""The cuff readings in a session's BLE logs. Reading a log again adds nothing that it has given before."""

from collections import Counter
from zoneinfo import ZoneInfo

from django.core.exceptions import PermissionDenied
from django.utils import timezone

from cuffless.core.errors import NotFound
from cuffless.live.cuffs import MAX_CUFF_PACKETS, Result, store_cuff_packets
from cuffless.live.models import Live
from cuffless.people.access import Action, require
from cuffless.people.patients import locked
from cuffless.recordings.analysis import CUFF_LEFT_OUT
from cuffless.recordings.files import working_copies
from cuffless.recordings.models import Session
from cuffless.recordings.states import still_claimed, update_session
from devices.ble.cuff import CuffPacket, choose_user, read_cuff_packets, users_of
from devices.cuff_logs import logged_packets
from devices.source import naming
from estimator import InputError

_MOST_PACKETS = 10 * MAX_CUFF_PACKETS
_MOST_NOTES = 5
_LEFT_OUT = "Its cuff readings are left out."
_NO_SENDER = "Whoever sent it may no longer add this patient's data. Delete the session, and send it again."


def add_logged_readings(session: Session, **_named: object) -> int:
    """Store a claimed session's cuff readings, warn of any that are left out, and count the others.

    It receives `originals_read`.
    """
    if not (found := _read(session)):
        return 0
    with locked(session.patient_id):
        if not still_claimed(session):
            return 0
        try:
            results = _store(session, found)
            notes = _notes(results)
        except InputError as error:
            results, notes = [], [f"{_LEFT_OUT} {error}"]
        codes = session.warning_codes | dict.fromkeys(notes, CUFF_LEFT_OUT)
        update_session(session, warnings=[*session.warnings_without(CUFF_LEFT_OUT), *notes], warning_codes=codes)
    return len({each.reading for each in results if each.reading and not each.reason})


def _read(session: Session) -> list[CuffPacket]:
    if session.files_expired or (session.live and not _may_have_left_out(session)):
        return []
    packets = []
    with working_copies((each.name, each.content) for each in session.originals.all()) as paths:
        for path in paths:
            with naming(path):
                packets += [packet for _, packet in logged_packets(path)]
    packets.sort(key=lambda packet: packet.time_s)
    return read_cuff_packets(packets, ZoneInfo(session.time_zone), timezone.now().timestamp())


def _may_have_left_out(session: Session) -> bool:
    """A live session's readings came with its batches, except those of a shared cuff whose user was in doubt."""
    return "cuff_user" in session.options or Live.objects.filter(session=session, cuff_users__1__isnull=False).exists()


def _store(session: Session, found: list[CuffPacket]) -> list[Result]:
    if len(found) > _MOST_PACKETS:
        raise InputError(f"It has over {_MOST_PACKETS:,} of a cuff's packets. Split the log.")
    if not (by := session.uploaded_by):
        raise InputError(_NO_SENDER)
    try:
        require(by, Action.ADD_DATA, session.patient)
    except (NotFound, PermissionDenied) as error:
        raise InputError(_NO_SENDER) from error
    user = choose_user(session.options.get("cuff_user"), users_of(found))
    return store_cuff_packets(by, session.patient, found, user)


def _notes(results: list[Result]) -> list[str]:
    counts = Counter(each.reason for each in results if each.reason).most_common(_MOST_NOTES)
    return [f"Cuff readings left out: {count}. Why: {reason}" for reason, count in counts]
