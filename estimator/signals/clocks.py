"""A steady drift between the ECG's clock and the PPG's, told from what arteries do by being straight and large."""

from dataclasses import dataclass

import numpy as np

from estimator.inputs import Floats
from estimator.signals.filters import running_median
from estimator.signals.grid import Grid

# Real changes that look straight have reached 90 ms over five minutes, and twice that over three.
_MOST_REAL_MS = 100.0
_SHORTEST_S = 300.0
# Effort changes the transit time by more, but the heart rate with it.
_REAL_MS_PER_BPM = 1.0
# The line through a step or a swing rises by at most about 7 times the scatter around it.
_LEAST_SCATTERS = 8.0
_BLOCK_S = 15.0
_FEWEST_BLOCKS = 6
# More than a sawtooth's reset, and less than any leap.
_LEAP_MS = 80.0


@dataclass(frozen=True)
class Trend:
    """The slope of arrival times, how long it was watched, and the most that arteries could do in that time."""

    ms_per_s: float = 0.0
    watched_s: float = 0.0
    real_ms: float = _MOST_REAL_MS

    def rules_out_arteries(self, ms_per_s: float) -> bool:
        return self.watched_s > _SHORTEST_S and abs(ms_per_s) * self.watched_s > self.real_ms


def may_drift(delay_ms: Floats) -> bool:
    """Whether the delays of trusted beats, as recorded, spread widely enough to hold a drift."""
    return len(delay_ms) > 0 and bool(np.ptp(running_median(delay_ms, 11)) > _MOST_REAL_MS)


def fit_trend(beat_s: Floats, arrival_ms: Floats, device_ms: Floats, hr_bpm: Floats) -> Trend:
    """One slope through trusted beats' arrivals, from which the device's jumps, `device_ms`, have been taken.

    The line starts anew at each leap, since one in a gap takes with it whatever drifted meanwhile.
    """
    if not len(beat_s):
        return Trend()
    stretch = np.cumsum(np.abs(np.diff(device_ms, prepend=device_ms[0])) > _LEAP_MS)
    rows = np.column_stack([stretch, beat_s - beat_s[0], arrival_ms, hr_bpm])
    blocks = Grid.covering(beat_s[0], beat_s[-1], _BLOCK_S).mean(beat_s, rows)
    blocks = blocks[np.isfinite(blocks).all(axis=1) & (blocks[:, 0] % 1 == 0)]
    stretches, own = np.unique(blocks[:, 0], return_inverse=True)
    if len(blocks) - len(stretches) < _FEWEST_BLOCKS:
        return Trend()
    time_s, ms, bpm = (each - (np.bincount(own, each) / np.bincount(own))[own] for each in blocks.T[1:])
    ms_per_s, bpm_per_s = (float(time_s @ each / (time_s @ time_s)) for each in (ms, bpm))
    # The length of an unbroken recording whose times are as widely spread.
    watched_s = float(np.sqrt(12) * time_s.std())
    effort_ms = _REAL_MS_PER_BPM * abs(bpm_per_s) * watched_s
    scatter_ms = float(np.std(ms - ms_per_s * time_s))
    return Trend(ms_per_s, watched_s, max(_MOST_REAL_MS + effort_ms, _LEAST_SCATTERS * scatter_ms))
