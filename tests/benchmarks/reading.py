"""What reading costs. Exits with 1 on a missed target.

ppg, ecg: a Consensys CSV against `pandas.read_csv`. apple: a large Apple Health export.
wfdb, edf, csv, mat: the peak memory of `cuffless estimate` on 12 times the hours.

python -m tests.benchmarks.reading [--hours 2] [--layout LAYOUT ...] [--beside OTHER_CHECKOUT]
"""

import argparse
import sys
import tempfile
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

import estimator
from tests.benchmarks import long_files
from tests.benchmarks.checkouts import HERE, figures
from tests.devices.files import APPLE_HEAD, APPLE_TAIL, apple_reading, apple_record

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
APPLE_BYTES, APPLE_READINGS, APPLE_TARGET_MB = 10**9, 2000, 300
# A whole command, so its peak includes the imports. It also counts a word in the output.
COMMAND = """
import contextlib, io, re, sys, time
from cuffless.cli import main

with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
    assert main([*sys.argv[2:], "--tz", "UTC"]) == 0
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(out.getvalue().count(sys.argv[1]), time.process_time(), int(peak_kb) / 1024)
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


def cost(reader, path, runs, checkout=HERE):
    """The least processor seconds and megabytes of several runs."""
    return np.min([figures(RUN.format(read=READERS[reader]), path, checkout=checkout) for _ in range(runs)], axis=0)


def compare(path, layout, hours, checkout):
    """Against another checkout, in turns, so that a busy machine slows both."""
    write_export(path, layout, hours)
    own_s, other_s = np.min(
        [[cost("cuffless", path, 1, each)[0] for each in (HERE, checkout)] for _ in range(7)], axis=0
    )
    print(f"{layout}, {hours:g} h: {own_s:.3f} s, and {other_s:.3f} s in {checkout}; ratio {own_s / other_s:.2f}")
    return own_s <= 1.05 * other_s


def measure_estimate(folder, form, hours, beside):
    runs = {checkout: [] for checkout in filter(None, (HERE, beside))}
    for each in hours, 12 * hours:
        files = *long_files.write_recording(folder, form, each), "--cuff", long_files.write_cuff(folder)
        for checkout, own in runs.items():
            own.append(figures(COMMAND, ",ok\n", "estimate", *files, checkout=checkout))
    for checkout, ((_, _, short_mb), (windows, long_s, long_mb)) in runs.items():
        print(
            f"{form}{f' in {checkout}' * (checkout != HERE)}: {short_mb:.0f} MB for {hours:g} h and {long_mb:.0f} MB "
            f"for {12 * hours:g} h, {long_mb / short_mb:.2f} times (target 2); {windows:.0f} windows in {long_s:.1f} s",
            flush=True,
        )
    (_, _, short_mb), (_, _, long_mb) = runs[HERE]
    return long_mb <= 2 * short_mb


def measure_apple(path):
    """Nearly all of it is a watch's heart rates, which are the records that cost the most to pass over."""
    moments = [f"{datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=12 * at):%F %T}" for at in range(APPLE_READINGS)]
    with path.open("w") as file:
        file.write(APPLE_HEAD)
        for when in moments:
            watch = apple_record("HeartRate", when.replace(":00:00", ":10:00"), 80, source="Watch")
            file.write(watch * (APPLE_BYTES // APPLE_READINGS // len(watch) + 1) + apple_record("HeartRate", when, 61))
        file.writelines([*(apple_reading(when, 120, 80) for when in moments), APPLE_TAIL])
    with zipfile.ZipFile(path.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(path, "apple_health_export/export.xml")
    met = True
    for each in path, path.with_suffix(".zip"):
        found, time_s, peak_mb = figures(COMMAND, ",61,", "readings", each)
        print(
            f"{each.name} of {path.stat().st_size / 1e9:.2f} GB: {found:.0f} of {APPLE_READINGS} readings in "
            f"{time_s:.1f} s and {peak_mb:.0f} MB (target {APPLE_TARGET_MB})"
        )
        met &= found == APPLE_READINGS and peak_mb < APPLE_TARGET_MB
    return met


def measure(path, layout, hours):
    write_export(path, layout, hours)
    (peer_s, peer_mb), (own_s, own_mb) = cost("pandas", path, 3), cost("cuffless", path, 3)
    print(
        f"{layout}, {hours:g} h, {path.stat().st_size / 1e6:.0f} MB: {own_s:.2f} s and {own_mb:.0f} MB; "
        f"pandas {peer_s:.2f} s and {peer_mb:.0f} MB; time ratio {own_s / peer_s:.2f} (target 2)",
        flush=True,
    )
    write_export(path, layout, 10 * hours)
    long_s, long_mb = cost("cuffless", path, 3)
    print(
        f"{layout}, {10 * hours:g} h: {long_s:.1f} s and {long_mb:.0f} MB; "
        f"{long_s / own_s:.1f} times the time and {long_mb / own_mb:.1f} times the memory (target 12)",
        flush=True,
    )
    return own_s <= 2 * peer_s and long_s <= 12 * own_s and long_mb <= 12 * own_mb


def run(layout, folder, hours, beside):
    if layout in long_files.FORMATS:
        return measure_estimate(folder, layout, hours, beside)
    if layout == "apple":
        return measure_apple(folder / "export.xml")
    path = folder / "export.csv"
    return compare(path, layout, hours, beside) if beside else measure(path, layout, hours)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    layouts = [*LAYOUTS, "apple", *long_files.FORMATS]
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--layout", nargs="+", choices=layouts, default=layouts)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="run the same there, in place of pandas")
    args, met = parser.parse_args(), []
    for layout in args.layout:
        with tempfile.TemporaryDirectory() as folder:
            met.append(run(layout, Path(folder), args.hours, args.beside))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
