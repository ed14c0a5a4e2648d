"""Packets to frames. A new patch is one module, and a line in `DECODERS`."""

from collections.abc import Callable

from devices.ble import bluest, polar
from devices.ble.frames import Frame
from devices.ble.packets import Packet

DECODERS: dict[str, Callable[[bytes], list[Frame]]] = {
    bluest.UUID_16_BIT: bluest.decode_16_bit,
    bluest.UUID_24_BIT: bluest.decode_24_bit,
    polar.UUID: polar.decode,
}


def decode(packet: Packet) -> list[Frame]:
    """A packet's ECG and PPG frames: none if it carries something else. A damaged one raises `InputError`."""
    decoder = DECODERS.get(packet.characteristic)
    return decoder(packet.data) if decoder else []
