"""Each window's mean pulse, its landmarks, and the ten features that Kachuee and Thambiraj both take from them.

The papers measure single beats. Measuring the mean pulse lets a noisy wearable show its diastolic wave.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from estimator.inputs import Floats, Ints, Mask
from estimator.signals.filters import Trace
from estimator.signals.stages import Stages

ARRIVALS = "ptt_foot_ms", "ptt_slope_ms", "ptt_peak_ms"
PHYSIOLOGICAL = (
    *ARRIVALS,
    "hr_bpm",
    "augmentation",
    "stiffness_ms",
    "area_1_ms",
    "area_2_ms",
    "area_3_ms",
    "area_4_ms",
)
# A beat has this many steps, whatever its length, and the steepest rise is sampled with half a beat before it.
_STEPS = 128
_BEFORE = _STEPS // 2
_STEP = np.arange(_STEPS + 1)
_COLUMNS_AT_ONCE = 32
_FOOT_SLOPE_SHARE = 0.05
_PEAK_WITHIN_MS, _NOTCH_WITHIN_MS = 350, 350
_LAST_DIASTOLIC_STEP = int(0.85 * _STEPS)


@dataclass(frozen=True, eq=False)
class MeanPulses:
    """The windows' mean pulses, a row for each.

    `wave` runs upright from foot to foot, 0 at both and 1 at the peak; NaN if there is none. `slope`, `peak` and
    `diastolic` are columns of it, `step_ms` apart. `foot_level` and `peak_level` are in the unit and the polarity of
    the trace.
    """

    wave: Floats
    step_ms: Floats
    slope: Ints
    peak: Ints
    diastolic: Ints
    foot_level: Floats
    peak_level: Floats


def mean_pulses(stages: Stages, trace: Trace) -> MeanPulses:
    """Each window's mean pulse and its landmarks. `trace` is the PPG, of either polarity, as the paper filters it."""
    step_ms = 60_000 / _STEPS / stages.windows.features["hr_bpm"]
    levels = _averaged(stages, trace, step_ms)
    upright = levels * np.sign(levels[:, [_BEFORE + 2]] - levels[:, [_BEFORE - 2]])
    foot = _foot(upright)
    wave = np.take_along_axis(upright, foot[:, None] + _STEP, axis=1)
    wave -= np.linspace(wave[:, 0], wave[:, -1], _STEPS + 1, axis=1)
    slope = _BEFORE - foot
    peak = _highest(wave, _between(slope, slope + np.minimum(_PEAK_WITHIN_MS / step_ms, _STEPS / 2)))
    wave /= np.where(at(wave, peak) > 0, at(wave, peak), np.nan)[:, None]
    diastolic = _diastolic(wave, peak, step_ms)
    return MeanPulses(wave, step_ms, slope, peak, diastolic, at(levels, foot), at(levels, foot + peak))


def physiological_features(stages: Stages, pulses: MeanPulses) -> dict[str, Floats]:
    """The `PHYSIOLOGICAL` features of each window.

    Times count from R. The areas are of a pulse of height 1, and are bounded by the foot, the steepest rise, the
    systolic peak, the diastolic peak and the next foot.
    """
    complexes, good = stages.complexes, stages.beats.quality > 0
    from_r_ms = stages.arrivals.rise_ms + 1000 * (complexes.centre_s - complexes.r_s)
    slope_ms = stages.grid.mean(complexes.centre_s[good], from_r_ms[good])
    foot_ms = slope_ms - pulses.slope * pulses.step_ms
    area = scipy.integrate.cumulative_trapezoid(pulses.wave, axis=1, initial=0) * pulses.step_ms[:, None]
    bounds = [at(area, point) for point in (pulses.slope, pulses.peak, pulses.diastolic)]
    features = (
        *(foot_ms, slope_ms, foot_ms + pulses.peak * pulses.step_ms),
        stages.windows.features["hr_bpm"],
        at(pulses.wave, pulses.diastolic),
        (pulses.diastolic - pulses.peak) * pulses.step_ms,
        *np.diff([area[:, 0], *bounds, area[:, -1]], axis=0),
    )
    return dict(zip(PHYSIOLOGICAL, features, strict=True))


def widths_ms(pulses: MeanPulses, height: float) -> tuple[Floats, Floats]:
    """How long before its peak the pulse first reaches this share of its height, and how long after it leaves it."""
    above = pulses.wave >= height
    rise, fall = np.argmax(above, axis=1), np.argmax(~above & (pulses.peak[:, None] < _STEP), axis=1)
    rise_at, fall_at = (_crossing(pulses.wave, step, height) for step in (rise, fall))
    return (pulses.peak - rise_at) * pulses.step_ms, (fall_at - pulses.peak) * pulses.step_ms


def at(rows: Floats, columns: Ints) -> Floats:
    return rows[np.arange(len(rows)), columns]


def _averaged(stages: Stages, trace: Trace, step_ms: Floats) -> Floats:
    """The mean of each window's good pulses, from half a beat before the steepest rise to a beat after it."""
    good, grid = stages.beats.quality > 0, stages.grid
    beat_s, rise_s = stages.complexes.centre_s[good], stages.pulses.rise_s[stages.arrivals.pulse[good]]
    window = np.searchsorted(grid.edges_s[1:-1], beat_s, side="right")
    step_s, positions = np.nan_to_num(step_ms[window, None]) / 1000, (rise_s - trace.start_s) * trace.rate_hz
    # Some columns at a time, or a day's beats would fill the memory.
    columns = np.arange(-_BEFORE, _STEPS).reshape(-1, _COLUMNS_AT_ONCE)
    return np.hstack([grid.mean(beat_s, trace.around(positions, step_s * some)) for some in columns])


def _foot(upright: Floats) -> Ints:
    """Where the upstroke begins. The lowest point can be far earlier, in the last pulse's notch."""
    gain = np.diff(upright[:, : _BEFORE + 1], axis=1)[:, ::-1]
    level = gain < _FOOT_SLOPE_SHARE * gain[:, :1]
    return np.where(level.any(axis=1), _BEFORE - np.argmax(level, axis=1), 0)


def _diastolic(wave: Floats, peak: Ints, step_ms: Floats) -> Ints:
    """The diastolic peak or, where the pulse only slackens in its fall, the point of inflection."""
    bend = scipy.ndimage.gaussian_filter1d(wave, 2.5, axis=1, order=2, mode="nearest")
    notch = _highest(bend, _between(peak + 1, np.minimum(peak + _NOTCH_WITHIN_MS / step_ms, _LAST_DIASTOLIC_STEP)))
    inflection = np.argmax(((notch[:, None] < _STEP) & (bend <= 0)) | (_STEP >= _LAST_DIASTOLIC_STEP), axis=1)
    falling = np.diff(wave, axis=1, append=-np.inf) <= 0
    return np.argmax((inflection[:, None] <= _STEP) & falling, axis=1)


def _between(first: Ints, last: Floats | Ints) -> Mask:
    return (first[:, None] <= _STEP) & (last[:, None] >= _STEP)


def _highest(rows: Floats, allowed: Mask) -> Ints:
    return np.argmax(np.where(allowed, rows, -np.inf), axis=1)


def _crossing(wave: Floats, step: Ints, height: float) -> Floats:
    """Where, in the step that ends here, the wave has this height."""
    return step - (at(wave, step) - height) / (at(wave, step) - at(wave, step - 1))
