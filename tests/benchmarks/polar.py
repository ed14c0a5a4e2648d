"""Real recordings replayed as an H10 and a Verity Sense, whose two clocks meet only through simulated arrivals.

python -m tests.benchmarks.polar
"""

from contextlib import suppress
from dataclasses import replace
from itertools import islice, product

import numpy as np

import estimator
from devices.ble import read_packets
from estimator.signals.arterial import arterial_pressures
from tests.benchmarks.live import long_records
from tests.devices.ble_packets import polar_packets

RECORDS, SEEDS = 20, 3
LENGTHS_S, INTERVALS_S = (90, 540), (0.03, 0.045)


def cut(record, seconds):
    signals = {name: getattr(record, name) for name in ("ecg", "ppg", "abp")}
    return replace(
        record, **{name: replace(it, samples=it.samples[: round(seconds * it.rate_hz)]) for name, it in signals.items()}
    )


def cases(records, seconds):
    """Each record that a reading at 60 s can calibrate, with that reading, its windows and its arterial SBP."""
    for record in (cut(each, seconds) for each in records):
        windows = estimator.analyse(record).windows
        line = arterial_pressures(record.abp, windows)
        if windows.usable[1] and line[1, 0] > 0:
            yield record, estimator.CuffReading(windows.end_s[1], *line[1]), windows, line[:, 0]


def after_reading(windows, reading, true_sbp):
    """For each window after the reading: SBP's error, whether its interval holds the truth, and half its width."""
    found = estimator.estimate_series(windows, [reading])
    sbp, low, high = (each[2 : len(true_sbp)] for each in (found.sbp, found.sbp_low, found.sbp_high))
    truth = true_sbp[2 : 2 + len(sbp)]
    rows = np.column_stack([np.abs(sbp - truth), (low <= truth) & (truth <= high), (high - low) / 2])
    return rows[np.isfinite(rows[:, 0])]


def report(name, results, tried):
    error, covered, reach = np.concatenate(results).mean(axis=0) if results else [np.nan] * 3
    print(
        f"{name}: {tried - len(results)} of {tried} withheld; SBP off by {error:.1f} mmHg; "
        f"interval ±{reach:.1f} holds {covered:.0%}",
        flush=True,
    )


def main():
    records = [record for record, _ in islice(long_records(), RECORDS)]
    for seconds in LENGTHS_S:
        found = list(cases(records, seconds))
        report(f"{seconds} s, the files", [after_reading(it, one, sbp) for _, one, it, sbp in found], len(found))
        for interval_s in INTERVALS_S:
            results = []
            for seed, ((record, reading, _, sbp), _) in enumerate(product(found, range(SEEDS))):
                with suppress(estimator.InputError):
                    replayed = read_packets(polar_packets(record, interval_s, seed))
                    results.append(after_reading(estimator.analyse(replayed).windows, reading, sbp))
            report(f"{seconds} s at {1000 * interval_s:g} ms", results, SEEDS * len(found))


if __name__ == "__main__":
    main()
