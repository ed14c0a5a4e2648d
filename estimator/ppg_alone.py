"""What the pulses say of each window without an ECG, for models that need none."""

import numpy as np

from estimator.beats import SOUND, heart_rate
from estimator.grid import Grid
from estimator.inputs import Floats, Signal
from estimator.ppg import Pulses
from estimator.quality import FEWEST_BEATS, is_recorded
from estimator.rhythm import prematurity
from estimator.windows import PULSE_QUALITY, PULSE_RATE

_EARLY = 0.2
# More than is asked beside an ECG, since no heartbeat confirms that these are pulses.
_LEAST_SOUND_SHARE = 0.6


def pulse_features(grid: Grid, ppg: Signal, pulses: Pulses) -> dict[str, Floats]:
    """The quality is NaN where the PPG is missing, and the rate also where it is poor."""
    time_s, sound = pulses.rise_s, pulses.quality >= SOUND
    hr_bpm = grid.mean(time_s, heart_rate(time_s, sound, prematurity(time_s) > _EARLY))
    expected = np.maximum(np.fmax(np.diff(grid.edges_s) * hr_bpm / 60, grid.count(time_s)), 1)
    recorded = is_recorded(grid, ppg)
    good = recorded & (grid.count(time_s[sound]) >= np.maximum(_LEAST_SOUND_SHARE * expected, FEWEST_BEATS))
    return {
        PULSE_RATE: np.where(good, hr_bpm, np.nan),
        PULSE_QUALITY: np.where(recorded, grid.total(time_s, pulses.quality) / expected, np.nan),
    }
