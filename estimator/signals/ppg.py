"""Finding the pulses in a PPG."""

from dataclasses import dataclass, replace

import numpy as np

from estimator.inputs import Floats, InputError, Ints, Mask, Signal
from estimator.signals.clipping import at_limit
from estimator.signals.filters import LEAST_STEPS, Trace, condition, refine, running_median
from estimator.signals.pieces import Columns, Progress, find_in_pieces, require_waveform
from estimator.signals.rhythm import Rules, among_beats, candidates, dicrotic_waves, pick_beats, prematurity
from estimator.signals.templates import grade, match_templates, mostly

OUTLINE_S = np.arange(-30, 70) / 100
_LOWEST_RATE_HZ = 20.0
_BAND_HZ = 0.4, 9.0
_SMOOTHING_S = 0.03
_RULES = Rules(refractory_s=0.25, certain=0.45, faint=0.12, echo_s=0.45, echo=0.5)
# Of its height, what a pulse gains around its steepest point. Breathing gains less, and an ECG taken for a PPG more.
_LEAST_RISE, _MOST_RISE = 0.14, 0.66
_RISE_S = np.array([-0.02, 0.02])
_COMPARED = slice(np.searchsorted(OUTLINE_S, -0.16), np.searchsorted(OUTLINE_S, 0.32, "right"))
_SPAN_S = 0.3, 0.5
# Most of the rises in noise are less like each other than this.
_ALIKE = 0.85
_SIZE_LIMIT = 3.0


@dataclass(frozen=True, eq=False)
class Pulses:
    """Pulses, one row each, with a quality from 0 to 1.

    `rise_s` is the steepest point of the upstroke, and `outline` the wave at `OUTLINE_S` from there, scaled to a
    height of about 1. A `clipped` pulse meets the limit of the sensor's range, and has quality 0.
    """

    rise_s: Floats
    peak_s: Floats
    quality: Floats
    outline: Floats
    clipped: Mask


def find_pulse_peaks(signal: Signal) -> Floats:
    """Find the systolic peak of every pulse.

    Parameters
    ----------
    signal : Signal
        A PPG of either polarity and any scale.

    Returns
    -------
    ndarray
        Unix times.

    Raises
    ------
    InputError
        If the signal is flat, shorter than two seconds or too slowly sampled.
    """
    return find_pulses(signal).peak_s


def find_pulses(signal: Signal, progress: Progress | None = None) -> Pulses:
    require_waveform(signal, "PPG", _LOWEST_RATE_HZ)
    return Pulses(**find_in_pieces(signal, _find, "rise_s", progress))


def clean_pulses(signal: Signal) -> float:
    """The number of pulses in a signal taken for a PPG, each weighed by its quality."""
    try:
        return float(np.sum(find_pulses(signal).quality ** 2))
    except InputError:
        return 0.0


def _find(signal: Signal) -> Columns:
    raw = condition(signal)
    wave = raw.band(*_BAND_HZ, order=3)
    if _points_down(wave):
        raw, wave = replace(raw, values=-raw.values), replace(wave, values=-wave.values)
    slope = wave.blurred(_SMOOTHING_S, slope=True)
    steepest = candidates(slope, _RULES)
    steepest = steepest[~dicrotic_waves(steepest / wave.rate_hz, slope.values[steepest])]
    steepest = steepest[pick_beats(slope, steepest, slope.values[steepest], _RULES)]
    peaks = _peaks(wave, steepest)
    rises, peaks = refine(slope.values, steepest[~wave.lost[peaks]]), peaks[~wave.lost[peaks]]
    outline = wave.around(rises, OUTLINE_S)
    similar, size = match_templates(outline[:, _COMPARED], prematurity(wave.times(rises)) < 0.1)
    height = np.maximum(np.ptp(outline[:, _COMPARED], axis=1), 1e-12)
    gain = np.diff(wave.around(rises, _RISE_S))[:, 0] / height
    sound = wave.intact(rises, *_SPAN_S) & mostly(gain < _MOST_RISE)
    clipped = sound & ~replace(raw, lost=at_limit(raw)).intact(rises, *_SPAN_S)
    found = {
        "rise_s": wave.times(rises),
        "peak_s": wave.times(refine(wave.values, peaks)),
        "quality": grade(similar, size, worthless=0.8, size_limit=_SIZE_LIMIT) * (sound & ~clipped),
        "outline": (outline / height[:, None]).astype(np.float32),
        "clipped": clipped,
    }
    possible = (gain > _LEAST_RISE) & (height > LEAST_STEPS * raw.step)
    plain = possible & _repeats(outline)
    if (models := plain & mostly(plain)).any():
        # Beside plain pulses, a rough likeness will do. Under a cuff, what is left is far smaller than they are.
        usual = np.interp(rises, rises[models], running_median(height[models], 15))
        plain |= possible & (similar > _ALIKE) & (height > usual / _SIZE_LIMIT)
    real = among_beats(wave, rises, plain)
    return found if real.all() else {name: column[real] for name, column in found.items()}


def _repeats(outline: Floats) -> Mask:
    """Whether each pulse has the slopes of one of the two before or after it, in both shape and size.

    The waves themselves would not do: any slow drift, seen from its steepest point, looks like the next.
    """
    slopes = outline[:, 8:78:2] - outline[:, :70:2]
    slopes -= slopes.mean(axis=1, keepdims=True)
    energy, repeats = np.einsum("ij,ij->i", slopes, slopes), np.zeros(len(slopes), bool)
    for lag in 1, 2:
        alike = 2 * np.einsum("ij,ij->i", slopes[lag:], slopes[:-lag]) > _ALIKE * (energy[lag:] + energy[:-lag])
        repeats[lag:] |= alike
        repeats[:-lag] |= alike
    return repeats


def turn_upright(wave: Trace) -> Trace:
    """The wave, turned over if its pulses point down."""
    return replace(wave, values=-wave.values) if _points_down(wave) else wave


def _points_down(wave: Trace) -> bool:
    """Raw light falls as blood arrives. An upright pulse rises faster than it falls, and mostly has a narrow crest."""
    size = round(2 * wave.rate_hz)
    return _skew(np.diff(wave.values), size) + 0.6 * _skew(wave.values, size) < 0


def _skew(values: Floats, size: int) -> float:
    """The skew, summed over short blocks, so that a large artefact has no more say than a pulse."""
    blocks = values[: len(values) // size * size].reshape(-1, size)
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    squares = blocks * blocks
    return float(np.sum(np.einsum("ij,ij->i", squares, blocks) / np.maximum(squares.sum(axis=1), 1e-24) ** 1.5))


def _peaks(wave: Trace, steepest: Ints) -> Ints:
    """The highest point after each upstroke, in the first half of its beat."""
    steps = np.arange(round(0.35 * wave.rate_hz))
    after = wave.values.take(steepest[:, None] + steps, mode="clip")
    room = np.diff(steepest, append=np.iinfo(np.int32).max) / 2
    return np.minimum(
        steepest + np.argmax(np.where(steps <= room[:, None], after, -np.inf), axis=1), len(wave.values) - 1
    )
