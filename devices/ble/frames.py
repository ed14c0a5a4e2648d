"""What a characteristic's decoder gives: a few samples of one channel, with a reading of the device's clock."""

from collections.abc import Sequence
from dataclasses import dataclass

from devices.captures import Role
from estimator.inputs import InputError


@dataclass(frozen=True)
class Counter:
    """A device's clock. `tick_s` is None where it depends on the device. A stamp is a frame's first or last sample's."""

    name: str
    bits: int
    tick_s: float | None = None
    stamps_last: bool = False


@dataclass(frozen=True, eq=False)
class Source:
    """One channel. Channels on the same counter are aligned by it."""

    name: str
    role: Role
    counter: Counter


@dataclass(frozen=True, slots=True)
class Frame:
    source: Source
    stamp: int
    samples: Sequence[int]


def integers(data: bytes, width: int, *, signed: bool, every: int = 1) -> list[int]:
    """Little-endian integers of `width` bytes: the first of each group of `every`."""
    if not data or len(data) % (width * every):
        raise InputError("It does not hold a whole number of samples.")
    return [int.from_bytes(data[at : at + width], "little", signed=signed) for at in range(0, len(data), width * every)]
