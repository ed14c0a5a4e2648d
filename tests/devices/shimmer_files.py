"""SHIMMER's SD-card files and Consensys exports, written from known samples."""

import numpy as np

from tests.devices.files import START_S, wave, write

TICKS = 32_768
PERIOD = 2**24
# Each amplifier's registers, at a gain of 4.
ECG = bytes([2, 160, 16, 64, 64, 45, 0, 0, 2, 3]), bytes([2, 160, 16, 64, 71, 0, 0, 0, 2, 1])
EMG = bytes([2, 160, 16, 73, 64, 32, 0, 0, 2, 3]), bytes([2, 160, 16, 129, 129, 0, 0, 0, 2, 1])
RESPIRATION = ECG[0], ECG[1][:8] + bytes([234, 1])
TEST_SIGNAL = (bytes([2, 163, 16, 5, 5, 0, 0, 0, 2, 1]),) * 2
# A Shimmer3's bit and a Shimmer3R's channels for each sensor, in a Shimmer3's order.
SENSORS = {
    "accel": (7, [0, 1, 2]),
    "ppg": (8, [18]),
    "gsr": (2, [28]),
    "pressure": (18, [27, 26]),
    "exg1": (4, [29, 30, 31]),
    "exg1 16": (20, [29, 35, 36]),
    "exg2": (3, [32, 33, 34]),
    "exg2 16": (19, [32, 37, 38]),
}


def cells(numbers, size, order="little"):
    little = np.round(numbers).astype("<i8").view(np.uint8).reshape(-1, 8)[:, :size]
    return little if order == "little" else little[:, ::-1]


def sensor_cells(sensor, values, is_3r):
    """A PPG is 2000 + 1000 `values` counts, and both channels of an amplifier are `values` millivolts."""
    if sensor == "ppg":
        return cells(2000 + 1000 * values, 2)
    if sensor.startswith("exg"):
        size, full_scale = (2, 2 * (2**15 - 1)) if "16" in sensor else (3, 2**23 - 1)
        channel = cells(values * 4 / 2420 * full_scale, size, "big")
        return np.hstack([cells(values * 0 + 128, 1), channel, channel])
    return np.full((len(values), {"accel": 6, "gsr": 2, "pressure": 6 if is_3r else 5}[sensor]), 7, np.uint8)


def write_sd(
    path, time_s, sensors, *, is_3r=False, exg=ECG, unit=1, counter_s=100, ahead_s=None, synced=(), zeros=(), dated=True
):
    """A file at 512 Hz, whose samples are `wave` at the true times `time_s`.

    A Shimmer3's counter reads `counter_s` at `START_S`; a Shimmer3R's is Unix time. A slave's clock is `ahead_s(time)`
    ahead, which it notes in the blocks `synced`. The records `zeros` are stamped zero.
    """
    own_s = time_s + (ahead_s(time_s) if ahead_s else 0)
    clock = 0 if is_3r else round((START_S - counter_s) * TICKS)
    counter = np.round(own_s * TICKS).astype(np.int64) - clock
    stamps = counter % PERIOD
    stamps[list(zeros)] = 0
    # The file is opened a little after its first record was taken.
    opened = int(counter[0]) + 5000
    header = bytearray(b"\xff" * (384 if is_3r else 256))
    header[:8] = (64).to_bytes(2, "little") + b"\1" + sum(1 << SENSORS[it][0] for it in sensors).to_bytes(5, "little")
    header[16:18] = [4 if ahead_s else 0, 0]
    header[24:43] = [0, 6, 102, 0, 0, unit, 0, 10 if is_3r else 3, 0, 0, 0, 3, 0, 1, 0, 0, 4, 0, 0]
    header[44:52] = ((opened >> 40 << 40 if is_3r else clock) if dated else 0).to_bytes(8, "big")
    header[56:76] = b"".join(exg)
    header[251:256] = bytes([opened >> 32 & 255]) + (opened % 2**32).to_bytes(4, "little")
    if is_3r:
        numbers = [number for it in sensors for number in SENSORS[it][1]]
        header[314 : 315 + len(numbers)] = [len(numbers), *numbers]
    records = np.hstack([cells(stamps, 3), *(sensor_cells(it, wave(time_s), is_3r) for it in sensors)])
    if not ahead_s:
        return write(path, bytes(header) + records.tobytes())
    per_block = 503 // records.shape[1]
    for block, first in enumerate(range(0, len(records), per_block)):
        offset = round((own_s[first] - time_s[first]) * TICKS)
        header += bytes([offset < 0]) + abs(offset).to_bytes(8, "little") if block in synced else b"\xff" * 9
        header += records[first : first + per_block].tobytes()
    return write(path, bytes(header))


def exported_times(time_s, zeros, counter_s):
    """The times that Consensys gives when the records `zeros` are stamped zero: each step back is taken for a wrap."""
    stamps_s = (time_s - time_s[0] + counter_s) % 512
    stamps_s[zeros] = 0
    return time_s[0] + np.r_[0, np.diff(stamps_s) % 512].cumsum()


def write_consensys(path, columns):
    rows = ("\t".join(map(repr, row)) + "\t" for row in np.column_stack(list(columns.values())).tolist())
    return write(path, "\r\n".join(['"sep=\t"', "\t".join(columns) + "\t", *rows, ""]))
