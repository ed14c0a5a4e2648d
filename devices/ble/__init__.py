"""Bluetooth packets, as a phone received them, in; signals out. The names below are public; the modules are not."""

from devices.ble.assembly import read_packets
from devices.ble.packets import Packet, Timing
from devices.ble.replay import encode_bluest

__all__ = ["Packet", "Timing", "encode_bluest", "read_packets"]
