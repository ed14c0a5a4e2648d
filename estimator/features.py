"""The features of a window."""

from estimator.beats import Arrivals, Beats
from estimator.ecg import Complexes
from estimator.grid import Grid
from estimator.inputs import Floats
from estimator.ppg import Pulses


def window_features(
    grid: Grid, complexes: Complexes, pulses: Pulses, beats: Beats, arrivals: Arrivals
) -> dict[str, Floats]:
    beat_s, good = complexes.centre_s, beats.quality > 0
    ptt_ms = grid.mean(beat_s, beats.ptt_ms)
    return {
        "ptt_ms": ptt_ms,
        "hr_bpm": grid.mean(beat_s, beats.hr_bpm),
        "rise_to_peak_ms": ptt_ms - grid.mean(beat_s[good], arrivals.rise_ms[good]),
    }
