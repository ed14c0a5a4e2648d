"""Simulated SHIMMER sessions at 500 Hz, as Consensys exports them: a file for each of the two units."""

import io
import time
from functools import cache

import numpy as np
import scipy

import estimator

RATE_HZ, SESSION_S = 500, 1200
FORMATS = "mat", "csv"
_UNITS = ("Shimmer_6C0E", "ECG_LA_RA_24BIT_CAL"), ("Shimmer_9404", "PPG_A13_CAL")
_BOUNDARY = "a-boundary-that-no-signal-holds"


def export(folder, form, seconds=SESSION_S):
    """The paths of a session that ends now. A longer one repeats the same 20 minutes."""
    time_ms = 1000 * (round(time.time()) - seconds + np.arange(seconds * RATE_HZ) / RATE_HZ)
    paths = [folder / f"{unit}.{form}" for unit, _ in _UNITS]
    for path, (unit, channel), signal in zip(paths, _UNITS, _signals(), strict=True):
        columns = {f"{unit}_TimestampSync_Unix_CAL": time_ms, f"{unit}_{channel}": np.resize(signal, len(time_ms))}
        if form == "mat":
            scipy.io.savemat(path, columns, oned_as="column")
        else:
            _write_csv(path, list(columns), time_ms, signal)
    return paths


def _write_csv(path, headings, time_ms, signal):
    ends = [f"\t{value!r}\t\r\n" for value in signal.tolist()]
    with path.open("w", newline="") as file:
        file.write('"sep=\t"\r\n' + "\t".join(headings) + "\t\r\nms\tmV\t\r\n")
        for at in range(0, len(time_ms), len(ends)):
            file.write("".join(map(str.__add__, map(repr, time_ms[at : at + len(ends)].tolist()), ends)))


def upload(call, patient, paths):
    headers = {"Content-Type": f"multipart/form-data; boundary={_BOUNDARY}"}
    form = _Form(patient.naming_device, paths)
    return call("POST", f"/api/v1/patients/{patient.id}/sessions", data=form, headers=headers).json()["id"]


class _Form:
    """Streamed from the files, since a day's are over a gigabyte, and the sender shares the server's cores."""

    def __init__(self, fields, paths):
        self._parts = [
            f'--{_BOUNDARY}\r\nContent-Disposition: form-data; name="{name}"\r\n\r\n{value}\r\n'.encode()
            for name, value in fields.items()
        ]
        for path in paths:
            head = f'--{_BOUNDARY}\r\nContent-Disposition: form-data; name="file"; filename="{path.name}"\r\n\r\n'
            self._parts += head.encode(), path, b"\r\n"
        self._parts.append(f"--{_BOUNDARY}--\r\n".encode())

    def __len__(self):
        return sum(len(part) if isinstance(part, bytes) else part.stat().st_size for part in self._parts)

    def __iter__(self):
        for part in self._parts:
            with io.BytesIO(part) if isinstance(part, bytes) else part.open("rb") as file:
                while chunk := file.read(2**20):
                    yield chunk


@cache
def _signals():
    recording = estimator.simulate(seconds=SESSION_S, ecg_rate_hz=RATE_HZ, ppg_rate_hz=RATE_HZ).recording
    return recording.ecg.samples, recording.ppg.samples
