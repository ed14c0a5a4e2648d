"""Blood Pressure Measurement, 0x2A35: flags, three pressures, then whichever fields the flags announce."""

import math
import struct
from dataclasses import dataclass
from datetime import datetime

from devices.ble.profiles import Characteristic, Filter, Profile
from estimator import Flag, InputError
from estimator.inputs import MMHG_PER_KPA

UUID = "00002a35-0000-1000-8000-00805f9b34fb"
_SERVICE = "00001810-0000-1000-8000-00805f9b34fb"
PROFILE = Profile(
    "cuff", "Blood pressure cuff", ("cuff",), (Filter(service=_SERVICE),), (Characteristic(_SERVICE, UUID),)
)

_KPA, _TIME, _PULSE, _USER, _STATUS = (1 << bit for bit in range(5))
_FIELD_BYTES = {_TIME: 7, _PULSE: 2, _USER: 1, _STATUS: 2}
_FIXED_BYTES = 7
_STATUS_BITS = {0: Flag.MOVEMENT, 1: Flag.LOOSE_CUFF, 2: Flag.IRREGULAR_PULSE, 5: Flag.WRONG_POSITION}
_NOT_NUMBERS = range(0x07FE, 0x0803)
_PULSE_RANGE_BPM = 20, 300


@dataclass(frozen=True)
class Measurement:
    """One measurement by a cuff.

    Pressures are in mmHg, and NaN where the cuff gives none. `moment` is by the cuff's own clock, which has no zone.
    """

    sbp: float
    dbp: float
    map: float
    moment: datetime | None
    pulse: float | None
    user: int | None
    flags: frozenset[Flag]


def decode(data: bytes) -> Measurement:
    fields = _optional_fields(data)
    scale = MMHG_PER_KPA if data[0] & _KPA else 1
    sbp, dbp, mean = (round(_sfloat(data[at : at + 2]) * scale, 1) for at in (1, 3, 5))
    status = int.from_bytes(fields.get(_STATUS, b""), "little")
    return Measurement(
        sbp,
        dbp,
        mean,
        moment=_moment(fields[_TIME]) if _TIME in fields else None,
        pulse=_pulse(fields[_PULSE]) if _PULSE in fields else None,
        user=fields[_USER][0] if _USER in fields else None,
        flags=frozenset(flag for bit, flag in _STATUS_BITS.items() if status >> bit & 1),
    )


def _optional_fields(data: bytes) -> dict[int, bytes]:
    flags = data[0] if data else 0
    spare = len(data) - _FIXED_BYTES - sum(size for field, size in _FIELD_BYTES.items() if flags & field)
    if spare < 0:
        raise InputError("It is shorter than the blood-pressure measurement that it announces.")
    fields = _split(data, flags)
    # Beurer cuffs swap the bytes of the pulse and of the status, and send the user without announcing it.
    if (pulse := fields.get(_PULSE)) and not pulse[0] and not _pulse(pulse) and _pulse(pulse[::-1]):
        fields = _split(data, flags | _USER if spare else flags)
        fields |= {field: fields[field][::-1] for field in (_PULSE, _STATUS) if field in fields}
    return fields


def _split(data: bytes, flags: int) -> dict[int, bytes]:
    fields, at = {}, _FIXED_BYTES
    for field, size in _FIELD_BYTES.items():
        if flags & field:
            fields[field], at = data[at : at + size], at + size
    return fields


def _sfloat(field: bytes) -> float:
    """A signed 4-bit power of ten above a signed 12-bit mantissa."""
    word = int.from_bytes(field, "little")
    if word in _NOT_NUMBERS:
        return math.nan
    return round(((word & 0xFFF ^ 0x800) - 0x800) * 10.0 ** ((word >> 12 ^ 8) - 8), 8)


def _pulse(field: bytes) -> float | None:
    """The pulse per minute, if plausible."""
    pulse = _sfloat(field)
    return pulse if _PULSE_RANGE_BPM[0] <= pulse <= _PULSE_RANGE_BPM[1] else None


def _moment(field: bytes) -> datetime | None:
    try:
        return datetime(*struct.unpack("<H5B", field))  # noqa: DTZ001
    except ValueError:  # A part that the cuff does not know is 0.
        return None
