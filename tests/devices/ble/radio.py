"""Packets as devices make them, and what a radio and a phone do to them."""

import struct
from dataclasses import replace

import numpy as np

from devices.ble import Packet, blood_pressure, polar


def over_the_air(packets, *, lost=0.0, repeated=0.0, reordered=0.0, jitter_s=0.02, seed=0):
    """In order of arrival. A repeated or reordered packet comes up to a second late."""
    random, arrived = np.random.default_rng(seed), []
    for packet in packets:
        if random.random() < lost:
            continue
        delays_s = [random.exponential(jitter_s) + random.random() * (random.random() < reordered)]
        delays_s += [random.random()] * (random.random() < repeated)
        arrived += [replace(packet, time_s=round(packet.time_s + 0.008 + each, 4)) for each in delays_s]
    return sorted(arrived, key=lambda packet: packet.time_s)


def poor_link(packets, seed=0):
    return over_the_air(packets, lost=0.02, repeated=0.02, reordered=0.02, seed=seed)


def in_batches(packets, seconds=5):
    batches = {}
    for packet in packets:
        batches.setdefault((packet.time_s - packets[0].time_s) // seconds, []).append(packet)
    return list(batches.values())


def polar_packets(signal, kind, *, drift_ppm=0.0, size=20):
    """From a device whose clock was never set, and so starts in 2019."""
    packets = []
    for at in range(0, len(signal.samples) - size + 1, size):
        last_s = (at + size - 1) / signal.rate_hz
        stamp = 599_616_000 * 10**9 + round(last_s * (1e9 + 1000 * drift_ppm))
        values = np.repeat(signal.samples[at : at + size] * 1000, 4 if kind else 1)
        body = b"".join(round(value).to_bytes(3, "little", signed=True) for value in values)
        packets.append(Packet(polar.UUID, signal.start_s + last_s, struct.pack("<BQB", kind, stamp, 0) + body))
    return packets


def cuff_packet(time_s, sbp, dbp, *, clock=None, status=0):
    stated = struct.pack("<H5B", *clock) if clock else b""
    data = struct.pack("<B3H", 0x12 if clock else 0x10, sbp, dbp, 0) + stated + struct.pack("<H", status)
    return Packet(blood_pressure.UUID, time_s, data)
