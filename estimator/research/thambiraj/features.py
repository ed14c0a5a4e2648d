"""The 43 features of Thambiraj's Table 1, for each window.

Choices where the paper is unclear or wrong:
- Its "Butterworth FIR" band-pass has no stated band. Ours is the third-order IIR, run both ways, from 0.4 to 12 Hz,
  which removes mains hum too. It would take away the level that intensities need, so the PPG's mean is added back.
- Intensities and ECG heights are in the sensor's own units, as published, so a model suits its own kind of device.
- The damping coefficient is one over the slope at the steepest rise. The text says the peak, where the slope is 0.
- QR, "from the start of Q to the start of QRS", would be zero. Here it runs from the start of QRS to R.
- SDIc is SDI over the root of RR, like QTc. An absent P, Q or S wave has height 0, and without P the PR interval is 0.
"""

from dataclasses import replace

import numpy as np

from estimator.inputs import Floats, Signal
from estimator.research.pulse_points import (
    PHYSIOLOGICAL,
    MeanPulses,
    at,
    mean_pulses,
    physiological_features,
    widths_ms,
)
from estimator.research.thambiraj.ecg_waves import find_waves
from estimator.signals.filters import Trace, condition
from estimator.signals.stages import Stages

INTENSITIES = "intensity_ratio", "intensity_high", "intensity_low"
WIDTHS = (
    *("rise_10_ms", "width_10_ms", "fall_to_rise_10", "width_25_ms", "fall_to_rise_25", "width_33_ms"),
    *("fall_to_rise_33", "fall_to_rise_50", "systolic_ms", "diastolic_ms"),
)
FLOW = "viscosity_by_height", "viscosity_by_damping", "omega_per_s"
WOMERSLEY = "womersley_by_height", "womersley_by_damping"
ECG = (
    *("rr_ms", "qt_ms", "qtc_ms", "tq_ms", "pr_ms", "qr_ms", "qrs_ms", "sdi", "sdi_new", "sdi_corrected"),
    *("p_height", "q_height", "r_height", "s_height", "t_height"),
)
FEATURES = (*PHYSIOLOGICAL, *INTENSITIES, *WIDTHS, *FLOW, *WOMERSLEY, *ECG)
_BAND_HZ = 0.4, 12.0
_BLOOD_KG_M3 = 1060.0
# A signal without its level has its valley near zero, where the ratio would have no bound.
_MOST_INTENSITY_RATIO = 100.0
_FEWEST_WITH_WAVE = 0.5


def describe(stages: Stages) -> dict[str, Floats]:
    trace = condition(stages.ppg)
    pulses, beat_ms = mean_pulses(stages, _filtered(trace, stages.ppg)), 60_000 / stages.windows.features["hr_bpm"]
    with np.errstate(divide="ignore", invalid="ignore"):
        features = physiological_features(stages, pulses) | _widths(pulses, beat_ms)
        features |= _flow(pulses, _level(stages), beat_ms) | _ecg(stages, beat_ms)
    return {name: np.where(np.isfinite(features[name]), features[name], np.nan) for name in FEATURES}


def _filtered(trace: Trace, ppg: Signal) -> Trace:
    """The band, in the unit that conditioning took away."""
    band, spread = trace.band(*_BAND_HZ, order=3), _spread(trace.values)
    return replace(band, values=band.values * (_spread(np.asarray(ppg.samples)) / spread if spread else 0))


def _spread(values: Floats) -> float:
    return float(np.ptp(np.nanquantile(values, [0.05, 0.95])))


def _level(stages: Stages) -> Floats:
    ppg = stages.ppg
    return stages.grid.mean(ppg.start_s + np.arange(len(ppg.samples)) / ppg.rate_hz, np.asarray(ppg.samples))


def _widths(pulses: MeanPulses, beat_ms: Floats) -> dict[str, Floats]:
    systolic_ms = pulses.peak * pulses.step_ms
    widths = {"systolic_ms": systolic_ms, "diastolic_ms": beat_ms - systolic_ms}
    for percent in 10, 25, 33, 50:
        rise_ms, fall_ms = widths_ms(pulses, percent / 100)
        widths |= {f"rise_{percent}_ms": rise_ms, f"width_{percent}_ms": rise_ms + fall_ms}
        widths[f"fall_to_rise_{percent}"] = fall_ms / rise_ms
    return widths


def _flow(pulses: MeanPulses, level: Floats, beat_ms: Floats) -> dict[str, Floats]:
    """The features of intensity and flow, and the Womersley numbers.

    The Womersley number is R √(ωρ/μ), with the lower intensity for the radius R, and two stand-ins for μ.
    """
    low, high = np.sort(np.abs([level + pulses.foot_level, level + pulses.peak_level]), axis=0)
    height, omega = np.abs(pulses.peak_level - pulses.foot_level), 2000 * np.pi / beat_ms
    damping = pulses.step_ms / 1000 / (height * at(np.gradient(pulses.wave, axis=1), pulses.slope))
    womersley = low * np.sqrt(omega * _BLOOD_KG_M3 / np.array([height, damping]))
    values = np.minimum(high / low, _MOST_INTENSITY_RATIO), high, low, height, damping, omega, *womersley
    return dict(zip((*INTENSITIES, *FLOW, *WOMERSLEY), values, strict=True))


def _ecg(stages: Stages, rr_ms: Floats) -> dict[str, Floats]:
    waves, good = find_waves(stages.ecg, stages.complexes), stages.beats.quality > 0
    grid, beat_s = stages.grid, stages.complexes.centre_s[good]

    def mean(values: Floats, absent: float = np.nan) -> Floats:
        present = grid.mean(beat_s, np.isfinite(values[good]).astype(float)) >= _FEWEST_WITH_WAVE
        return np.where(present, grid.mean(beat_s, values[good]), absent)

    qt_ms, root_rr = 1000 * mean(waves.t_offset_s - waves.qrs_onset_s), np.sqrt(rr_ms / 1000)
    tq_ms = rr_ms - qt_ms
    values = (
        *(rr_ms, qt_ms, qt_ms / root_rr, tq_ms, 1000 * mean(waves.qrs_onset_s - waves.p_onset_s, 0)),
        *(1000 * mean(end_s - waves.qrs_onset_s) for end_s in (stages.complexes.r_s, waves.qrs_offset_s)),
        *(qt_ms / tq_ms, qt_ms / rr_ms, qt_ms / tq_ms / root_rr),
        *(mean(each, 0) for each in (waves.p_height, waves.q_height, waves.r_height, waves.s_height, waves.t_height)),
    )
    return dict(zip(ECG, values, strict=True))
