"""Small files in each format, written from known samples."""

import struct
import zipfile

import edfio
import h5py
import numpy as np
import wfdb

START_S = 1_750_000_000.0  # 2025-06-15 15:06:40 UTC


def wave(time_s):
    """A curve whose value tells its time, so a misplaced sample shows."""
    return np.sin(2 * np.pi * 1.1 * (time_s - START_S))


def times(seconds, rate_hz, late_s=0.0):
    return START_S + late_s + np.arange(round(seconds * rate_hz)) / rate_hz


def times_of(signal):
    return signal.start_s + np.arange(len(signal.samples)) / signal.rate_hz


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def csv_text(time_s, header="timestamp,ecg,ppg", stamp="{:.4f}".format):
    """The first signal is `wave`, the second twice that, and so on."""
    scales = range(1, header.count(",") + 1)
    rows = (",".join([stamp(t), *(f"{scale * wave(t):.5f}" for scale in scales)]) for t in time_s)
    return "\n".join([header, *rows, ""])


def write_mat(path, variables, order="<"):
    """Written by hand, since SciPy cannot write big-endian files."""

    def element(kind, data):
        return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)

    content = b"MATLAB 5.0 MAT-file".ljust(124) + struct.pack(f"{order}HH", 0x0100, 0x4D49)
    for name, values in variables.items():
        flags, shape = struct.pack(f"{order}II", 6, 0), struct.pack(f"{order}ii", len(values), 1)
        parts = (6, flags), (5, shape), (1, name.encode()), (9, np.asarray(values, f"{order}f8").tobytes())
        content += element(14, b"".join(element(*part) for part in parts))
    return write(path, content)


def write_wfdb(path, signals, *, rate_hz=125, start=None, fmt="16"):
    count = len(signals)
    wfdb.wrsamp(
        path.stem,
        rate_hz,
        ["mV"] * count,
        list(signals),
        p_signal=np.column_stack(list(signals.values())),
        fmt=[fmt] * count,
        adc_gain=[500] * count,
        baseline=[7] * count,
        base_datetime=start and start.replace(tzinfo=None),
        write_dir=str(path.parent),
    )
    return path


def write_mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file.create_dataset(name, data=np.asarray(values)[None], compression="gzip")
    return write(path, b"MATLAB 7.3 MAT-file".ljust(512) + path.read_bytes()[512:])


def write_edf(path, rates_hz, *, seconds=4, start=None, plus=True):
    """Each signal is `wave` from `START_S`. Written by edfio, so that the reader meets another's idea of the format."""
    signals = [
        edfio.EdfSignal(wave(times(seconds, rate_hz)), rate_hz, label=name, physical_range=(-2, 3))
        for name, rate_hz in rates_hz.items()
    ]
    recording = edfio.Recording(startdate=start and start.date())
    notes = [edfio.EdfAnnotation(0, None, "begins")] if plus else None
    edfio.Edf(signals, recording=recording, starttime=start and start.time(), annotations=notes).write(path)
    return path


def write_zip(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return path


def assert_in_place(signal, scale=1):
    np.testing.assert_allclose(signal.samples, scale * wave(times_of(signal)), atol=0.01)
