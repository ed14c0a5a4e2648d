"""Bluetooth packets, as a phone received them, in; signals and cuff readings out."""

from devices.ble.packets import Packet, Timing
from devices.ble.replay import encode_bluest

__all__ = ["Packet", "Timing", "encode_bluest"]
