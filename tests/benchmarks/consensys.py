"""Real ECG and PPG, as two SHIMMER units would have sampled them and Consensys would have exported them."""

import struct
from datetime import UTC, datetime

import numpy as np
import scipy

import devices

_TICKS, _CLOCK_HZ = 65, 32768  # 504.12 Hz, the nearest that a unit has to 500.
RATE_HZ = _CLOCK_HZ / _TICKS
_ECG_MV_A_COUNT = 2420 / (2**23 - 1) / 6  # 24 bits, at a gain of 6.
_PPG_MV_A_COUNT = 3000 / 4095
# The sources have fewer bits and a lower rate, so their samples alone would be smoother than a converter's.
_ECG_NOISE_MV, _PPG_NOISE_COUNTS = 0.01, 2
# A unit's times are stretched to another's clock, so its steps are no round number.
_START_MS, _DRIFT = 1.5859314621288977e12, 1 + 17e-6


def exports(source, form, seconds=None):
    """The bytes of the two files for a WFDB record, or for a SINTEC recording's (ECG, PPG) files."""
    if isinstance(source, tuple):
        recording = devices.read_recordings([], ecg=source[0], ppg=source[1], tz="UTC")[0]
    else:
        recording = devices.read_recordings([source], start=datetime(2025, 1, 1, tzinfo=UTC))[0]
    random = np.random.default_rng(0)
    ecg, ppg = (_resampled(each, seconds) for each in (recording.ecg, recording.ppg))
    ecg_counts = (2 * ecg + random.normal(0, _ECG_NOISE_MV, len(ecg))) / _ECG_MV_A_COUNT
    ppg_counts = np.clip(2000 + 1500 * ppg + random.normal(0, _PPG_NOISE_COUNTS, len(ppg)), 0, 4095)
    write = _mat if form == "mat" else _csv
    return [
        write(_columns("Shimmer_6C0E", "ECG_LA_RA_24BIT_CAL", ecg_counts.round() * _ECG_MV_A_COUNT)),
        write(_columns("Shimmer_9404", "PPG_A13_CAL", ppg_counts.round() * _PPG_MV_A_COUNT)),
    ]


def _resampled(signal, seconds):
    """At a unit's rate, about zero, and with a usual range of 1."""
    samples = np.asarray(signal.samples)[: seconds and round(seconds * signal.rate_hz)]
    samples = np.nan_to_num(samples - np.nanmedian(samples))
    spline = scipy.interpolate.CubicSpline(np.arange(len(samples)) / signal.rate_hz, samples)
    return spline(np.arange(0, spline.x[-1], 1 / RATE_HZ)) / np.ptp(np.percentile(samples, [0.5, 99.5]))


def _columns(unit, channel, values):
    time_ms = _START_MS + np.arange(len(values)) * 1000 / RATE_HZ * _DRIFT
    return {f"{unit}_TimestampSync_Unix_CAL": time_ms, f"{unit}_{channel}": values}


def _mat(columns):
    """Version 5, big-endian and not compressed, which SciPy does not write."""
    variables = [
        _element(6, struct.pack(">II", 6, 0))
        + _element(5, struct.pack(">ii", len(values), 1))
        + _element(1, name.encode())
        + _element(9, values.astype(">f8").tobytes())
        for name, values in columns.items()
    ]
    return b"MATLAB 5.0 MAT-file".ljust(116) + bytes(8) + b"\1\0MI" + b"".join(_element(14, each) for each in variables)


def _element(kind, data):
    return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)


def _csv(columns):
    rows = zip(*map(np.ndarray.tolist, columns.values()), strict=True)
    lines = "".join(f"{_as_java(time_ms)}\t{value!r}\t\r\n" for time_ms, value in rows)
    return ('"sep=\t"\r\n' + "\t".join(columns) + "\t\r\nms\tmV\t\r\n" + lines).encode()


def _as_java(time_ms):
    digits = repr(time_ms).replace(".", "").rstrip("0")
    return f"{digits[0]}.{digits[1:]}E12"
