"""Reading a Consensys CSV against `pandas.read_csv`, as ratios taken in one run. Exits with 1 if a target is missed.

python tests/benchmarks/reading.py [--hours 2] [--layout ppg ecg]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import estimator

RATE_HZ = 512
BLOCK_S = 60
START_MS = 1_750_000_000_000
LAYOUTS = {
    "ppg": ["PPG_A13_CAL"],
    "ecg": [f"ECG_{lead}_24BIT_CAL" for lead in ("LA-RA", "LL-LA", "LL-RA", "Vx-RL")],
}
READERS = {
    "pandas": "pandas.read_csv(path, sep='\\t', skiprows=[0, 2])",
    "cuffless": "devices.read_recordings([path])",
}
# A process to each run, so that its peak memory is its own. Imports are left out of both figures.
RUN = """
import re, sys, time
import devices, pandas, scipy.ndimage, scipy.signal

def peak_mb():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024

path, before_mb, before_s = sys.argv[1], peak_mb(), time.process_time()
{read}
print(time.process_time() - before_s, peak_mb() - before_mb)
"""


def write_export(path, layout, hours):
    """One simulated minute over and over, with every digit that Consensys writes and 0.2% of samples lost."""
    recording = estimator.simulate(seconds=BLOCK_S, ecg_rate_hz=RATE_HZ, ppg_rate_hz=RATE_HZ).recording
    samples, channels, rng = getattr(recording, layout).samples, LAYOUTS[layout], np.random.default_rng(0)
    values = samples[:, None] + rng.normal(0, 0.01, (len(samples), len(channels)))
    kept = np.flatnonzero(rng.random(len(samples)) > 0.002)
    tails = ["E12\t" + "".join(f"{value!r}\t" for value in row) + "\r\n" for row in values[kept].tolist()]
    with path.open("w", newline="") as file:
        names = "".join(f"Shimmer_6C0E_{name}\t" for name in ["TimestampSync_Unix_CAL", *channels])
        file.write(f'"sep=\t"\r\n{names}\r\nms\t' + "mV\t" * len(channels) + "\r\n")
        for block in range(round(hours * 3600 / BLOCK_S)):
            stamps = (START_MS + 1000 * (block * BLOCK_S + kept / RATE_HZ)) / 1e12
            file.write("".join([f"{stamp:.16f}{tail}" for stamp, tail in zip(stamps.tolist(), tails, strict=True)]))


def cost(reader, path, runs):
    """The least processor seconds and megabytes of several runs."""
    command = [sys.executable, "-c", RUN.format(read=READERS[reader]), path]
    return np.min([[float(word) for word in subprocess.check_output(command).split()] for _ in range(runs)], axis=0)


def measure(path, layout, hours):
    write_export(path, layout, hours)
    (peer_s, peer_mb), (own_s, own_mb) = cost("pandas", path, 3), cost("cuffless", path, 3)
    print(
        f"{layout}, {hours:g} h, {path.stat().st_size / 1e6:.0f} MB: {own_s:.2f} s and {own_mb:.0f} MB; "
        f"pandas {peer_s:.2f} s and {peer_mb:.0f} MB; time ratio {own_s / peer_s:.2f} (target 2)",
        flush=True,
    )
    write_export(path, layout, 10 * hours)
    long_s, long_mb = cost("cuffless", path, 1)
    print(
        f"{layout}, {10 * hours:g} h: {long_s:.1f} s and {long_mb:.0f} MB; "
        f"{long_s / own_s:.1f} times the time and {long_mb / own_mb:.1f} times the memory (target 12)",
        flush=True,
    )
    return own_s <= 2 * peer_s and long_s <= 12 * own_s and long_mb <= 12 * own_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--layout", nargs="+", choices=LAYOUTS, default=list(LAYOUTS))
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        met = [measure(Path(folder) / "export.csv", layout, args.hours) for layout in args.layout]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
