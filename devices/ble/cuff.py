"""A cuff's packets as readings: when each was measured, and whose it is."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

from devices.ble import blood_pressure
from devices.ble.packets import Packet
from devices.clocks import FAST_CLOCK_S, check_clock
from estimator import CuffReading, InputError
from estimator.times import zone_name

# No cuff measures twice in this time.
REPEAT_S = 15.0
UNKNOWN_USER = 255
FROM_MEMORY = "It came from the memory of a cuff whose clock is wrong, so its time is unknown. Set the cuff's clock."
_DAY_S = 86_400
_OLDEST_S = 365 * _DAY_S


@dataclass(frozen=True)
class CuffPacket:
    """One of a cuff's packets, with its reading or else the `reason` why it has none.

    `position` is its place among the packets given. `moment` is what the cuff's clock showed, which tells the
    measurement from all others even where it is wrong. `dated` says that the clock shows when it was taken.
    `if_just_taken` is the reading, timed by its arrival, of a measurement that the clock does not date.
    """

    position: int
    packet: Packet
    reading: CuffReading | None = None
    reason: str = ""
    user: int | None = None
    moment: datetime | None = None
    dated: bool = False
    if_just_taken: CuffReading | None = None


def read_cuff_packets(packets: Iterable[Packet], zone: tzinfo, now_s: float | None = None) -> list[CuffPacket]:
    """The cuff's packets among these, in the order given. The cuff's clock is read in `zone`.

    Given the present time, it refuses what the phone's wrong clock has dated.
    """
    found = {at: _read(at, each, zone, now_s) for at, each in enumerate(packets) if is_from_cuff(each)}
    for burst in _bursts([each for each in found.values() if each.reading]):
        ahead_s = [_ahead_s(each, zone) for each in burst]
        # A clock that is ahead for one reading is so for the older ones, though they look right.
        is_ahead = max(ahead_s) > FAST_CLOCK_S
        newest = burst[ahead_s.index(max(ahead_s))].moment
        for each in burst:
            if is_ahead and max(ahead_s) <= _DAY_S and each.moment == newest:
                # Summer time or another zone puts a clock hours ahead, and only a recent reading then shows it.
                found[each.position] = replace(each, dated=True)
            elif is_ahead or not each.dated:
                found[each.position] = replace(each, reading=None, reason=FROM_MEMORY, dated=False)
    return list(found.values())


def is_from_cuff(packet: Packet) -> bool:
    return packet.characteristic == blood_pressure.UUID


def users_of(packets: Iterable[CuffPacket]) -> list[int]:
    return sorted({each.user for each in packets if each.user is not None})


def choose_user(stated: str | int | None, users: Sequence[int]) -> int | None:
    """The patient's number on a cuff: the one stated, as `2` or `User 2`, or else the only one among its `users`."""
    if (match := re.fullmatch(r"\D*([0-9]{1,3})\D*", str(stated))) and int(match[1]) != UNKNOWN_USER:
        return int(match[1])
    return users[0] if len(users) == 1 else None


def _read(position: int, packet: Packet, zone: tzinfo, now_s: float | None) -> CuffPacket:
    read = CuffPacket(position, packet)
    try:
        found = blood_pressure.decode(packet.data)
        read = replace(read, user=None if found.user == UNKNOWN_USER else found.user, moment=found.moment)
        if math.isnan(found.sbp + found.dbp) or min(found.sbp, found.dbp) <= 0:
            raise InputError("The cuff reports a failed measurement. Measure again.")
        stated_s = _believed_s(found.moment, packet, zone) if found.moment else None
        # Nothing is measured after it has arrived, whatever a fast clock says.
        time_s = min(stated_s or math.inf, packet.time_s)
        if now_s is not None:
            check_clock(time_s, now_s, zone)
        reading = CuffReading(time_s, found.sbp, found.dbp, found.pulse, found.flags, zone_name(zone))
    except InputError as error:
        return replace(read, reason=str(error))
    return replace(read, reading=reading, dated=bool(stated_s), if_just_taken=None if stated_s else reading)


def _believed_s(moment: datetime, packet: Packet, zone: tzinfo) -> float | None:
    """The cuff's own time, if it can be right. New batteries set many a clock to a New Year's midnight."""
    oldest_s = _DAY_S if (moment.month, moment.day, moment.hour) == (1, 1, 0) else _OLDEST_S
    # An hour that a clock change repeats has two times, of which the later is the likelier unless it is yet to come.
    return max((it for it in _times_s(moment, zone) if -FAST_CLOCK_S <= packet.time_s - it <= oldest_s), default=None)


def _ahead_s(found: CuffPacket, zone: tzinfo) -> float:
    return min(_times_s(found.moment, zone)) - found.packet.time_s if found.moment else -math.inf


def _times_s(moment: datetime, zone: tzinfo) -> list[float]:
    return [moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)]


def _bursts(packets: Sequence[CuffPacket]) -> Iterator[list[CuffPacket]]:
    """The runs in which different measurements arrived together, as they do only from a cuff's memory."""
    runs: list[list[CuffPacket]] = []
    for each in sorted(packets, key=lambda each: each.packet.time_s):
        if not runs or each.packet.time_s - runs[-1][-1].packet.time_s > REPEAT_S:
            runs.append([])
        runs[-1].append(each)
    return (run for run in runs if len({each.packet.data for each in run}) > 1)
