"""ST BlueST Medical Signal: a 32-bit device time, a signal type, then samples. ECG and PPG share the clock."""

from devices.ble.frames import Counter, Encoding, Frame, Stream
from devices.ble.profiles import Characteristic, Filter, Profile
from devices.captures import Role
from estimator import InputError

UUID_16_BIT = "00000026-0002-11e1-ac36-0002a5d5c51b"
UUID_24_BIT = "00000027-0002-11e1-ac36-0002a5d5c51b"
FIRST_PPG, FIRST_ECG = 0x00, 0x10

_SERVICE = "00000000-0001-11e1-9ab4-0002a5d5c51b"
_ST_COMPANY = 0x0030
_COUNTER = Counter("BlueST", bits=32)
_PPG = {FIRST_PPG + n: Stream(f"PPG{n + 1}", Role.PPG, _COUNTER, Encoding(3, signed=False)) for n in range(6)}
_ECG = {FIRST_ECG + n: Stream(f"ECG{n + 1}", Role.ECG, _COUNTER, Encoding(2, signed=True)) for n in range(12)}


def decode_16_bit(data: bytes) -> list[Frame]:
    return _decode(data, _ECG)


def decode_24_bit(data: bytes) -> list[Frame]:
    return _decode(data, _PPG)


def _decode(data: bytes, streams: dict[int, Stream]) -> list[Frame]:
    if len(data) < 5:
        raise InputError("It is shorter than a BlueST header.")
    if stream := streams.get(data[4]):
        return [Frame(stream, int.from_bytes(data[:4], "little"), stream.encoding.checked(data[5:]))]
    if data[4] in _ECG or data[4] in _PPG:
        raise InputError("Its signal type belongs to the other BlueST characteristic.")
    return []


STREAMS = *_ECG.values(), *_PPG.values()
DECODERS = {UUID_16_BIT: decode_16_bit, UUID_24_BIT: decode_24_bit}
PROFILES = (
    Profile(
        "bluest",
        "ST ECG and pulse patch",
        gives=("ecg", "ppg"),
        filters=(Filter(manufacturer_id=_ST_COMPANY), Filter(service=_SERVICE)),
        characteristics=tuple(Characteristic(_SERVICE, uuid) for uuid in DECODERS),
    ),
)
