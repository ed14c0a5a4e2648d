"""Finding the pulses in a PPG."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Signal
from estimator.signals.filters import Trace, condition, refine
from estimator.signals.pieces import Columns, Progress, find_in_pieces, require_waveform
from estimator.signals.rhythm import Rules, pick_beats, prematurity
from estimator.signals.templates import grade, match_templates, mostly

OUTLINE_S = np.arange(-30, 70) / 100
_LOWEST_RATE_HZ = 20.0
_BAND_HZ = 0.4, 9.0
_SMOOTHING_S = 0.03
_RULES = Rules(refractory_s=0.25, certain=0.45, faint=0.12, echo_s=0.45, echo=0.5)
# Of its height, the most that a pulse gains around its steepest point. An ECG taken for a PPG gains more.
_MOST_RISE = 0.66
_RISE_S = np.array([-0.02, 0.02])
_COMPARED = (OUTLINE_S >= -0.16) & (OUTLINE_S <= 0.32)


@dataclass(frozen=True, eq=False)
class Pulses:
    """Pulses, one row each, with a quality from 0 to 1.

    `rise_s` is the steepest point of the upstroke, and `outline` the wave at `OUTLINE_S` from there, scaled to a
    height of about 1.
    """

    rise_s: Floats
    peak_s: Floats
    quality: Floats
    outline: Floats


def find_pulse_peaks(signal: Signal) -> Floats:
    """Find the systolic peaks in a PPG of either polarity and any scale, as Unix times."""
    return find_pulses(signal).peak_s


def find_pulses(signal: Signal, progress: Progress | None = None) -> Pulses:
    require_waveform(signal, "PPG", _LOWEST_RATE_HZ)
    return Pulses(**find_in_pieces(signal, _find, "rise_s", progress))


def _find(signal: Signal) -> Columns:
    wave = turn_upright(condition(signal).band(*_BAND_HZ, order=3))
    slope = scipy.ndimage.gaussian_filter1d(wave.values, _SMOOTHING_S * wave.rate_hz, order=1)
    steepest = pick_beats(replace(wave, values=slope), slope, _RULES)
    peaks = _peaks(wave, steepest)
    rises, peaks = refine(slope, steepest[~wave.lost[peaks]]), peaks[~wave.lost[peaks]]
    outline = wave.around(rises, OUTLINE_S)
    similar, size = match_templates(outline[:, _COMPARED], prematurity(wave.times(rises)) < 0.1)
    height = np.maximum(np.ptp(outline[:, _COMPARED], axis=1, keepdims=True), 1e-12)
    gentle = np.diff(wave.around(rises, _RISE_S))[:, 0] < _MOST_RISE * height[:, 0]
    return {
        "rise_s": wave.times(rises),
        "peak_s": wave.times(refine(wave.values, peaks)),
        "quality": grade(similar, size, worthless=0.8, size_limit=3.0)
        * (wave.intact(rises, 0.3, 0.5) & mostly(gentle)),
        "outline": (outline / height).astype(np.float32),
    }


def turn_upright(wave: Trace) -> Trace:
    """The wave, turned over if its pulses point down.

    Raw light falls as blood arrives. An upright pulse rises faster than it falls, and mostly has a narrow crest.
    """
    size = round(2 * wave.rate_hz)
    lean = _skew(np.diff(wave.values), size) + 0.6 * _skew(wave.values, size)
    return replace(wave, values=-wave.values) if lean < 0 else wave


def _skew(values: Floats, size: int) -> float:
    """The skew, summed over short blocks, so that a large artefact has no more say than a pulse."""
    blocks = values[: len(values) // size * size].reshape(-1, size)
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    squares = blocks * blocks
    return float(np.sum(np.einsum("ij,ij->i", squares, blocks) / np.maximum(squares.sum(axis=1), 1e-24) ** 1.5))


def _peaks(wave: Trace, steepest: Ints) -> Ints:
    """The highest point after each upstroke, in the first half of its beat."""
    steps = np.arange(round(0.35 * wave.rate_hz))
    after = wave.values[np.minimum(steepest[:, None] + steps, len(wave.values) - 1)]
    room = np.diff(steepest, append=np.iinfo(np.int32).max) / 2
    return np.minimum(
        steepest + np.argmax(np.where(steps <= room[:, None], after, -np.inf), axis=1), len(wave.values) - 1
    )
