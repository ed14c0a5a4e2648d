"""The cleaning of signals, from the thesis's chapter 8.

Each cleaner gives a signal's values at the times asked for, NaN where it is refused. The thesis drops ten minutes for
one fault. Here only the fault goes, so that the rest can still be estimated.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy

from estimator.inputs import Floats, Mask, Signal
from estimator.signals.filters import Trace, condition
from estimator.signals.ppg import turn_upright

RATE_HZ = 125
_PPG_BAND_HZ = 0.5, 8.0
_ECG_BAND_HZ = 2.0, 59.0
_RIPPLE_DB = 0.1
_MAINS_HZ = 50.0
_ABP_RANGE_MMHG = 15.0, 300.0
_MONOTONE_S = 1.36
_FLAT_PEAK_S = 0.08
_MOST_FLAT_SHARE = 0.05
_PEAKS_COMPARED = 41
_HAMPEL_SAMPLES = 7
_HAMPEL_MADS = 3 * 1.4826
_MARGIN_S = 10.0
_SHORTEST_S = 2.0


def clean(kind: str, signal: Signal | None, time_s: Floats) -> Floats:
    """A signal's cleaned values at these times, NaN where it is refused.

    `kind` is `ppg`, `ecg` or `abp`. The times are in order, and should span minutes at most.
    """
    part = signal and _around(signal, time_s)
    if part is None or np.isfinite(part.samples).sum() < max(_SHORTEST_S * part.rate_hz, _HAMPEL_SAMPLES):
        return np.full(len(time_s), np.nan)
    return _CLEANERS[kind](part, time_s)


def hampel(values: Floats) -> Floats:
    """Replace each sample that is more than three SDs from its neighbours' median by that median."""
    median = scipy.ndimage.median_filter(values, _HAMPEL_SAMPLES, mode="mirror")
    odd = np.flatnonzero(values != median)
    near = np.lib.stride_tricks.sliding_window_view(np.pad(values, _HAMPEL_SAMPLES // 2, "reflect"), _HAMPEL_SAMPLES)
    mad = np.median(np.abs(near[odd] - median[odd, None]), axis=1)
    wild = odd[np.abs(values[odd] - median[odd]) > _HAMPEL_MADS * mad]
    mended = values.copy()
    mended[wild] = median[wild]
    return mended


def _ppg(raw: Signal, time_s: Floats) -> Floats:
    wave = condition(raw).band(*_PPG_BAND_HZ, order=4)
    # A gap has no say in which way up the pulses are.
    wave = turn_upright(replace(wave, values=np.where(wave.lost, 0, wave.values)))
    return _without_faults(_resampled(replace(wave, values=hampel(wave.values)), time_s), raw, time_s)


def _ecg(raw: Signal, time_s: Floats) -> Floats:
    trace = condition(raw)
    values = scipy.signal.sosfiltfilt(_chebyshev(trace.rate_hz), trace.values, padlen=round(trace.rate_hz))
    return _resampled(replace(trace, values=values), time_s)


def _abp(raw: Signal, time_s: Floats) -> Floats:
    possible = np.clip(raw.samples, *_ABP_RANGE_MMHG) == raw.samples
    mmhg = np.where(possible, hampel(np.where(possible, raw.samples, 0)), np.nan)
    values = np.interp((time_s - raw.start_s) * raw.rate_hz, np.arange(len(mmhg)), mmhg)
    trace = condition(raw)
    return _without_faults(np.where(_lost(trace, time_s), np.nan, values), raw, time_s)


_CLEANERS: dict[str, Callable[[Signal, Floats], Floats]] = {"ppg": _ppg, "ecg": _ecg, "abp": _abp}


def _around(signal: Signal, time_s: Floats) -> Signal:
    bounds = (np.array([time_s[0] - _MARGIN_S, time_s[-1] + _MARGIN_S]) - signal.start_s) * signal.rate_hz
    first, last = np.clip(bounds, 0, len(signal.samples)).astype(int)
    return replace(signal, samples=signal.samples[first:last], start_s=signal.start_s + first / signal.rate_hz)


def _resampled(trace: Trace, time_s: Floats) -> Floats:
    values = scipy.ndimage.map_coordinates(trace.values, [(time_s - trace.start_s) * trace.rate_hz], mode="nearest")
    return np.where(_lost(trace, time_s), np.nan, values)


def _lost(trace: Trace, time_s: Floats) -> Mask:
    """Which times fall in a gap or a flat line, or more than a few samples beyond either end."""
    at = (time_s - trace.start_s) * trace.rate_hz
    return _at(trace.lost, at) | (at < -_HAMPEL_SAMPLES) | (at > len(trace.lost) + _HAMPEL_SAMPLES)


def _without_faults(values: Floats, raw: Signal, time_s: Floats) -> Floats:
    """The values with NaN in monotone stretches and among flat peaks, which show only in the raw samples."""
    before, after, at = raw.samples[:-1], raw.samples[1:], (time_s - raw.start_s) * raw.rate_hz
    monotone = _runs(after > before, _MONOTONE_S * raw.rate_hz) | _runs(after < before, _MONOTONE_S * raw.rate_hz)
    flat = _runs(after == before, max(_FLAT_PEAK_S * raw.rate_hz, 2))
    return np.where(_at(monotone, at) | _among_flat_peaks(values, _at(flat, at)), np.nan, values)


def _among_flat_peaks(values: Floats, flat: Mask) -> Mask:
    known = np.nan_to_num(values)
    height = known - scipy.ndimage.uniform_filter1d(known, 2 * RATE_HZ)
    peaks = scipy.signal.find_peaks(np.where(np.isfinite(values), height, -1), height=0, distance=0.4 * RATE_HZ)[0]
    if not len(peaks):
        return np.zeros(len(values), bool)
    share = scipy.ndimage.uniform_filter1d(scipy.ndimage.maximum_filter1d(flat, 5)[peaks] * 1.0, _PEAKS_COMPARED)
    return np.asarray(np.interp(np.arange(len(values)), peaks, share) > _MOST_FLAT_SHARE)


def _runs(marked: Mask, length: float) -> Mask:
    size = int(length) | 1
    runs: Mask = scipy.ndimage.maximum_filter1d(scipy.ndimage.minimum_filter1d(marked, size, mode="constant"), size)
    return runs


def _at(marked: Mask, positions: Floats) -> Mask:
    return np.asarray(marked.take(np.round(positions).astype(np.intp), mode="clip"))


@lru_cache(maxsize=16)
def _chebyshev(rate_hz: float) -> Floats:
    """The ECG's Chebyshev band-pass filter.

    The thesis's band shuts out American mains. European mains lie inside it, and get a notch.
    """
    highest_hz = min(_ECG_BAND_HZ[1], 0.48 * rate_hz)
    band = scipy.signal.cheby1(4, _RIPPLE_DB, (_ECG_BAND_HZ[0], highest_hz), "bandpass", fs=rate_hz, output="sos")
    if highest_hz < _MAINS_HZ:
        return np.asarray(band)
    return np.vstack([band, np.concatenate(scipy.signal.iirnotch(_MAINS_HZ, 15, rate_hz))])
