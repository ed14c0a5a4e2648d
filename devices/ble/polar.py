"""Polar Measurement Data: a measurement type, the last sample's time in ns, a frame type, then samples or deltas."""

import struct
from typing import Literal

from devices.ble.frames import Counter, Encoding, Frame, Stream
from devices.ble.profiles import Characteristic, Command, Filter, Profile, Replies
from devices.captures import Role
from estimator import InputError

UUID = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"

_SERVICE, _CONTROL = "fb005c80-02e7-f387-1cad-8acd2d8df0c8", "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
_START, _STOP = 2, 3
# Statuses of a reply: success, or so already; then an unknown command, signal, length, setting or value.
_DONE = 0, 6
_BAD_SETTINGS = 1, 2, 3, 4, 5, 7, 8, 9, 11
_UPDATE = "Update it with Polar's app and try again. If that does not help, ask your clinic for another sensor."
_REFUSALS = {
    10: "This phone or computer cannot take the sensor's long messages. Connect again, or use another one.",
    12: "The sensor is busy. Close other apps that use it, turn it off and on, and try again.",
    13: "The sensor is in its charger. Take it out, put it on, and try again.",
}

_RAW, _SUMMED = Encoding(3, signed=True), Encoding(8, signed=True)
# No Polar device gives both signals, so each has a clock of its own.
_STREAMS = {
    kind: Stream(
        f"Polar {role.name}", role, Counter(f"Polar {role.name}", bits=64, tick_s=1e-9, stamps_last=True), _SUMMED
    )
    for kind, role in enumerate([Role.ECG, Role.PPG])
}
_HEADER_BYTES = 10
_DELTA = 0x80
# By signal and frame type, the values in a sample. The last of a PPG's is ambient light, or a Polar 360's status.
_CHANNELS = {(Role.ECG, 0x00): 1, (Role.PPG, 0x00): 4, (Role.PPG, 0x80): 4, (Role.PPG, 0x8D): 3}
# PPG frames that hold gains and modes.
_WITHOUT_SAMPLES = 4, 5, 6, 9, 14
_MOST_SAMPLES = 1024


def decode(data: bytes) -> list[Frame]:
    if len(data) < _HEADER_BYTES:
        raise InputError("It is shorter than a Polar header.")
    stream = _STREAMS.get(data[0] & 0x3F)
    if not stream or (stream.role is Role.PPG and data[9] & ~_DELTA in _WITHOUT_SAMPLES):
        return []
    # A PPG's channels see the same pulse, so their sum has less noise.
    sums = [sum(row[:-1] or row) for row in read_rows(data)]
    return [Frame(stream, int.from_bytes(data[1:9], "little"), struct.pack(f"<{len(sums)}q", *sums))]


def read_rows(data: bytes) -> list[list[int]]:
    """The samples of an ECG or PPG frame, each with a value for every channel."""
    kind, body = data[9], data[_HEADER_BYTES:]
    if not (channels := _CHANNELS.get((_STREAMS[data[0] & 0x3F].role, kind))):
        raise InputError(f"Its Polar frame type, {kind:#04x}, is not supported. Use an H10, a Verity Sense or a 360.")
    return _from_deltas(body, channels) if kind & _DELTA else _raw(body, channels)


def _raw(body: bytes, channels: int) -> list[list[int]]:
    return _RAW.values(_RAW.checked(body, channels)).reshape(-1, channels).tolist()


def _from_deltas(body: bytes, channels: int) -> list[list[int]]:
    at = _RAW.width * channels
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


def _profile(id: str, name: str, role: Literal["ecg", "ppg"], prefixes: list[str], settings: bytes) -> Profile:
    measurement = ("ecg", "ppg").index(role)
    other_settings = f"This {name} does not offer the settings that Cuffless needs. {_UPDATE}"
    refusals = dict.fromkeys(_BAD_SETTINGS, other_settings) | _REFUSALS
    return Profile(
        id,
        name,
        gives=(role,),
        filters=tuple(Filter(name_prefix=each) for each in prefixes),
        characteristics=(Characteristic(_SERVICE, _CONTROL, forward=False), Characteristic(_SERVICE, UUID)),
        start=(Command(_CONTROL, bytes([_START, measurement]) + settings),),
        stop=(Command(_CONTROL, bytes([_STOP, measurement])),),
        replies=Replies(_CONTROL, b"\xf0", 3, _DONE, dict(sorted(refusals.items())), stopped_prefix=b"\x01"),
    )


def _settings(rate_hz: int, bits: int, channels: int | None = None) -> bytes:
    """Each setting is its kind, a count of 1, and its value."""
    return struct.pack("<BBHBBH", 0, 1, rate_hz, 1, 1, bits) + (bytes([4, 1, channels]) if channels else b"")


STREAMS = tuple(_STREAMS.values())
DECODERS = {UUID: decode}
PROFILES = (
    _profile("polar-h10", "Polar H10 chest strap", "ecg", ["Polar H10"], _settings(130, 14)),
    _profile("polar-verity-sense", "Polar Verity Sense armband", "ppg", ["Polar Sense"], _settings(55, 22, 4)),
    _profile("polar-360", "Polar 360 wristband", "ppg", ["Polar 360"], _settings(22, 24, 2)),
)
