"""What a batch of packets holds, at a glance: the span of its waveforms, and what cannot be used."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from devices.ble.cuff import is_from_cuff
from devices.ble.decoding import DECODERS, decode
from devices.ble.packets import Packet
from estimator import InputError

_STRAY_S = 60.0


@dataclass(frozen=True)
class Contents:
    """What a batch of packets holds, besides a cuff's.

    `span_s` is when the first and last waveform packets arrived. `skipped` gives reasons by position.
    """

    span_s: tuple[float, float] | None
    skipped: dict[int, str]


def survey(packets: Sequence[Packet]) -> Contents:
    arrivals_s, skipped = [], {}
    for position, packet in enumerate(packets):
        try:
            if decode(packet):
                arrivals_s.append(packet.time_s)
            elif packet.characteristic not in DECODERS and not is_from_cuff(packet):
                skipped[position] = "Its characteristic is not one that is decoded."
        except InputError as error:
            skipped[position] = str(error)
    return Contents(_span(arrivals_s), skipped)


def _span(arrivals_s: list[float]) -> tuple[float, float] | None:
    """The first and last arrival, leaving out stray times."""
    if not arrivals_s:
        return None
    middle_s = statistics.median_low(arrivals_s)
    reach_s = _STRAY_S + 4 * statistics.median(abs(each - middle_s) for each in arrivals_s)
    near_s = [each for each in arrivals_s if abs(each - middle_s) <= reach_s]
    return min(near_s), max(near_s)
