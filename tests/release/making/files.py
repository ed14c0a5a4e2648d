"""Writes simulated recordings in the formats that devices use, as small as they can be and still give estimates."""

import io
import json
import tempfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import edfio
import numpy as np
import scipy.io
import wfdb

import estimator
from devices.ble import encode_bluest

START_S = 1_750_000_000.0  # 2025-06-15 15:06:40 UTC
RATE_HZ = 100


def moment(time_s):
    return datetime.fromtimestamp(time_s, UTC)


def simulated(start_s, seconds, seed=0):
    """Simulate a person whose pressure swings by a few mmHg in minutes."""
    return estimator.simulate(
        seconds=seconds,
        start_s=start_s,
        sbp=lambda time_s: 126 + 9 * np.sin((time_s - START_S) / 45),
        ecg_rate_hz=RATE_HZ,
        ppg_rate_hz=RATE_HZ,
        noise=0.002,
        seed=seed,
    )


def table(time_s, header="timestamp", stamp="{:.2f}".format, **columns):
    rows = zip(map(stamp, time_s), *([f"{x:.2f}" for x in each] for each in columns.values()), strict=True)
    return "".join(",".join(row) + "\n" for row in [(header, *columns), *rows]).encode()


def csv(recording, *signals, **options):
    return table(times(recording), **options, **{name: getattr(recording, name).samples for name in signals})


def times(recording):
    return recording.start_s + np.arange(len(recording.ecg.samples)) / RATE_HZ


def edf(recording):
    start, buffer = moment(recording.start_s), io.BytesIO()
    signals = [edfio.EdfSignal(x.samples.round(2), RATE_HZ, label=x.name) for x in (recording.ecg, recording.ppg)]
    edfio.Edf(signals, recording=edfio.Recording(startdate=start.date()), starttime=start.time()).write(buffer)
    return buffer.getvalue()


def mat(recording, signal):
    """Write one signal as a SINTEC patch does."""
    scipy.io.savemat(
        buffer := io.BytesIO(), {"signal": getattr(recording, signal).samples.round(2), "ts": times(recording)}
    )
    return buffer.getvalue()


def wfdb_record(name, recording, gain=100):
    signals = {"II": recording.ecg, "PLETH": recording.ppg} | ({"ABP": recording.abp} if recording.abp else {})
    count = len(signals)
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrsamp(
            name,
            recording.ppg.rate_hz,
            ["mV", "NU", "mmHg"][:count],
            list(signals),
            p_signal=np.column_stack([each.samples for each in signals.values()]),
            fmt=["16"] * count,
            adc_gain=[gain, gain, 100][:count],
            baseline=[0] * count,
            base_datetime=moment(recording.start_s).replace(tzinfo=None),
            write_dir=folder,
        )
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def zipped(members, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def batches(recording):
    """Give a patch's packets as a phone sends them, ten seconds at a time."""
    packets = [each.as_json() for each in encode_bluest(recording, packet_s=0.5)]
    return [{"packets": packets[at : at + 40]} for at in range(0, len(packets), 40)]


def json_lines(*values):
    return "".join(json.dumps(each) + "\n" for each in values).encode()
