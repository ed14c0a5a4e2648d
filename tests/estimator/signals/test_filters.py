"""The filters that are written out for speed, against SciPy's."""

import numpy as np
import pytest
from scipy import ndimage, signal

from estimator.signals.convolution import Kernel
from estimator.signals.filters import Trace, running_median


def wandering(count):
    return np.random.default_rng(count).normal(size=count).cumsum()


def trace(count, rate_hz=125.0):
    return Trace(wandering(count), np.zeros(count, bool), rate_hz, 0.0)


@pytest.mark.parametrize("count", [1, 30, 1001, 50_000])
@pytest.mark.parametrize("step", [1, 4, 83])
def test_a_kernel_is_a_correlation_taken_at_every_step(count, step):
    values, weights = wandering(count), wandering(6 * step + 1)
    expected = ndimage.correlate1d(values, weights, mode="nearest")[::step]
    np.testing.assert_allclose(Kernel(weights, step).apply(values, mirrored=False), expected, atol=1e-8)


@pytest.mark.parametrize("count", [200, 20_001])
@pytest.mark.parametrize("slope", [False, True])
def test_blurring_is_a_gaussian_filter(count, slope):
    expected = ndimage.gaussian_filter1d(wandering(count), 3.75, order=int(slope))
    np.testing.assert_allclose(trace(count).blurred(0.03, slope=slope).values, expected, atol=1e-11)


@pytest.mark.parametrize("count", [200, 5000])
@pytest.mark.parametrize("rate_hz", [100.0, 127.98, 239.0])
@pytest.mark.parametrize(("order", "band_hz"), [(2, (8, 22)), (3, (3, 25)), (3, (0.4, 9)), (3, (8, 22)), (4, (0.5, 8))])
def test_a_band_is_a_butterworth_filter_run_both_ways(count, rate_hz, order, band_hz):
    sections = signal.butter(order, band_hz, "bandpass", fs=rate_hz, output="sos")
    expected = signal.sosfiltfilt(sections, wandering(count), padlen=min(count - 1, round(rate_hz / band_hz[0])))
    np.testing.assert_allclose(trace(count, rate_hz).band(*band_hz, order=order).values, expected, atol=1e-9)


@pytest.mark.parametrize("size", [3, 15, 30, 301])
def test_a_running_median_is_the_same_for_few_values_as_for_many(size):
    for count in *range(1, 40), 199, 201, 1001:
        expected = ndimage.median_filter(wandering(count), min(size, count) | 1, mode="mirror")
        np.testing.assert_array_equal(running_median(wandering(count), size), expected)
