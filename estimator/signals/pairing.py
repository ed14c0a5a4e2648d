"""Pairing each heartbeat with its own pulse."""

from itertools import pairwise

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask
from estimator.signals.filters import running_median

# From R to the steepest rise. Wearables show 0.2 to 0.35 s; bedside monitors add enough to exceed a beat.
_STEP_S = 0.02
_DELAYS_S = np.arange(0.04, 1.5, _STEP_S)
_PLAUSIBILITY = np.interp(_DELAYS_S, [0.04, 0.15, 0.75, 1.0, 1.5], [0.3, 1.0, 1.0, 0.7, 0.4])
_SPREAD_S = 0.04
_TIMING_NOISE_S = 0.002
_MOST_BEATS_OF_DELAY = 5
_BLOCK_BEATS = 8
# Another delay is taken up only if it fits better by this many blocks' worth of votes.
_CHANGE_COST = 5.0
_LEAP_S = 0.15
_JUDGED_BEATS = 301
_WANDER_BEATS = 15
_MOST_WANDER_S = 0.03
_PLAIN_IRREGULARITY_S = 0.015
_LEAST_AGREEMENT = 0.15


def expected_delay_s(beat_s: Floats, pulse_s: Floats, sound: Mask) -> Floats:
    """For each beat, the delay at which the pulses repeat the heart's own small irregularities; NaN where unknown.

    "The next pulse after R" is wrong once the delay exceeds a beat. But only for the true pairs does the delay stay
    the same from one beat to the next while the interval between beats varies.
    """
    if min(len(beat_s), len(pulse_s)) < 3:
        return np.full(len(beat_s), np.nan)
    delay_s = _DELAYS_S[_steadiest_path(_votes(beat_s, pulse_s, sound))]
    # A leap is somewhere in the two blocks beside it, whose beats could be given the wrong pulse.
    leaps = np.flatnonzero(np.abs(np.diff(delay_s)) > _LEAP_S)
    delay_s[leaps] = delay_s[leaps + 1] = np.nan
    return np.repeat(delay_s, _BLOCK_BEATS)[: len(beat_s)]


def pair(expected_s: Floats, pulse_s: Floats) -> Ints:
    """For each time at which a pulse is expected, the index of the pulse, or -1. A pair is each other's nearest."""
    own, beats = np.full(len(expected_s), -1), np.flatnonzero(np.isfinite(expected_s))
    beats = beats[np.argsort(expected_s[beats], kind="stable")]
    nearest = _nearest(expected_s[beats], pulse_s)
    mutual = _nearest(pulse_s[nearest], expected_s[beats]) == np.arange(len(beats))
    own[beats] = np.where(mutual & (np.abs(pulse_s[nearest] - expected_s[beats]) < 0.4), nearest, -1)
    return own


def in_step(beat_s: Floats, pulse_s: Floats) -> Mask:
    """For each of these pairs, whether the pulses of the minutes around it come from the same heart as the beats.

    Any two rhythms pair up for a while. But the delay of another person's pulses, or of a wrong sampling rate, never
    stops wandering, and such pulses do not come early and late when the beats do.
    """
    if len(beat_s) < 4:
        return np.zeros(len(beat_s), bool)
    delay_s, lag = running_median(pulse_s - beat_s, 5), min(_WANDER_BEATS, len(beat_s) // 2)
    wander_s = running_median(np.abs(delay_s[lag:] - delay_s[:-lag]), _JUDGED_BEATS)
    wandering = np.pad(wander_s, (lag // 2, lag - lag // 2), "edge") > _MOST_WANDER_S
    beat_change_s, pulse_change_s = np.diff(beat_s, 2), np.diff(pulse_s, 2)
    agreement = scipy.ndimage.uniform_filter1d(np.sign(beat_change_s * pulse_change_s), _JUDGED_BEATS)
    irregular = running_median(np.abs(beat_change_s), _JUDGED_BEATS) > _PLAIN_IRREGULARITY_S
    return ~wandering & ~np.pad(irregular & (agreement < _LEAST_AGREEMENT), 1, "edge")


def _votes(beat_s: Floats, pulse_s: Floats, sound: Mask) -> Floats:
    """How well each delay fits each block of beats. The best of a typical block gets 1."""
    later = np.searchsorted(pulse_s, beat_s[:-1] + _DELAYS_S[0])[:, None] + np.arange(_MOST_BEATS_OF_DELAY)
    exists = (later < len(pulse_s) - 1) & (sound[1:] & sound[:-1])[:, None]
    later = np.minimum(later, len(pulse_s) - 2)
    delay = pulse_s[later] - beat_s[:-1, None]
    steadiness = 1 / (np.abs(pulse_s[later + 1] - beat_s[1:, None] - delay) + _TIMING_NOISE_S)
    column = np.round((delay - _DELAYS_S[0]) / _STEP_S).astype(np.intp)
    counted = exists & (column >= 0) & (column < len(_DELAYS_S))
    votes = np.zeros((-(-len(beat_s) // _BLOCK_BEATS), len(_DELAYS_S)))
    np.add.at(votes, (np.nonzero(counted)[0] // _BLOCK_BEATS, column[counted]), steadiness[counted])
    votes = scipy.ndimage.gaussian_filter1d(votes, _SPREAD_S / _STEP_S, mode="constant") * _PLAUSIBILITY
    best = votes.max(axis=1)
    return votes / np.median(best[best > 0]) if best.any() else votes


def _steadiest_path(votes: Floats) -> Ints:
    """The column for each row that gathers the most votes, less a cost for each change (Viterbi)."""
    totals = votes.copy()
    for before, total in pairwise(totals):
        # On so few values, `argmax` takes a fraction of the time of `max`.
        total += np.maximum(before, before[before.argmax()] - _CHANGE_COST)
    path, least = totals.argmax(axis=1).tolist(), (totals.max(axis=1) - _CHANGE_COST).tolist()
    for row in range(len(totals) - 2, -1, -1):
        if totals[row, path[row + 1]] >= least[row]:
            path[row] = path[row + 1]
    return np.array(path)


def _nearest(wanted: Floats, among: Floats) -> Ints:
    return np.searchsorted((among[1:] + among[:-1]) / 2, wanted)
