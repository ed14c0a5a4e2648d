"""What is withheld from real records as they are, and what becomes of clipping, spikes and a cuff that are added.

python -m tests.benchmarks.artefacts
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from estimator import InputError, Recording, Signal, Status, analyse, find_pulse_peaks, find_r_peaks
from estimator.inputs import Floats
from estimator.windows import Statuses
from tests.benchmarks.records import groups

CLIPPED_SHARES = {"top 5%": (0, 0.95), "top 15%": (0, 0.85), "top 30%": (0, 0.7), "bottom 15%": (0.15, 1)}
SPIKE_HEIGHTS = 0.7, 3
LEFT_UNDER_CUFF: dict[str, Callable[[Floats, Floats], Floats]] = {
    "noise": lambda time_s, noise: 0.01 * noise,
    "breathing": lambda time_s, noise: 0.1 * np.sin(1.5 * time_s) + 0.002 * noise,
    "drift": lambda time_s, noise: 0.002 * np.cumsum(noise),
}


def statuses(recordings: Sequence[Recording]) -> Statuses:
    found = []
    for recording in recordings:
        with suppress(InputError):
            found.extend(analyse(recording).windows.status)
    return np.array(found, object)


def height(signal: Signal) -> float:
    return float(np.ptp(np.nanquantile(signal.samples, [0.001, 0.999])))


def report_clipping(recordings: Sequence[Recording]) -> None:
    usable = statuses(recordings) == Status.OK
    for name, shares in CLIPPED_SHARES.items():
        cut = [each.ppg.samples.clip(*np.nanquantile(each.ppg.samples, shares)) for each in recordings]
        status = statuses([replace(r, ppg=replace(r.ppg, samples=x)) for r, x in zip(recordings, cut, strict=True)])
        print(f"PPG's {name} cut off: {np.mean(status[usable] != Status.OK):.1%} of {usable.sum()} windows withheld")


def report_spikes(ecgs: Sequence[Signal]) -> None:
    for size in SPIKE_HEIGHTS:
        kept = []
        for ecg in ecgs:
            r_s, samples = find_r_peaks(ecg), ecg.samples.copy()
            at = np.round((r_s - 0.06 - ecg.start_s) * ecg.rate_hz).astype(int)
            samples[at[at >= 0]] += size * height(ecg)
            kept.extend(has_match(r_s, find_r_peaks(replace(ecg, samples=samples)), 0.004))
        print(f"Spikes {size:g} times the ECG's height: {np.mean(kept):.1%} of {len(kept)} R peaks stay within 4 ms")


def report_cuff(ppgs: Sequence[Signal]) -> None:
    false, kept, random = 0, [], np.random.default_rng(0)
    for ppg in ppgs:
        time_s, true_s = np.arange(len(ppg.samples)) / ppg.rate_hz, find_pulse_peaks(ppg) - ppg.start_s
        flow = np.interp(time_s, [38, 40, 70, 72], [1, 0, 0, 1])
        for left in LEFT_UNDER_CUFF.values():
            rest = height(ppg) * left(time_s, random.normal(size=len(time_s)))
            samples = flow * (ppg.samples - ppg.samples.mean()) + (1 - flow) * rest
            found_s = find_pulse_peaks(replace(ppg, samples=samples)) - ppg.start_s
            false += np.count_nonzero((found_s > 41) & (found_s < 69))
            kept.extend(has_match(true_s[(true_s < 37) | ((true_s > 73) & (true_s < 110))], found_s, 0.05))
    count = len(ppgs) * len(LEFT_UNDER_CUFF)
    print(f"{count} inflations of 30 s: {false} pulses under the cuff, {np.mean(kept):.1%} of those beside it kept")


def has_match(true_s: Floats, found_s: Floats, within_s: float) -> list[bool]:
    return list(np.searchsorted(found_s, true_s + within_s) > np.searchsorted(found_s, true_s - within_s))


def main() -> None:
    for folder in "icu", "surgery", "monitors", "awake", "capnobase":
        status = np.concatenate([statuses(group) for group in groups(folder)])
        usable, clipped = np.mean(status == Status.OK), np.sum(status == Status.CLIPPED_PPG)
        print(f"{folder}: {len(status)} windows, {usable:.1%} usable, {clipped} clipped")
    firsts = [group[0] for group in groups("icu")]
    report_clipping(firsts)
    report_spikes([each.ecg for each in firsts])
    report_cuff([group[0].ppg for group in groups("capnobase")])


if __name__ == "__main__":
    main()
