"""Pairing each heartbeat with its own pulse."""

import numpy as np
import scipy

from estimator.inputs import Floats, Ints

# From R to the steepest rise. Wearables show 0.2 to 0.35 s; bedside monitors add enough to exceed a beat.
_DELAYS_S = np.arange(0.04, 1.5, 0.01)
_PLAUSIBILITY = np.interp(_DELAYS_S, [0.04, 0.15, 0.75, 1.0, 1.5], [0.3, 1.0, 1.0, 0.7, 0.4])
_TIMING_NOISE_S = 0.002
_MOST_BEATS_OF_DELAY = 5


def typical_delay_s(beat_s: Floats, pulse_s: Floats) -> float:
    """The delay at which the pulses repeat the heart's own small irregularities; NaN without enough of either.

    "The next pulse after R" is wrong once the delay exceeds a beat. But only for the true pairs does the delay stay
    the same from one beat to the next while the interval between beats varies.
    """
    if min(len(beat_s), len(pulse_s)) < 3:
        return np.nan
    later = np.searchsorted(pulse_s, beat_s[:-1] + _DELAYS_S[0])[:, None] + np.arange(_MOST_BEATS_OF_DELAY)
    exists = later < len(pulse_s) - 1
    later = np.minimum(later, len(pulse_s) - 2)
    delay = pulse_s[later] - beat_s[:-1, None]
    steadiness = exists / (np.abs(pulse_s[later + 1] - beat_s[1:, None] - delay) + _TIMING_NOISE_S)
    votes, _ = np.histogram(delay, len(_DELAYS_S), (_DELAYS_S[0] - 0.005, _DELAYS_S[-1] + 0.005), weights=steadiness)
    return float(_DELAYS_S[np.argmax(scipy.ndimage.gaussian_filter1d(votes, 4, mode="constant") * _PLAUSIBILITY)])


def pair(beat_s: Floats, pulse_s: Floats, delay_s: float) -> Ints:
    """For each beat the index of its pulse, or -1. A pair is each other's nearest, once the delay is allowed for."""
    if np.isnan(delay_s):
        return np.full(len(beat_s), -1)
    expected_s = beat_s + delay_s
    nearest = _nearest(expected_s, pulse_s)
    mutual = _nearest(pulse_s[nearest], expected_s) == np.arange(len(beat_s))
    return np.where(mutual & (np.abs(pulse_s[nearest] - expected_s) < 0.4), nearest, -1)


def _nearest(wanted: Floats, among: Floats) -> Ints:
    return np.searchsorted((among[1:] + among[:-1]) / 2, wanted)
