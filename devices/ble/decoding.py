"""The known sensors. A new one is a module with `PROFILES`, `STREAMS` and `DECODERS`, and its name in `_SENSORS`."""

from collections.abc import Callable

from devices.ble import blood_pressure, bluest, polar
from devices.ble.frames import Frame, Stream
from devices.ble.packets import Packet
from devices.ble.profiles import Profile

_SENSORS = bluest, polar

PROFILES: tuple[Profile, ...] = (*(each for sensor in _SENSORS for each in sensor.PROFILES), blood_pressure.PROFILE)
STREAMS: dict[str, Stream] = {each.name: each for sensor in _SENSORS for each in sensor.STREAMS}
DECODERS: dict[str, Callable[[bytes], list[Frame]]] = {
    uuid: decoder for sensor in _SENSORS for uuid, decoder in sensor.DECODERS.items()
}


def decode(packet: Packet) -> list[Frame]:
    """A packet's ECG and PPG frames: none if it carries something else. A damaged one raises `InputError`."""
    decoder = DECODERS.get(packet.characteristic)
    return decoder(packet.data) if decoder else []
