"""The packets of a Polar pair and of a cuff, as a phone receives them."""

import struct
import time

import numpy as np

from devices.ble import Packet, blood_pressure, polar

# A clock that was never set starts in 2019.
_UNSET_NS = 599_616_000 * 10**9


def polar_packets(recording, interval_s=0.045, seed=0, *, ppg="polar-verity-sense"):
    """An H10's ECG and the PPG of a Verity Sense or a "polar-360", in order of arrival.

    Byte 0 of a packet's data is 0 for the ECG and 1 for the PPG. Each device has a clock of its own, up to 50 ppm off,
    and samples up to 0.2% off its stated rate.
    """
    random, packets = np.random.default_rng(seed), []
    pulse = (55, 42, _verity_sense) if ppg == "polar-verity-sense" else (22, 36, _polar_360)
    for kind, (signal, (rate_hz, size, encode)) in enumerate(
        [(recording.ecg, (130, 73, _h10)), (recording.ppg, pulse)]
    ):
        at_s = np.arange(0, len(signal.samples) / signal.rate_hz, random.uniform(0.998, 1.002) / rate_hz)
        values = np.interp(at_s * signal.rate_hz, np.arange(len(signal.samples)), signal.samples)
        values = np.nan_to_num((values - np.nanmin(values)) / (np.nanmax(values) - np.nanmin(values)))
        last_s = at_s[size - 1 :: size]
        stamps = _UNSET_NS + np.round((random.uniform(5, 500) + last_s) * (1e9 + random.uniform(-5e4, 5e4))).astype(int)
        for n, arrival_s in enumerate(signal.start_s + arrivals_s(last_s, interval_s, random)):
            data = struct.pack("<BQ", kind, stamps[n]) + encode(values[n * size : (n + 1) * size])
            packets.append(Packet(polar.UUID, round(float(arrival_s), 3), data))
    return sorted(packets, key=lambda packet: packet.time_s)


def arrivals_s(ready_s, interval_s, random):
    """A packet waits for the next connection event, and one in ten for another. The phone takes 2 ms and 3 more on
    average, and stalls for about 0.2 s at one packet in a hundred."""
    count, phase_s = len(ready_s), random.uniform(0, interval_s)
    events = np.ceil((ready_s - phase_s) / interval_s) + random.geometric(0.9, count) - 1
    phone_s = 0.002 + random.exponential(0.003, count) + random.exponential(0.2, count) * (random.random(count) < 0.01)
    return np.maximum.accumulate(phase_s + events * interval_s + phone_s)


def _h10(values):
    return b"\x00" + _int24(np.round(2000 * values - 500))


def _verity_sense(values):
    return b"\x80" + _deltas(np.round(np.outer(values, [1500, 1200, 1000, 0]) + 300_000))


def _polar_360(values):
    return b"\x8d" + _deltas(np.round(np.outer(values, [1500, 1200, 0]) + np.array([3e6, 3e6, 3])))


def _int24(values):
    return values.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()


def _deltas(rows):
    steps = np.diff(rows, axis=0).astype(int).ravel()
    bits = int(np.abs(steps).max()).bit_length() + 1
    packed = np.packbits(steps[:, None] >> np.arange(bits) & 1, bitorder="little")
    return _int24(rows[0]) + bytes([bits, len(rows) - 1]) + packed.tobytes()


def cuff_packet(sbp, dbp, pulse=None, user=None, *, time_s=None, clock=None, status=0):
    """A measurement that arrives at `time_s`, or now. `clock` is the cuff's own time, as a datetime."""
    flags = 0x10 | 0x02 * (clock is not None) | 0x04 * (pulse is not None) | 0x08 * (user is not None)
    data = struct.pack("<B3H", flags, round(sbp), round(dbp), 0)
    data += struct.pack("<H5B", *clock.timetuple()[:6]) if clock else b""
    data += struct.pack("<H", round(pulse)) if pulse is not None else b""
    data += bytes([user]) if user is not None else b""
    return Packet(blood_pressure.UUID, time.time() if time_s is None else time_s, data + struct.pack("<H", status))
