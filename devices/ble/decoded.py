"""Packets once they are decoded: each channel's frames as columns, which can be kept as bytes."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from devices.ble.decoding import STREAMS, decode
from devices.ble.frames import Stream
from devices.ble.packets import Packet
from devices.captures import Role
from estimator import InputError
from estimator.inputs import Floats, Ints, Mask

# A frame's packet by its position, that packet's arrival, the frame's stamp, and how many samples it has.
_FRAME = np.dtype([("position", "<i4"), ("arrival_s", "<f8"), ("stamp", "<u8"), ("count", "<i4")])
_SAMPLE_TYPES = "<i2", "<i4", "<i8"


@dataclass(frozen=True, eq=False)
class Frames:
    """One channel's frames in the order received, as `rows` of `_FRAME`, and their samples one after another."""

    stream: Stream
    rows: np.ndarray
    samples: Ints

    def where(self, kept: Mask) -> Self:
        if kept.all():
            return self
        return replace(self, rows=self.rows[kept], samples=self.samples[np.repeat(kept, self.rows["count"])])


@dataclass(frozen=True, eq=False)
class Decoded:
    """What a run of packets holds.

    `damaged` says by position why a packet could not be decoded. `ends_s` is when the first and the last packet
    arrived, whatever they hold.
    """

    channels: list[Frames]
    damaged: dict[int, str]
    ends_s: list[float]

    @classmethod
    def of(cls, packets: Sequence[Packet]) -> Self:
        rows, samples, damaged = defaultdict[Stream, list](list), defaultdict[Stream, list[int]](list), {}
        for position, packet in enumerate(packets):
            try:
                for stream, stamp, values in decode(packet):
                    rows[stream].append((position, packet.time_s, stamp, len(values)))
                    samples[stream] += values
            except InputError as error:
                damaged[position] = str(error)
        channels = [Frames(each, np.array(rows[each], _FRAME), _narrow(samples[each])) for each in rows]
        return cls(channels, damaged, [packets[0].time_s, packets[-1].time_s] if packets else [])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        at, channels = data.index(b"\n") + 1, []
        shapes, damaged, ends_s = json.loads(data[:at])
        for name, frames, count, sample_type in shapes:
            rows = np.frombuffer(data, _FRAME, frames, at)
            channels.append(Frames(STREAMS[name], rows, np.frombuffer(data, sample_type, count, at + rows.nbytes)))
            at += rows.nbytes + channels[-1].samples.nbytes
        return cls(channels, dict(damaged), ends_s)

    def to_bytes(self) -> bytes:
        """A line of JSON that gives the arrays' sizes, and then the arrays."""
        shapes = [(it.stream.name, len(it.rows), len(it.samples), it.samples.dtype.str) for it in self.channels]
        arrays = (array.tobytes() for each in self.channels for array in (each.rows, each.samples))
        return b"".join([json.dumps([shapes, list(self.damaged.items()), self.ends_s]).encode(), b"\n", *arrays])

    def __len__(self) -> int:
        """The number of frames."""
        return sum(len(each.rows) for each in self.channels)

    @property
    def arrivals_s(self) -> Floats:
        """Those of the frames, and of the ends."""
        return np.concatenate([self.ends_s, *(each.rows["arrival_s"] for each in self.channels)])

    def of_role(self, role: Role) -> Self:
        return replace(self, channels=[each for each in self.channels if each.stream.role is role], ends_s=[])

    def between(self, from_s: float, until_s: float) -> Self:
        """With only what arrived in this time."""
        kept = (it.where((it.rows["arrival_s"] >= from_s) & (it.rows["arrival_s"] < until_s)) for it in self.channels)
        ends_s = [each for each in self.ends_s if from_s <= each < until_s]
        return replace(self, channels=[each for each in kept if len(each.rows)], ends_s=ends_s)


def _narrow(values: list[int]) -> Ints:
    """In the fewest bytes that hold them."""
    wide = np.fromiter(values, np.int64, len(values))
    most = max(wide.max(initial=0), -1 - wide.min(initial=0))
    return wide.astype(next(each for each in _SAMPLE_TYPES if most <= np.iinfo(each).max))
