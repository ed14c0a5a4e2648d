"""Bennici 2021, sections 3.1.1, 3.1.2 and 3.2: upsampling, filters, peaks and the quality of a segment.

The thesis sets the limits on peak height, and the K of its equation 3.3, by hand for each patient. Here the heights
are shares of the stretch's typical peak and K is 2. The cycle is kept under three quarters of the median interval, or
a steady rhythm would lose its quicker beats.
"""

from functools import lru_cache

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Signal

ECG_BAND_HZ, PPG_BAND_HZ = (0.5, 45.0), (0.5, 7.0)
_FINE_RATE_HZ = 1250.0
_SHORTEST_CYCLE_S = 0.33
_K = 2.0
_R_HEIGHTS, _PULSE_HEIGHTS = (0.5, 2.0), (0.3, 2.5)
_PULSE_WIDTHS_S = 0.08, 0.8
_MOST_NSR = 10.0
_LEAST_MEAN_SQUARE = 100 / 1250


def passes_quality(ppg: Floats) -> bool:
    """Whether a raw PPG segment passes the two indices, which depend on its offset and unit as in the thesis.

    Its "noise to signal ratio" is the mean over the SD. Its "autocorrelation" is at no lag, so it is the energy:
    chapter 3 puts a ceiling on that and chapter 4 a floor. The floor is used, as 100 for each 1250 samples.
    """
    return bool(ppg.mean() <= _MOST_NSR * ppg.std() and np.mean(ppg**2) > _LEAST_MEAN_SQUARE)


def upsample_and_filter(signal: Signal, band_hz: tuple[float, float]) -> Signal:
    """Upsample by cubic spline to about 1250 Hz, then run a third-order Butterworth filter both ways."""
    factor = max(round(_FINE_RATE_HZ / signal.rate_hz), 1)
    rate_hz = signal.rate_hz * factor
    knots = np.pad(scipy.ndimage.spline_filter1d(signal.samples - signal.samples[0]), 1, "reflect")
    fine = (np.lib.stride_tricks.sliding_window_view(knots, 4) @ _spline_weights(factor)).ravel()
    return Signal(scipy.signal.sosfiltfilt(_butterworth(band_hz, rate_hz), fine), rate_hz, signal.start_s)


def cardiac_cycle_s(ecg: Signal) -> float:
    """The least time between two peaks, from the intervals between the filtered ECG's minima."""
    intervals_s = np.diff(_peaks(-ecg.samples, _SHORTEST_CYCLE_S * ecg.rate_hz, _R_HEIGHTS)) / ecg.rate_hz
    if len(intervals_s) < 2:
        return _SHORTEST_CYCLE_S
    cycle_s = min(intervals_s.mean() - _K * intervals_s.std(), 0.75 * np.median(intervals_s))
    return float(max(cycle_s, _SHORTEST_CYCLE_S))


def r_peaks_s(ecg: Signal, cycle_s: float) -> Floats:
    return ecg.start_s + _peaks(ecg.samples, cycle_s * ecg.rate_hz, _R_HEIGHTS) / ecg.rate_hz


def systolic_points_s(ppg: Signal, cycle_s: float) -> Floats:
    peaks = _peaks(ppg.samples, cycle_s * ppg.rate_hz, _PULSE_HEIGHTS)
    bases = scipy.signal.peak_prominences(ppg.samples, peaks, wlen=2 * _PULSE_WIDTHS_S[1] * ppg.rate_hz)
    width_s = scipy.signal.peak_widths(ppg.samples, peaks, prominence_data=bases)[0] / ppg.rate_hz
    return np.asarray(ppg.start_s + peaks[np.clip(width_s, *_PULSE_WIDTHS_S) == width_s] / ppg.rate_hz)


def _peaks(samples: Floats, distance: float, shares: tuple[float, float]) -> Ints:
    peaks: Ints = scipy.signal.find_peaks(samples, height=0, distance=distance)[0]
    if not len(peaks):
        return peaks
    heights = samples[peaks]
    typical = np.sort(heights)[3 * len(heights) // 4]
    return peaks[(heights > shares[0] * typical) & (heights < shares[1] * typical)]


@lru_cache(maxsize=8)
def _spline_weights(factor: int) -> Floats:
    """What each of four neighbouring B-spline coefficients adds at each step between two samples."""
    cubic = scipy.interpolate.BSpline.basis_element(np.arange(-2, 3))
    return np.asarray(cubic(np.arange(factor) / factor - np.arange(-1, 3)[:, None]))


@lru_cache(maxsize=8)
def _butterworth(band_hz: tuple[float, float], rate_hz: float) -> Floats:
    return np.asarray(scipy.signal.butter(3, band_hz, "bandpass", fs=rate_hz, output="sos"))
