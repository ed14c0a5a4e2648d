"""Finding the heartbeats in an ECG."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from estimator.inputs import Floats, InputError, Ints, Mask, Signal
from estimator.signals.filters import LEAST_STEPS, Trace, condition, refine
from estimator.signals.pacing import paces_ventricles, without_spikes
from estimator.signals.pieces import Columns, Progress, find_in_pieces, require_waveform
from estimator.signals.rhythm import Rules, among_beats, candidates, pick_beats, prematurity, strays, wide_beats
from estimator.signals.templates import grade, match_templates, mostly

_LOWEST_RATE_HZ = 49.0
_QRS_BAND_HZ = 8.0, 22.0
_SHAPE_BAND_HZ = 3.0, 25.0
_SMOOTHING_S = 0.03
_RULES = Rules(refractory_s=0.22, certain=0.33, faint=0.15, echo_s=0.36, echo=0.55)
# Of the height of a complex, the share in the QRS band. Even a paced one has more; a pulse wave has less.
_LEAST_QRS_SHARE = 0.24
_SHAPE_S = np.arange(-0.1, 0.121, 0.01)
_AROUND_S = np.linspace(-0.3, 0.3, 13)
# The peaks of noise are about 1.7 times the quiet around them. Those of hum are alike, but hardly rise at all.
_OVER_NOISE, _OVER_HUM, _ALIKE = 2.8, 1.4, 0.9


@dataclass(frozen=True, eq=False)
class Complexes:
    """QRS complexes, one row each, with a quality from 0 to 1.

    `centre_s` is the middle of a complex's energy. Arrival times are counted from it because, where R and S are about
    equally tall, the peak can be either from one session to the next.
    """

    r_s: Floats
    centre_s: Floats
    quality: Floats
    ectopic: Mask


class _Curves(NamedTuple):
    """An ECG in its two bands, the energy in the first, and the positions of that energy's peaks that may be beats."""

    qrs: Trace
    shape: Trace
    envelope: Trace
    centres: Floats


def find_r_peaks(signal: Signal) -> Floats:
    """Find the R peak of every heartbeat, ectopic ones too.

    Parameters
    ----------
    signal : Signal
        An ECG of either polarity and any scale.

    Returns
    -------
    ndarray
        Unix times.

    Raises
    ------
    InputError
        If the signal is flat, shorter than two seconds or too slowly sampled.

    Examples
    --------
    >>> person = simulate(seconds=10)
    >>> bool(abs(find_r_peaks(person.recording.ecg) - person.r_s).max() < 0.004)
    True
    """
    return find_complexes(signal).r_s


def find_complexes(signal: Signal, progress: Progress | None = None) -> Complexes:
    require_waveform(signal, "ECG", _LOWEST_RATE_HZ)
    return Complexes(**find_in_pieces(signal, _find, "centre_s", progress))


def can_hold_beats(signal: Signal) -> bool:
    try:
        require_waveform(signal, "ECG", _LOWEST_RATE_HZ)
    except InputError:
        return False
    return True


def best_lead(leads: Sequence[Signal]) -> Signal:
    """Choose the ECG lead with the most clean beats.

    Parameters
    ----------
    leads : sequence of Signal
        One or more.

    Returns
    -------
    Signal
        Of leads that are about as good, the first, so that the choice is stable.
    """
    if len(leads) == 1:
        return leads[0]
    return leads[first_of_the_best([clean_beats(lead) for lead in leads])]


def first_of_the_best(scores: Sequence[float]) -> int:
    """The position of the first score that is about as high as the highest."""
    return int(np.argmax(np.array(scores) >= 0.9 * max(scores)))


def clean_beats(lead: Signal) -> float:
    """The number of heartbeats in a signal taken for an ECG, each weighed by its quality."""
    try:
        quality = find_complexes(lead).quality
    except InputError:
        return 0.0
    return float(np.sum(quality**2))


def _find(signal: Signal) -> Columns:
    blanked, spike_s = without_spikes(signal)
    curves = _curves(blanked)
    if paces_ventricles(curves.envelope, curves.centres, spike_s):
        curves = _curves(signal)
    qrs, shape, envelope, centres = curves
    outline = shape.around(centres, _SHAPE_S)
    similar, size = match_templates(outline, prematurity(shape.times(centres)) < 0.1)
    height = np.ptp(outline, axis=1)
    plain = _stands_out(envelope, centres, similar) & (height > LEAST_STEPS * shape.step)
    real = among_beats(shape, centres, plain) & ~strays(shape.times(centres), similar, size)
    centres, similar, size, height = centres[real], similar[real], size[real], height[real]
    centre_s = shape.times(centres)
    spiky = np.ptp(qrs.around(centres, _SHAPE_S), axis=1) > _LEAST_QRS_SHARE * height
    intact = shape.intact(centres, 0.1, 0.1)
    return {
        "r_s": shape.times(_r_peaks(shape, centres)),
        "centre_s": centre_s,
        "quality": grade(similar, size, worthless=0.7, size_limit=2.0) * (intact & mostly(spiky)),
        "ectopic": (prematurity(centre_s) > np.where(similar < 0.85, 0.08, 0.2)) & (size < 5) & intact,
    }


def _curves(signal: Signal) -> _Curves:
    trace = condition(signal)
    qrs, shape = trace.band(*_QRS_BAND_HZ), trace.band(*_SHAPE_BAND_HZ, order=3)
    envelope = _envelope(qrs)
    peaks = candidates(envelope, _RULES)
    chosen = pick_beats(envelope, peaks, _sharpness(qrs, peaks), _RULES)
    size = np.ptp(shape.nearest(peaks, _SHAPE_S[::2]), axis=0)
    chosen |= wide_beats(peaks / qrs.rate_hz, size, chosen)
    return _Curves(qrs, shape, envelope, refine(envelope.values, peaks[chosen]))


def _sharpness(qrs: Trace, peaks: Ints) -> Floats:
    """How sharply the ECG bends around each peak. A T wave can be taller than its QRS complex, but never as sharp."""
    reach = round(3 * _SMOOTHING_S * qrs.rate_hz) + 1
    near_s = np.arange(-reach, reach + 1) / qrs.rate_hz
    weights = np.exp(-0.5 * (near_s[1:-1, None] / _SMOOTHING_S) ** 2)
    return np.sqrt(np.sum(weights * np.diff(qrs.nearest(peaks, near_s), 2, axis=0) ** 2, axis=0))


def _stands_out(envelope: Trace, centres: Floats, similar: Floats) -> Mask:
    """Whether each complex rises clear of what is around it. Wide, quick ones leave little quiet, but are alike."""
    near = envelope.nearest(centres, _AROUND_S)
    quiet = np.sort(near, axis=0)[len(near) // 3]
    return np.asarray(near[len(near) // 2] > np.where(similar > _ALIKE, _OVER_HUM, _OVER_NOISE) * quiet)


def _envelope(qrs: Trace) -> Trace:
    energy = replace(qrs, values=qrs.values * qrs.values).blurred(_SMOOTHING_S, widths=3)
    return replace(energy, values=np.sqrt(energy.values, out=energy.values))


def _r_peaks(shape: Trace, centres: Floats) -> Floats:
    """The extreme of each complex, in the direction that most complexes point."""
    if not len(centres):
        return centres
    reach = round(0.06 * shape.rate_hz)
    index = np.clip(np.round(centres).astype(np.intp) + np.arange(-reach, reach + 1)[:, None], 0, len(shape.values) - 1)
    near = shape.values.take(index)
    if np.median(near.max(axis=0)) < np.median(-near.min(axis=0)):
        shape, near = replace(shape, values=-shape.values), -near
    return refine(shape.values, index[np.argmax(near, axis=0), np.arange(len(centres))])
