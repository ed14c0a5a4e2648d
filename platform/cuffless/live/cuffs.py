"""Taking in a Bluetooth cuff's packets: only this patient's measurements, and each once, however often it is sent."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from enum import StrEnum
from zoneinfo import ZoneInfo

from django.utils import timezone

from cuffless.core.errors import TooLarge
from cuffless.core.times import to_datetime
from cuffless.live.models import CuffStamp
from cuffless.people.access import Action, require
from cuffless.people.models import Patient, User
from cuffless.people.patients import locked
from cuffless.recordings.models import Source
from cuffless.recordings.readings import add_readings
from devices.ble import Packet
from devices.ble.cuff import FROM_MEMORY, REPEAT_S, CuffPacket, choose_user, is_from_cuff, read_cuff_packets
from estimator import CuffReading

# Several times what a cuff's memory holds.
MAX_CUFF_PACKETS = 1000
_NOT_A_CUFFS = "Its characteristic is not 2a35, a cuff's measurement."
_TOGETHER = timedelta(seconds=REPEAT_S)


class Outcome(StrEnum):
    CREATED = "created"
    DUPLICATE = "duplicate"
    OTHER_USER = "other_user"
    NEEDS_CUFF_USER = "needs_cuff_user"
    UNUSABLE = "unusable"


@dataclass(frozen=True)
class Result:
    """What came of the packet at `position`. `reason` says why, unless its reading is stored."""

    position: int
    outcome: Outcome
    reason: str = ""
    reading: CuffReading | None = None
    cuff_user: int | None = None


def add_cuff_packets(
    *, by: User, patient: Patient, packets: Sequence[Packet], tz: str | None = None, cuff_user: int | None = None
) -> list[Result]:
    """Store the patient's new readings among these packets, and say what came of each packet."""
    require(by, Action.ADD_DATA, patient)
    if len(packets) > MAX_CUFF_PACKETS:
        raise TooLarge(f"A request takes {MAX_CUFF_PACKETS:,} of a cuff's packets at most. Send them in several.")
    found = read_cuff_packets(packets, ZoneInfo(tz or patient.time_zone), timezone.now().timestamp())
    with locked(patient.id):
        results = store_cuff_packets(by, patient, found, choose_user(cuff_user, []))
    results += [Result(at, Outcome.UNUSABLE, _NOT_A_CUFFS) for at, each in enumerate(packets) if not is_from_cuff(each)]
    return sorted(results, key=lambda each: each.position)


def store_cuff_packets(by: User, patient: Patient, found: Sequence[CuffPacket], cuff_user: int | None) -> list[Result]:
    """`add_cuff_packets` for packets that have been read. The caller holds the patient's lock."""
    # All before any is judged, and other users' too: whether a measurement came alone depends on them.
    stamps = [
        CuffStamp(patient=patient, sha256=_digest(each), arrived_at=to_datetime(each.packet.time_s))
        for each in sorted(found, key=lambda each: each.packet.time_s)
        if each.moment and _is_measurement(each)
    ]
    CuffStamp.objects.bulk_create(stamps, batch_size=500, ignore_conflicts=True)
    return [_store(by, patient, each, cuff_user) for each in found]


def _store(by: User, patient: Patient, found: CuffPacket, cuff_user: int | None) -> Result:
    result = Result(found.position, Outcome.UNUSABLE, found.reason, found.reading, found.user)
    if not _is_measurement(found):
        return result
    if found.user not in (None, cuff_user):
        measured = f"It was measured as the cuff's user {found.user}"
        if cuff_user is not None:
            reason = f"{measured}, and the patient is user {cuff_user}."
            return replace(result, outcome=Outcome.OTHER_USER, reason=reason)
        if found.reading and _is_known(patient, found.reading):
            return replace(result, outcome=Outcome.DUPLICATE)
        reason = f"{measured}. Say which of the cuff's users the patient is."
        return replace(result, outcome=Outcome.NEEDS_CUFF_USER, reason=reason)
    if found.moment:
        return _store_stamped(by, patient, found, result)
    return _add(by, patient, found.reading, result) if found.reading else result


def _store_stamped(by: User, patient: Patient, found: CuffPacket, result: Result) -> Result:
    """Store a measurement that bears the cuff's time, and so is known by its bytes whenever it comes again."""
    stamp = CuffStamp.objects.get(patient=patient, sha256=_digest(found))
    reading = found.reading or found.if_just_taken
    if stamp.measured_at:
        reading = reading and replace(reading, time_s=stamp.measured_at.timestamp())
        return replace(result, outcome=Outcome.DUPLICATE, reason="", reading=reading)
    if not reading or not (found.dated or _is_the_only_news(stamp, found)):
        return replace(result, reason=FROM_MEMORY, reading=None)
    stamp.measured_at = to_datetime(reading.time_s)
    stamp.save()
    return _add(by, patient, reading, replace(result, reason="", reading=reading))


def _is_the_only_news(stamp: CuffStamp, found: CuffPacket) -> bool:
    """Whether it arrives for the first time, and no other did so with it. Some cuffs resend their memory."""
    arrived_at = to_datetime(found.packet.time_s)
    near = CuffStamp.objects.filter(
        patient=stamp.patient_id, arrived_at__range=(arrived_at - _TOGETHER, arrived_at + _TOGETHER)
    )
    return list(near[:2]) == [stamp]


def _add(by: User, patient: Patient, reading: CuffReading, result: Result) -> Result:
    known = _is_known(patient, reading)
    if known or not add_readings(by=by, patient=patient, readings=[reading], source=Source.BLUETOOTH).created:
        return replace(result, outcome=Outcome.DUPLICATE)
    return replace(result, outcome=Outcome.CREATED)


def _is_known(patient: Patient, reading: CuffReading) -> bool:
    # A cuff without a clock is timed by arrival, so its repeat comes with a slightly different time.
    near = to_datetime(reading.time_s - REPEAT_S), to_datetime(reading.time_s + REPEAT_S)
    alike = {"time__range": near, "sbp": reading.sbp, "dbp": reading.dbp}
    return patient.readings.filter(**alike).exists() or patient.retired_readings.filter(**alike).exists()


def _is_measurement(found: CuffPacket) -> bool:
    return found.reading is not None or found.reason == FROM_MEMORY


def _digest(found: CuffPacket) -> str:
    return hashlib.sha256(found.packet.data).hexdigest()
