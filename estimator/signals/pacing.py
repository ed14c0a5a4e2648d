"""Taking a pacemaker's spikes out of an ECG, so that a beat is timed by its complex."""

from dataclasses import replace

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Signal
from estimator.signals.filters import Trace

# A step between two samples is looked at if it is this many times the size that nine in ten stay under.
_STEEP = 4.0
# The most that a recorder's filter spreads a spike, from the last level sample before it to the first after.
_WIDEST_S, _WIDEST_SAMPLES = 0.02, 3
# Below this, any R wave can be as brief.
_LOWEST_RATE_HZ = 95.0
# Beside a spike, no step is over this share of its steepest.
_CALM = 0.2
# No R wave is as thin as this, in area over height. At a low rate, it is a lone sample with little beside it.
_HAIRLINE_S, _HAIRLINE_SAMPLES = 0.01, 1.3
# A spike's least step, as a ratio to the steepest of the other waves within two blocks. A smaller thin one does no
# harm. A broad one must tower over them, because near 125 Hz a narrow R wave can be as brief.
_THIN_STEP, _BROAD_STEP = 0.3, 2.0
_BLOCK_S = 2.0
# A complex that a spike sets off is centred within the first of these, sooner than the atria could conduct it. At the
# second, it still has this share of its energy, when a conducted complex as early would be over.
_CAPTURED_S, _BROAD_S, _BROAD_SHARE = 0.15, 0.2, 1 / 3


@np.errstate(invalid="ignore", over="ignore")
def without_spikes(ecg: Signal) -> tuple[Signal, Floats]:
    """The ECG with a straight line across each spike, and the times of the spikes.

    This must come before any filter, which would make a spike look like a complex.
    """
    samples, reach = ecg.samples, max(round(_WIDEST_S * ecg.rate_hz), _WIDEST_SAMPLES)
    if ecg.rate_hz < _LOWEST_RATE_HZ:
        return ecg, np.empty(0)
    steps = np.diff(samples)
    steepest, first, last = _excursions(samples, np.abs(steps, out=steps), reach)
    if not len(steepest):
        return ecg, np.empty(0)
    inside = np.minimum(first[:, None] + np.arange(reach), last[:, None])
    ends = np.union1d(first, last)
    line = np.interp(inside, ends, samples[ends])
    above = samples[inside] - line
    thin = np.abs(above.sum(axis=1)) < max(_HAIRLINE_S * ecg.rate_hz, _HAIRLINE_SAMPLES) * np.abs(above).max(axis=1)
    step, block = steps[steepest], round(_BLOCK_S * ecg.rate_hz)
    steps[inside] = 0
    others = scipy.ndimage.maximum_filter1d(np.fmax.reduceat(steps, np.arange(0, len(steps), block)), 5)
    spike = step > np.where(thin, _THIN_STEP, _BROAD_STEP) * others[steepest // block]
    samples = samples.copy()
    samples[inside[spike]] = line[spike]
    return replace(ecg, samples=samples), ecg.start_s + steepest[spike] / ecg.rate_hz


def paces_ventricles(envelope: Trace, centres: Floats, spike_s: Floats) -> bool:
    """Whether these spikes set off broad complexes, in the QRS `envelope` of an ECG from which they were taken out.

    Such a complex is too blunt to time: its peak can leap 100 ms to another hump. Its spike is the better mark.
    """
    if not len(spike_s) or not len(centres):
        return False
    spikes = (spike_s - envelope.start_s) * envelope.rate_hz
    following = centres[np.minimum(np.searchsorted(centres, spikes), len(centres) - 1)]
    captured = np.abs(following - spikes) < _CAPTURED_S * envelope.rate_hz
    broad = envelope.nearest(spikes, np.array([_BROAD_S])) > _BROAD_SHARE * envelope.nearest(following, np.zeros(1))
    # Under half, since the atria can have a spike of their own.
    return bool(np.mean(captured & broad) > 1 / 3)


def _excursions(samples: Floats, steps: Floats, reach: int) -> tuple[Ints, Ints, Ints]:
    """Where the signal leaps away and is back within `reach` samples: the steepest step, and the two ends."""
    some = steps[:: len(steps) // 2000 + 1]
    some = some[np.isfinite(some)]
    at = reach + np.flatnonzero(steps[reach:-reach] > (_STEEP * np.quantile(some, 0.9) if len(some) else np.inf))
    at = at[(steps[at] > steps[at - 1]) & (steps[at] >= steps[at + 1]) & np.isfinite(steps[at])]
    steep = ~(steps[at[:, None] + np.arange(-reach, reach + 1)] < _CALM * steps[at, None])
    first, last = at - reach + steep.argmax(axis=1), at + reach + 1 - steep[:, ::-1].argmax(axis=1)
    brief = (last - first <= reach) & (np.abs(samples[last] - samples[first]) < steps[at] / 2)
    return at[brief], first[brief], last[brief]
