"""Polar Measurement Data: a measurement type, the last sample's time in ns, a frame type, then samples or deltas."""

from typing import Final

from devices.ble.frames import Counter, Frame, Stream, integers
from devices.captures import Role
from estimator import InputError

UUID = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"

# No Polar device gives both signals, so each has a clock of its own.
_STREAMS = {
    kind: Stream(f"Polar {role.name}", role, Counter(f"Polar {role.name}", bits=64, tick_s=1e-9, stamps_last=True))
    for kind, role in enumerate([Role.ECG, Role.PPG])
}
_HEADER_BYTES = 10
_WIDTH: Final = 3
_PPG_CHANNELS = 4
_RAW, _DELTA = 0x00, 0x80
_MOST_SAMPLES = 1024


def decode(data: bytes) -> list[Frame]:
    if len(data) < _HEADER_BYTES:
        raise InputError("It is shorter than a Polar header.")
    stream = _STREAMS.get(data[0] & 0x3F)
    if not stream:
        return []
    # PPG's three channels see the same pulse, so their sum has less noise. The fourth is ambient light.
    return [Frame(stream, int.from_bytes(data[1:9], "little"), [sum(row[:3]) for row in read_rows(data)])]


def read_rows(data: bytes) -> list[list[int]]:
    """The samples of an ECG or PPG frame, each with a value for every channel."""
    channels = _PPG_CHANNELS if data[0] & 0x3F else 1
    kind, body = data[9], data[_HEADER_BYTES:]
    if kind == _RAW:
        return _raw(body, channels)
    if kind == _DELTA and channels == _PPG_CHANNELS:
        return _from_deltas(body, channels)
    raise InputError(f"Its Polar frame type, {kind:#04x}, is not supported.")


def _raw(body: bytes, channels: int) -> list[list[int]]:
    values = integers(body, _WIDTH, signed=True, channels=channels)
    return [values[at : at + channels] for at in range(0, len(values), channels)]


def _from_deltas(body: bytes, channels: int) -> list[list[int]]:
    at = _WIDTH * channels
    rows = _raw(body[:at], channels)
    while at < len(body):
        bits, count = body[at : at + 2].ljust(2, b"\0")
        end = at + 2 + (bits * count * channels + 7) // 8
        if end > len(body) or bits > 32 or len(rows) + count > _MOST_SAMPLES:
            raise InputError("Its deltas are cut off or damaged.")
        deltas = _unpack(body[at + 2 : end], bits, count * channels)
        for first in range(0, len(deltas), channels):
            rows.append([value + deltas[first + channel] for channel, value in enumerate(rows[-1])])
        at = end
    return rows


def _unpack(block: bytes, bits: int, count: int) -> list[int]:
    """Signed integers, packed lowest bit first."""
    packed, mask, sign = int.from_bytes(block, "little"), (1 << bits) - 1, (1 << bits) >> 1
    return [((packed >> (bits * n) & mask) ^ sign) - sign for n in range(count)]
