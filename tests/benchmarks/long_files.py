"""A simulated recording of any length at 500 Hz in each format, made by repeating 100 s. For measures of memory."""

from datetime import UTC, datetime
from functools import cache

import edfio
import numpy as np
import scipy

import estimator

RATE_HZ, START_S = 500, 1_750_000_000
_BLOCK_S, _GAIN = 100, 5000
_START = datetime.fromtimestamp(START_S, UTC)


def write_cuff(folder):
    readings = [_simulation().reading(START_S + after_s) for after_s in (40, 70, 99)]
    (folder / "cuff.csv").write_text("".join(f"{each.time_s:.0f};{each.sbp};{each.dbp}\n" for each in readings))
    return folder / "cuff.csv"


def _wfdb(folder, blocks):
    _digital(blocks).tofile(folder / "long.dat")
    lines = [f"long 2 {RATE_HZ} {blocks * _BLOCK_S * RATE_HZ} {_START:%H:%M:%S %d/%m/%Y}\n"]
    lines += [f"long.dat 16 {_GAIN} 16 0 0 0 0 {name}\n" for name in ("II", "PLETH")]
    (folder / "long.hea").write_text("".join(lines))
    return [folder / "long.hea"]


def _edf(folder, blocks):
    signals = [
        edfio.EdfSignal.from_digital(np.ascontiguousarray(column), RATE_HZ, label=name, physical_range=(-6, 6))
        for column, name in zip(_digital(blocks).T, ("ECG", "Pleth"), strict=True)
    ]
    recording = edfio.Recording(startdate=_START.date())
    edfio.Edf(signals, recording=recording, starttime=_START.time()).write(folder / "long.edf")
    return [folder / "long.edf"]


def _csv(folder, blocks):
    rows = zip(_received().tolist(), _block()[_received()].tolist(), strict=True)
    block = "".join(f"@{at / RATE_HZ:06.3f},{ecg:.4f},{ppg:.4f}\n" for at, (ecg, ppg) in rows)
    with (folder / "long.csv").open("w") as file:
        file.write("timestamp,ecg,ppg\n")
        file.writelines(block.replace("@", str(START_S // _BLOCK_S + at)) for at in range(blocks))
    return [folder / "long.csv"]


def _mat(folder, blocks):
    """As Consensys exports two units."""
    time_ms = (1000 * (START_S + _BLOCK_S * np.arange(blocks)[:, None]) + 1000 * _received() / RATE_HZ).ravel()
    channels = {"Shimmer_6C0E": "ECG_LA_RA_24BIT_CAL", "Shimmer_9404": "PPG_A13_CAL"}
    for (unit, channel), column in zip(channels.items(), _block()[_received()].T, strict=True):
        variables = {f"{unit}_TimestampSync_Unix_CAL": time_ms, f"{unit}_{channel}": np.tile(column, blocks)}
        scipy.io.savemat(folder / f"{unit}.mat", variables, oned_as="column")
    return [folder / f"{unit}.mat" for unit in channels]


FORMATS = {"wfdb": _wfdb, "edf": _edf, "csv": _csv, "mat": _mat}


def write_recording(folder, form, hours):
    return FORMATS[form](folder, round(hours * 3600 / _BLOCK_S))


@cache
def _simulation():
    return estimator.simulate(seconds=_BLOCK_S, start_s=START_S, ecg_rate_hz=RATE_HZ, ppg_rate_hz=RATE_HZ)


def _block():
    return np.column_stack([_simulation().recording.ecg.samples, _simulation().recording.ppg.samples])


def _digital(blocks):
    return np.tile((_GAIN * _block()).astype("<i2"), (blocks, 1))


def _received():
    """The rows of a block that a table holds. It lacks 0.2%, so that its samples must be placed by their times."""
    return np.flatnonzero(np.random.default_rng(0).random(_BLOCK_S * RATE_HZ) > 0.002)
