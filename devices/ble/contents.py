"""What a batch of packets holds, at a glance: cuff readings, the span of its waveforms, and what cannot be used."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from devices.ble import blood_pressure
from devices.ble.decoding import DECODERS, decode
from devices.ble.packets import Packet
from devices.clocks import FAST_CLOCK_S, check_clock
from estimator import CuffReading, InputError

# No cuff measures twice in this time.
REPEAT_S = 15.0
# How long before its arrival a cuff's own time is believed: it may be slightly fast, or send from its memory.
_BELIEVED_AGE_S = -FAST_CLOCK_S, 365 * 86_400
_STRAY_S = 60.0
_FROM_MEMORY = "It came from the memory of a cuff whose clock is not set, so its time is unknown. Set the cuff's clock."


@dataclass(frozen=True)
class Contents:
    """What a batch of packets holds.

    `span_s` is when the first and last waveform packets arrived. `skipped` gives reasons by position.
    """

    readings: tuple[CuffReading, ...]
    span_s: tuple[float, float] | None
    skipped: dict[int, str]


def survey(packets: Sequence[Packet], zone: ZoneInfo, now_s: float | None = None) -> Contents:
    """What the packets hold. Given the present time, it skips readings that a wrong clock has dated."""
    readings, arrivals_s, skipped = {}, [], {}
    undated: dict[int, Packet] = {}
    for position, packet in enumerate(packets):
        try:
            if packet.characteristic == blood_pressure.UUID:
                reading, dated = _reading(packet, zone)
                if now_s is not None:
                    check_clock(reading.time_s, now_s, zone)
                readings[position] = reading
                undated |= {} if dated else {position: packet}
            elif packet.characteristic not in DECODERS:
                skipped[position] = "Its characteristic is not one that is decoded."
            elif decode(packet):
                arrivals_s.append(packet.time_s)
        except InputError as error:
            skipped[position] = str(error)
    skipped |= dict.fromkeys(_in_bursts(undated), _FROM_MEMORY)
    kept = tuple(reading for at, reading in readings.items() if at not in skipped)
    return Contents(kept, _span(arrivals_s), dict(sorted(skipped.items())))


def _reading(packet: Packet, zone: ZoneInfo) -> tuple[CuffReading, bool]:
    """The reading, and whether its time is the cuff's own."""
    found = blood_pressure.decode(packet.data)
    if math.isnan(found.sbp + found.dbp) or min(found.sbp, found.dbp) <= 0:
        raise InputError("The cuff reports a failed measurement. Measure again.")
    # An hour that a clock change repeats has two times, of which the later is the likelier unless it is yet to come.
    stated_s = [found.moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)] if found.moment else []
    believed_s = [each for each in stated_s if _BELIEVED_AGE_S[0] <= packet.time_s - each <= _BELIEVED_AGE_S[1]]
    time_s = max(believed_s, default=packet.time_s)
    return CuffReading(time_s, found.sbp, found.dbp, found.pulse, found.flags, zone.key), bool(believed_s)


def _in_bursts(packets: dict[int, Packet]) -> set[int]:
    """The positions of readings that arrived together with a different one."""
    bursts: list[list[int]] = []
    for at in sorted(packets, key=lambda at: packets[at].time_s):
        if not bursts or packets[at].time_s - packets[bursts[-1][-1]].time_s > REPEAT_S:
            bursts.append([])
        bursts[-1].append(at)
    return {at for burst in bursts if len({packets[each].data for each in burst}) > 1 for at in burst}


def _span(arrivals_s: list[float]) -> tuple[float, float] | None:
    """The first and last arrival, leaving out stray times."""
    if not arrivals_s:
        return None
    middle_s = statistics.median_low(arrivals_s)
    reach_s = _STRAY_S + 4 * statistics.median(abs(each - middle_s) for each in arrivals_s)
    near_s = [each for each in arrivals_s if abs(each - middle_s) <= reach_s]
    return min(near_s), max(near_s)
