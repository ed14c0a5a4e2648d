"""What a characteristic's decoder gives: a few samples of one channel, with a reading of the device's clock."""

import struct
from dataclasses import dataclass
from typing import Literal, NamedTuple

from devices.captures import Role
from estimator import InputError


@dataclass(frozen=True, eq=False)
class Counter:
    """A device's clock. `tick_s` is None where it varies by device. A stamp is the first or last sample's time."""

    name: str
    bits: int
    tick_s: float | None = None
    stamps_last: bool = False


@dataclass(frozen=True, eq=False)
class Stream:
    """One channel. Channels on the same counter are aligned by it."""

    name: str
    role: Role
    counter: Counter


class Frame(NamedTuple):
    stream: Stream
    stamp: int
    samples: list[int]


def integers(data: bytes, width: Literal[2, 3], *, signed: bool, channels: int = 1) -> list[int]:
    """Little-endian integers of `width` bytes, of which each sample has `channels`."""
    if not data or len(data) % (width * channels):
        raise InputError("It does not hold a whole number of samples.")
    if width == 2:
        return list(struct.unpack(f"<{len(data) // 2}{'h' if signed else 'H'}", data))
    return [low | high << 16 for low, high in struct.iter_unpack("<Hb" if signed else "<HB", data)]
