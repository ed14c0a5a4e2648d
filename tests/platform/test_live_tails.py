"""How much of the signal before its windows a live step reads."""

from dataclasses import replace

import numpy as np
import pytest

import estimator
from cuffless.live.tails import Span, analyse_tail

RECORDING = estimator.simulate(seconds=600, start_s=0, ecg_rate_hz=128, ppg_rate_hz=64).recording
TIME_S = np.arange(len(RECORDING.ppg.samples)) / 64


def step(start_s, steady_s, **ppg):
    """The contexts that it read, and its tail."""
    contexts_s, signals = [], (RECORDING.ecg, replace(RECORDING.ppg, **ppg))

    def read_from(from_s):
        contexts_s.append(start_s - from_s)
        first, stop = max(round(from_s), 0), start_s + 30
        cut = (it.samples[round(first * it.rate_hz) : round(stop * it.rate_hz)] for it in signals)
        return estimator.Recording(
            *(replace(it, samples=own, start_s=first) for it, own in zip(signals, cut, strict=True))
        )

    return contexts_s, analyse_tail(read_from, Span(0, start_s, start_s + 30), steady_s)


def test_a_steady_signal_is_read_briefly_for_five_minutes_and_gives_the_same_windows():
    assert [step(start_s, None)[1].steady_s for start_s in (150, 180)] == [None, 210]
    (short, brief), (long, whole) = step(480, 210), step(480, None)
    assert (short, brief.steady_s, long) == ([90], 210, [300])
    assert brief.windows.start_s.tolist() == [480]
    for name in "ptt_ms", "hr_bpm":
        assert brief.windows.features[name] == pytest.approx(whole.windows.features[name], abs=0.1)
    for start_s in 180, 510:
        assert step(start_s, 210)[0] == [300]


@pytest.mark.parametrize(
    "ppg",
    [
        {"samples": np.where((TIME_S > 330) & (TIME_S < 360), np.nan, RECORDING.ppg.samples)},
        {"samples": np.interp(TIME_S - 0.035 * ((TIME_S + 20) / 70 % 1), TIME_S, RECORDING.ppg.samples)},
        {"timing_s": 0.005},
    ],
    ids=["a window without a pressure", "a sawtooth in the device's delay", "two clocks"],
)
def test_any_other_is_read_again_with_all_its_context(ppg):
    contexts_s, tail = step(390, 360, **ppg)
    assert (contexts_s, tail.steady_s, tail.windows.status.tolist()) == ([90, 300], None, ["ok"])
