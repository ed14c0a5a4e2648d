"""What a phone received, and what it knows of the device that sent it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Any, Self

from devices.clocks import is_dated
from estimator import InputError

# The longest value that the Bluetooth attribute protocol carries.
_MAX_DATA_BYTES = 512
_SHORT_UUID = re.compile(r"(?:0x)?([0-9a-f]{4})")
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


@dataclass(frozen=True, slots=True)
class Packet:
    """One Bluetooth notification, as a phone received it.

    Attributes
    ----------
    characteristic : str
        A full UUID in lower case.
    time_s : float
        The Unix time of its arrival.
    data : bytes
        The characteristic's value.
    """

    characteristic: str
    time_s: float
    data: bytes

    @classmethod
    def from_json(cls, value: Any) -> Self:
        """Read a packet as the API and BLE logs hold it.

        Parameters
        ----------
        value : dict
            With `characteristic` (a full or 16-bit UUID), `time` (Unix seconds) and `data` (hex).

        Returns
        -------
        Packet

        Raises
        ------
        InputError
            If one of those is missing or malformed.
        """
        # Not `match`, which takes as long as all the rest, for each of a day's millions of packets.
        given = value if isinstance(value, dict) else {}
        uuid, time_s, text = given.get("characteristic"), given.get("time"), given.get("data")
        if not (isinstance(uuid, str) and isinstance(time_s, (int, float)) and isinstance(text, str)):
            raise InputError("It needs `characteristic` (a UUID), `time` (Unix seconds) and `data` (hex).")
        if not is_dated(time_s):
            raise InputError("Its `time` is not in the years 1980 to 2100. Give the arrival in Unix seconds.")
        return cls(_full_uuid(uuid), float(time_s), _from_hex(text))

    def as_json(self) -> dict[str, Any]:
        """Give the packet as `from_json` reads it.

        Returns
        -------
        dict
        """
        return {"characteristic": self.characteristic, "time": self.time_s, "data": self.data.hex()}


@dataclass(frozen=True)
class Timing:
    """What a device states of its rates and its clock. Each is checked against the packets.

    Attributes
    ----------
    ecg_rate_hz, ppg_rate_hz : float or None
        Samples per second.
    tick_s : float or None
        The length of a tick of its clock.
    """

    ecg_rate_hz: float | None = None
    ppg_rate_hz: float | None = None
    tick_s: float | None = None


def parse_packets(values: Any) -> list[Packet]:
    """The packets of a batch, from its JSON."""
    if not isinstance(values, list):
        raise InputError("A batch needs `packets`, as a list.")
    with suppress(InputError, LookupError, TypeError, ValueError):
        return _all_at_once(values)
    packets = []
    for position, value in enumerate(values):
        try:
            packets.append(Packet.from_json(value))
        except InputError as error:
            raise error.after(f"Packet {position}:") from error
    return packets


def _all_at_once(values: list[Any]) -> list[Packet]:
    """What `from_json` gives, in half the time. It raises if any is unusual, without saying which."""
    uuids, times_s, texts = zip(*map(itemgetter("characteristic", "time", "data"), values), strict=True)
    data = list(map(bytes.fromhex, texts))
    if not all(map(is_dated, times_s)) or max(map(len, data)) > _MAX_DATA_BYTES:
        raise ValueError
    full = {each: _full_uuid(str.lower(each)) for each in set(uuids)}
    return list(map(Packet, map(full.__getitem__, uuids), map(float, times_s), data))


@lru_cache(maxsize=64)
def _full_uuid(text: str) -> str:
    text = text.lower()
    if short := _SHORT_UUID.fullmatch(text):
        return f"0000{short[1]}-0000-1000-8000-00805f9b34fb"
    if not _UUID.fullmatch(text):
        raise InputError("Its `characteristic` is no UUID. Give all 128 bits with dashes, or 16 bits such as 2a35.")
    return text


def _from_hex(text: str) -> bytes:
    try:
        data = bytes.fromhex(text)
    except ValueError as error:
        raise InputError("Its `data` is not hex. Write two digits for each byte.") from error
    if len(data) > _MAX_DATA_BYTES:
        raise InputError(f"Its `data` is over {_MAX_DATA_BYTES} bytes. Send each notification as a packet of its own.")
    return data
