"""The beat-by-beat table: each heartbeat with its pulse, transit time, heart rate and quality."""

from dataclasses import dataclass

import numpy as np

from estimator.inputs import Floats, Ints, Mask
from estimator.signals.device_delay import device_delay_ms
from estimator.signals.ecg import Complexes
from estimator.signals.filters import inliers, interpolate
from estimator.signals.pairing import expected_delay_s, in_step, pair
from estimator.signals.ppg import Pulses

SOUND = 0.4
_HR_RANGE_BPM = 25.0, 220.0


@dataclass(frozen=True, eq=False)
class Beats:
    """A recording's heartbeats, one row each. Times are Unix seconds, and `pulse_s` is NaN for a beat without a pulse.

    `ptt_ms` runs from R to the systolic peak, less the device's jumps and sawtooth. A beat that is ectopic, an artefact
    or an outlier has quality 0 and gives no features; its `ptt_ms` and `hr_bpm` are interpolated from its neighbours,
    or NaN in a gap.
    """

    r_s: Floats
    pulse_s: Floats
    ptt_ms: Floats
    hr_bpm: Floats
    quality: Floats
    ectopic: Mask


@dataclass(frozen=True, eq=False)
class Arrivals:
    """For each beat, the index of its pulse and the time to that pulse's steepest rise."""

    pulse: Ints
    rise_ms: Floats


def measure_beats(complexes: Complexes, pulses: Pulses) -> tuple[Beats, Arrivals]:
    beat_s = complexes.centre_s
    own = pair(beat_s + expected_delay_s(beat_s, pulses.rise_s, complexes.quality >= SOUND), pulses.rise_s)
    # Index -1, no pulse, picks the appended value.
    rise_s, peak_s = np.append(pulses.rise_s, np.nan)[own], np.append(pulses.peak_s, np.nan)[own]
    quality = np.minimum(complexes.quality, np.append(pulses.quality, 0)[own])
    rise_ms, ptt_ms = 1000 * (rise_s - beat_s), 1000 * (peak_s - complexes.r_s)
    good = inliers(rise_ms, (quality >= SOUND) & ~complexes.ectopic, tolerance=25)
    good[good] = in_step(beat_s[good], rise_s[good])
    device_ms = device_delay_ms(beat_s[good], rise_ms[good], beat_s)
    beats = Beats(
        r_s=complexes.r_s,
        pulse_s=peak_s,
        ptt_ms=interpolate(beat_s, ptt_ms - device_ms, inliers(ptt_ms - device_ms, good, tolerance=25)),
        hr_bpm=heart_rate(beat_s, complexes.quality >= SOUND, complexes.ectopic),
        quality=np.where(good, quality, 0),
        ectopic=complexes.ectopic,
    )
    return beats, Arrivals(own, rise_ms - device_ms)


def heart_rate(beat_s: Floats, sound: Mask, ectopic: Mask) -> Floats:
    interval_s = np.diff(beat_s, prepend=-np.inf)
    # The pause after an early beat makes up for it, so the two intervals are read together.
    after = np.roll(ectopic, 1)
    interval_s = np.where(after, (interval_s + np.roll(interval_s, 1)) / 2, interval_s)
    hr_bpm = 60 / interval_s
    trusted = sound & ~ectopic & (after | np.roll(sound, 1)) & (np.clip(hr_bpm, *_HR_RANGE_BPM) == hr_bpm)
    return interpolate(beat_s, hr_bpm, inliers(hr_bpm, trusted, tolerance=8))
