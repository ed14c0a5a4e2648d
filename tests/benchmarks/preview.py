"""The live preview's verdicts on real records, as they are and with a fault put in, and what a preview costs.

Run `python -m tests.benchmarks.preview`. Each record is sent as a BlueST patch's packets, and previewed 21 s into each
of its first four windows. The faults are put into its first window that the analysis accepts.
"""

import os
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

import estimator
from cuffless.core.environment import set_up_django
from devices.ble import Packet, Timing, bluest, encode_bluest
from devices.ble.decoded import Decoded
from estimator import Recording, Signal
from tests.benchmarks.records import groups
from tests.devices.ble.radio import over_the_air

_CHARACTERISTICS = {"ecg": bluest.UUID_16_BIT, "ppg": bluest.UUID_24_BIT}
_WINDOWS, _SENT_S = 4, 21


def excerpt(record: Recording, start_s: float) -> Recording:
    def cut(signal: Signal) -> Signal:
        first, count = round((start_s - signal.start_s) * signal.rate_hz), round(_SENT_S * signal.rate_hz)
        return replace(signal, samples=signal.samples[first : first + count], start_s=start_s)

    return Recording(cut(record.ecg), cut(record.ppg))


def packets_of(record: Recording) -> list[Packet]:
    return over_the_air(encode_bluest(record))


def with_faults(record: Recording) -> Iterator[tuple[str, str, list[Packet]]]:
    """Each signal in turn made flat, drowned in white noise of three times its own spread, and left out."""
    for role, characteristic in _CHARACTERISTICS.items():
        signal = getattr(record, role)
        noise = np.random.default_rng(0).normal(0, 3 * np.nanstd(signal.samples), len(signal.samples))
        for fault, samples in ("flat", 0 * signal.samples), ("noisy", signal.samples + noise):
            yield role, fault, packets_of(replace(record, **{role: replace(signal, samples=samples)}))
        yield role, "missing", [each for each in packets_of(record) if each.characteristic != characteristic]


def measure(folder: str) -> None:
    from cuffless.live.preview import preview_frames

    seen, took_s = defaultdict[str, Counter[str]](Counter), []

    def look(case: str, packets: list[Packet]) -> None:
        began = time.process_time()
        found = preview_frames([Decoded.of(packets)], Timing())
        took_s.append(time.process_time() - began)
        seen[case][f"{found.ecg.quality}/{found.ppg.quality}"] += 1

    for record in chain.from_iterable(groups(folder)):
        windows = estimator.analyse(record).windows
        excerpts = [(excerpt(record, windows.start_s[at]), windows.usable[at]) for at in range(_WINDOWS)]
        for each, accepted in excerpts:
            look("accepted" if accepted else "refused", packets_of(each))
        if clean := next((each for each, accepted in excerpts if accepted), None):
            for role, fault, packets in with_faults(clean):
                look(f"{fault} {role}", packets)
    print(f"{folder}, as ECG/PPG. The median preview takes {1000 * np.median(took_s):.0f} ms of processor time.")
    for case, counts in sorted(seen.items()):
        print(f"  {case}, {counts.total()}: {', '.join(f'{count} {name}' for name, count in counts.most_common())}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["CUFFLESS_DATA_DIR"]:
        set_up_django()
        measure("capnobase")
        measure("monitors")
