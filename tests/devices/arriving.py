"""Stamps as phones and PCs give them to samples that were taken evenly."""

import numpy as np

from tests.devices.files import START_S


def arrive(seconds, rate_hz, packet, jitter_s, *, lost=0.0, unpack_s=0.0, tick_s=0.0, stall_s=0.0, seed=0):
    """The true times and the stamps of the samples that arrive. A stall holds packets back a third of the way in."""
    rng = np.random.default_rng(seed)
    true_s = np.arange(round(seconds * rate_hz) // packet * packet).reshape(-1, packet) / rate_hz
    arrival_s = true_s[:, -1] + rng.exponential(jitter_s, len(true_s))
    arrival_s[len(true_s) // 3] += stall_s
    kept = rng.random(len(true_s)) >= lost
    stamps_s = np.maximum.accumulate((arrival_s[kept, None] + unpack_s * np.arange(packet)).ravel())
    return START_S + true_s[kept].ravel(), START_S + (stamps_s // tick_s * tick_s if tick_s else stamps_s)


KINDS = {
    "one stamp a packet": {"rate_hz": 130, "packet": 73, "jitter_s": 0.02},
    "bursts": {"rate_hz": 100, "packet": 10, "jitter_s": 0.01, "unpack_s": 0.0004},
    "bursts with a stall": {"rate_hz": 130, "packet": 73, "jitter_s": 0.02, "unpack_s": 0.0001, "stall_s": 3},
    "large packets lost": {"rate_hz": 130, "packet": 73, "jitter_s": 0.02, "lost": 0.05},
    "small packets lost": {"rate_hz": 250, "packet": 25, "jitter_s": 0.005, "lost": 0.03},
    "each sample late": {"rate_hz": 100, "packet": 1, "jitter_s": 0.005},
    "a PC's tick": {"rate_hz": 100, "packet": 1, "jitter_s": 0.002, "tick_s": 1 / 64},
    "a PC's tick at 50 Hz": {"rate_hz": 50, "packet": 1, "jitter_s": 0, "tick_s": 1 / 64},
    "whole seconds": {"rate_hz": 125, "packet": 1, "jitter_s": 0, "tick_s": 1},
}
