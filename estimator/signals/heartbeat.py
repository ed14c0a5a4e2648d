"""The shape of a window's mean heartbeat in the ECG. It helps to tell people apart, and gives no pressure."""

import numpy as np

from estimator.inputs import Floats, Signal
from estimator.samples import take
from estimator.signals.beats import Beats
from estimator.signals.ecg import Complexes
from estimator.signals.grid import Grid

# From the complex's centre. The T wave's is at 60 beats a minute, and goes with the root of the interval (Bazett).
_QRS_AT_S = np.array([-0.07, -0.04, -0.02, 0.0, 0.02, 0.04, 0.08])
_T_AT_S = 0.26
HEARTBEAT = (*(f"ecg.qrs_{number}" for number in range(len(_QRS_AT_S))), "ecg.t_wave")
# Each height is a mean over 20 ms, which blurs every sampling rate about alike, and cancels most hum.
_AROUND_S = np.array([-0.0075, -0.0025, 0.0025, 0.0075])


def heartbeat_features(grid: Grid, ecg: Signal, complexes: Complexes, beats: Beats) -> dict[str, Floats]:
    """Each window's heights at eight points of the beat, less their mean and scaled so that their squares sum to 1.

    The sign is that which makes the recording's largest height positive. Where R and S are about equal, it can differ
    between recordings.
    """
    good = (beats.quality > 0) & np.isfinite(beats.hr_bpm)
    beat_s, hr_bpm = complexes.centre_s[good], beats.hr_bpm[good]
    means, total = [], np.zeros(len(HEARTBEAT))
    with np.errstate(all="ignore"):
        for part, rows in grid.parts(beat_s):
            # Beats are scaled before they are averaged, so that no wild sample can outweigh the others.
            shapes = _unit(_heights(ecg, beat_s[rows], hr_bpm[rows]))
            whole = np.isfinite(shapes).all(axis=1)
            means.append(_unit(part.mean(beat_s[rows][whole], shapes[whole])))
            total += shapes[whole].sum(axis=0)
    return dict(zip(HEARTBEAT, np.sign(total[np.argmax(np.abs(total))]) * np.vstack(means).T, strict=True))


def _heights(ecg: Signal, beat_s: Floats, hr_bpm: Floats) -> Floats:
    offsets_s = np.column_stack([np.tile(_QRS_AT_S, (len(beat_s), 1)), _T_AT_S * np.sqrt(60 / hr_bpm)])
    at_s = beat_s[:, None] - ecg.start_s + offsets_s
    return take(ecg.samples, np.rint((at_s + _AROUND_S[:, None, None]) * ecg.rate_hz).astype(np.intp)).mean(axis=0)


def _unit(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True)
