"""Packets once they are decoded: each channel's frames as columns, which can be kept as bytes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import orjson

from devices.ble.decoding import STREAMS, decode
from devices.ble.frames import Stream
from devices.ble.packets import Packet
from devices.captures import Role
from estimator import InputError
from estimator.inputs import Floats, Ints, Mask

# A frame's packet by its position, that packet's arrival, the frame's stamp, and how many samples it has.
_FRAME = np.dtype([("position", "<i4"), ("arrival_s", "<f8"), ("stamp", "<u8"), ("count", "<i4")])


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
        found: dict[Stream, list[tuple[int, float, int, bytes]]] = defaultdict(list)
        damaged = {}
        for position, packet in enumerate(packets):
            try:
                for stream, stamp, data in decode(packet):
                    found[stream].append((position, packet.time_s, stamp, data))
            except InputError as error:
                damaged[position] = str(error)
        channels = [_in_columns(stream, frames) for stream, frames in found.items()]
        return cls(channels, damaged, [packets[0].time_s, packets[-1].time_s] if packets else [])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        at, channels = data.index(b"\n") + 1, []
        shapes, damaged, ends_s = orjson.loads(data[:at])
        for name, frames, count, sample_type in shapes:
            rows = np.frombuffer(data, _FRAME, frames, at)
            channels.append(Frames(STREAMS[name], rows, np.frombuffer(data, sample_type, count, at + rows.nbytes)))
            at += rows.nbytes + channels[-1].samples.nbytes
        return cls(channels, dict(damaged), ends_s)

    def to_bytes(self) -> bytes:
        """A line of JSON that gives the arrays' sizes, and then the arrays."""
        shapes = [(it.stream.name, len(it.rows), len(it.samples), it.samples.dtype.str) for it in self.channels]
        arrays = (array.tobytes() for each in self.channels for array in (each.rows, each.samples))
        return b"".join(
            [orjson.dumps([shapes, list(self.damaged.items()), self.ends_s], default=float), b"\n", *arrays]
        )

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


def _in_columns(stream: Stream, frames: list[tuple[int, float, int, bytes]]) -> Frames:
    rows = np.empty(len(frames), _FRAME)
    rows["position"], rows["arrival_s"], rows["stamp"], data = zip(*frames, strict=True)
    rows["count"] = np.fromiter(map(len, data), int) // stream.encoding.width
    return Frames(stream, rows, stream.encoding.values(b"".join(data)))
