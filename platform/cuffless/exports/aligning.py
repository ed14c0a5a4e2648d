"""A recording's signals on one grid, since WFDB and EDF give all of a file's signals one start."""

import math
from zoneinfo import ZoneInfo

import numpy as np
import scipy

from cuffless.exports.aligned import Aligned
from cuffless.times import to_datetime
from estimator import Recording, Signal
from estimator.inputs import Floats

_AT_ONCE = 2**18
# A spline forgets its ends within this many samples.
_MARGIN = 32
# In samples: nearer than this to the grid is on it.
_NEAR = 0.01


def align(recording: Recording, zone: ZoneInfo) -> Aligned:
    """The faster signal keeps its samples. The other is interpolated, unless its own fall on the same moments."""
    signals = {name: signal for name, signal in (("ECG", recording.ecg), ("PPG", recording.ppg)) if signal}
    lead = max(signals.values(), key=lambda signal: signal.rate_hz)
    rate_hz = lead.rate_hz
    start_s = lead.start_s - math.floor((lead.start_s - recording.start_s) * rate_hz + _NEAR) / rate_hz
    count = math.ceil((recording.end_s - start_s) * rate_hz - _NEAR)
    placed = {name: _on_grid(signal, start_s, rate_hz, count) for name, signal in signals.items()}
    return Aligned(to_datetime(start_s).astimezone(zone), rate_hz, placed)


def _on_grid(signal: Signal, start_s: float, rate_hz: float, count: int) -> Floats:
    first, step = (start_s - signal.start_s) * signal.rate_hz, signal.rate_hz / rate_hz
    coincides = abs(first - round(first)) < _NEAR and abs(step - 1) * count < _NEAR
    if coincides and not round(first) and count == len(signal.samples):
        return signal.samples
    placed = np.full(count, np.nan)
    for at in range(0, count, _AT_ONCE):
        steps = np.arange(at, min(at + _AT_ONCE, count))
        places = steps + float(round(first)) if coincides else first + steps * step
        inside = (places > -_NEAR) & (places < len(signal.samples) - 1 + _NEAR)
        if inside.any():
            wanted = np.asarray(places[inside], np.float64)
            placed[steps[inside]] = (
                signal.samples[wanted.astype(int)] if coincides else _between(signal.samples, wanted)
            )
    return placed


def _between(samples: Floats, places: Floats) -> Floats:
    """By a cubic spline, which keeps a pulse's slopes where straight lines would not. Nothing is made up in a gap."""
    first = max(int(places[0]) - _MARGIN, 0)
    near, places = samples[first : int(places[-1]) + _MARGIN], places - first
    known = np.isfinite(near)
    if known.sum() < 2:
        return np.full(len(places), np.nan)
    steps = np.arange(len(near))
    # Bridged first, or the spline would swing across a long gap and ring beside it.
    curve = scipy.interpolate.CubicSpline(steps, np.interp(steps, steps[known], near[known]))
    return np.where(np.interp(places, steps, known) > 1 - _NEAR, curve(places), np.nan)
