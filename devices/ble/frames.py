"""What a characteristic's decoder gives: a few samples of one channel, with a reading of the device's clock."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from devices.captures import Role
from estimator import InputError
from estimator.inputs import Ints


@dataclass(frozen=True, eq=False)
class Counter:
    """A device's clock. `tick_s` is None where it varies by device. A stamp is the first or last sample's time."""

    name: str
    bits: int
    tick_s: float | None = None
    stamps_last: bool = False


@dataclass(frozen=True)
class Encoding:
    """Samples as little-endian integers of `width` bytes."""

    width: Literal[2, 3, 8]
    signed: bool

    def checked(self, data: bytes, channels: int = 1) -> bytes:
        if not data or len(data) % (self.width * channels):
            raise InputError("It does not hold a whole number of samples.")
        return data

    def values(self, data: bytes) -> Ints:
        kind = "<i" if self.signed else "<u"
        if self.width != 3:
            return np.frombuffer(data, f"{kind}{self.width}")
        # Each is read with the byte before it, which the shift drops.
        return np.ndarray(len(data) // 3, f"{kind}4", b"\0" + data, strides=3) >> 8


@dataclass(frozen=True, eq=False)
class Stream:
    """One channel. Channels on the same counter are aligned by it."""

    name: str
    role: Role
    counter: Counter
    encoding: Encoding


class Frame(NamedTuple):
    """`data` is its samples in the stream's encoding, so that those of many frames are converted at once."""

    stream: Stream
    stamp: int
    data: bytes

    @property
    def samples(self) -> list[int]:
        return self.stream.encoding.values(self.data).tolist()
