"""How often a drift between two clocks is found where there is none, and how well one that is added is taken out.

python -m tests.benchmarks.clocks
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from devices import read_recordings
from estimator import Recording, analyse, simulate
from tests.benchmarks.records import DATA, groups, joined

RATES_PPM = 20, 50, 100, 200, 500


def drifting(recording: Recording, ppm: float) -> Recording:
    return replace(recording, ppg=replace(recording.ppg, rate_hz=recording.ppg.rate_hz / (1 + ppm / 1e6)))


def night() -> Recording:
    def asleep(time_s):
        return np.interp(time_s / 3600, [1, 2, 7, 8], [0, 1, 1, 0])

    course = {"sbp": lambda t: 130 - 25 * asleep(t), "hr_bpm": lambda t: 72 - 16 * asleep(t) + 4 * np.sin(t / 300)}
    return simulate(seconds=8 * 3600, start_s=0.0, ecg_rate_hz=125, ppg_rate_hz=64, **course).recording


def report_false(name: str, recordings: Iterable[Recording]) -> None:
    found = [analyse(each).drift_ppm != 0 for each in recordings]
    print(f"{name}: a drift in {sum(found)} of {len(found)} undisturbed recordings")


def report_added(name: str, recordings: list[Recording]) -> None:
    """The error of a recording is the median, over its windows, of how far `ptt_ms` is from the undisturbed one."""
    report_false(f"{name}, median {np.median([each.end_s - each.start_s for each in recordings]):.0f} s", recordings)
    calm = [analyse(each).windows.features["ptt_ms"] for each in recordings]
    for ppm in RATES_PPM:
        errors_ms = [
            np.nanmedian(np.abs(found.windows.features["ptt_ms"][: len(ptt_ms)] - ptt_ms))
            for each, ptt_ms in zip(recordings, calm, strict=True)
            for sign in (1, -1)
            if (found := analyse(drifting(each, sign * ppm))).drift_ppm
        ]
        left = f", error {np.median(errors_ms):.0f} ms, at most {max(errors_ms):.0f}" if errors_ms else ""
        print(f"  ±{ppm} ppm: found in {len(errors_ms)} of {2 * len(recordings)}{left}")


def main() -> None:
    for folder in "icu", "monitors", "capnobase", "surgery", "awake":
        report_false(folder, (each for group in groups(folder) for each in group))
    report_added("icu", [each for group in groups("icu") for each in group if each.end_s - each.start_s > 570])
    sintec = DATA / "sintec"
    report_added("sintec", read_recordings([], ecg=sintec / "SINTEC4ECG.mat", ppg=sintec / "SINTEC4PPG.mat", tz="UTC"))
    for folder in "awake", "surgery":
        report_added(f"{folder}, joined", [joined(group) for group in groups(folder)])
    report_added("a simulated night", [night()])


if __name__ == "__main__":
    main()
