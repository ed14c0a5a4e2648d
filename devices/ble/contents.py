"""What a batch of packets holds, at a glance: the span of its waveforms, and what cannot be used."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from devices.ble.cuff import is_from_cuff
from devices.ble.decoded import Decoded
from devices.ble.decoding import DECODERS
from devices.ble.packets import Packet
from estimator.inputs import Floats

_STRAY_S = 60.0


@dataclass(frozen=True)
class Contents:
    """What a batch of packets holds, besides a cuff's.

    `span_s` is when the first and last waveform packets arrived. `skipped` gives reasons by position.
    """

    decoded: Decoded
    span_s: tuple[float, float] | None
    skipped: dict[int, str]


def survey(packets: Sequence[Packet]) -> Contents:
    decoded = Decoded.of(packets)
    unknown = (at for at, each in enumerate(packets) if each.characteristic not in DECODERS and not is_from_cuff(each))
    skipped = decoded.damaged | dict.fromkeys(unknown, "Its characteristic is not one that is decoded.")
    arrivals_s = [each.rows["arrival_s"] for each in decoded.channels]
    return Contents(decoded, _span(np.concatenate(arrivals_s)) if arrivals_s else None, skipped)


def _span(arrivals_s: Floats) -> tuple[float, float]:
    """The first and last arrival, leaving out stray times."""
    arrivals_s = np.sort(arrivals_s)
    if arrivals_s[-1] - arrivals_s[0] > _STRAY_S:
        apart_s = np.abs(arrivals_s - arrivals_s[(len(arrivals_s) - 1) // 2])
        arrivals_s = arrivals_s[apart_s <= _STRAY_S + 4 * np.median(apart_s)]
    return float(arrivals_s[0]), float(arrivals_s[-1])
