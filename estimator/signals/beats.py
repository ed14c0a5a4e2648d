"""The beat-by-beat table: each heartbeat with its pulse, transit time, heart rate and quality."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import TYPE_CHECKING

import numpy as np

from estimator.inputs import Floats, Ints, Mask
from estimator.signals.clocks import Trend, fit_trend, may_drift
from estimator.signals.device_delay import device_delay_ms
from estimator.signals.ecg import Complexes
from estimator.signals.filters import inliers, interpolate
from estimator.signals.pairing import expected_delay_s, in_step, pair
from estimator.signals.ppg import Pulses
from estimator.times import timestamps

if TYPE_CHECKING:
    import pandas as pd

SOUND = 0.4
_HR_RANGE_BPM = 25.0, 220.0
_FIRST_BEATS = 256
_LEAST_KEPT = 0.9


@dataclass(frozen=True, eq=False)
class Beats:
    """A recording's heartbeats as equal-length columns, one row per beat.

    Attributes
    ----------
    r_s, pulse_s : ndarray
        The Unix times of the R peak, and of its pulse's systolic peak or NaN.
    ptt_ms : ndarray
        From R to the systolic peak, less the device's jumps, sawtooth and drift.
    hr_bpm : ndarray
        Beats per minute.
    quality : ndarray
        From 0 to 1. A beat that is ectopic, an artefact or an outlier has 0 and gives no features; its `ptt_ms` and
        `hr_bpm` are interpolated from its neighbours, or NaN in a gap.
    ectopic : ndarray of bool
    """

    r_s: Floats
    pulse_s: Floats
    ptt_ms: Floats
    hr_bpm: Floats
    quality: Floats
    ectopic: Mask

    def __len__(self) -> int:
        return len(self.r_s)

    def to_frame(self, tz: str | tzinfo | None = None) -> "pd.DataFrame":
        """Give the beats as a data frame.

        Parameters
        ----------
        tz : str or tzinfo, optional
            The zone of the timestamps. The default is UTC.

        Returns
        -------
        pandas.DataFrame
            `r_time`, `pulse_time` (NaT without a pulse), `ptt_ms`, `hr_bpm`, `quality` and `ectopic`.
        """
        import pandas as pd

        times = {"r_time": timestamps(self.r_s, tz), "pulse_time": timestamps(self.pulse_s, tz)}
        return pd.DataFrame(times | {name: getattr(self, name) for name in ("ptt_ms", "hr_bpm", "quality", "ectopic")})


@dataclass(frozen=True, eq=False)
class Arrivals:
    """For each beat, the index of its pulse and the time to that pulse's steepest rise.

    Taken out of all times to a pulse are `device_ms`, the device's jumps and sawtooth, and `drift_ppm`, the steady
    growth of the PPG's delay or 0.
    """

    pulse: Ints
    rise_ms: Floats
    device_ms: Floats
    drift_ppm: float


def measure_beats(complexes: Complexes, pulses: Pulses, start_s: float) -> tuple[Beats, Arrivals]:
    """Pair and time the beats. A drift between the two signals' clocks is counted from `start_s`."""
    beats, arrivals = _measure(complexes, pulses, start_s, 0.0)
    good = np.flatnonzero(beats.quality > 0)
    if not may_drift(1000 * (beats.pulse_s - beats.r_s)[good]):
        return beats, arrivals
    # A drift carries the pulses out of the pairing's reach. So it is followed from the start, each time twice as far.
    ms_per_s, count = 0.0, len(beats.r_s) - good[0]
    for halvings in range(int(np.log2(max(count / _FIRST_BEATS, 2))), -1, -1):
        first = Complexes(*(column[: good[0] + (count >> halvings)] for column in vars(complexes).values()))
        ms_per_s += _trend(first, *_measure(first, pulses, start_s, ms_per_s)).ms_per_s
    steady_beats, steady_arrivals = _measure(complexes, pulses, start_s, ms_per_s)
    left = _trend(complexes, steady_beats, steady_arrivals)
    found = left.rules_out_arteries(ms_per_s) and not left.rules_out_arteries(left.ms_per_s)
    # A rate that was learned from wrong pairs loses the right ones.
    kept = np.count_nonzero(steady_beats.quality) > _LEAST_KEPT * len(good)
    return (steady_beats, steady_arrivals) if found and kept else (beats, arrivals)


def _measure(complexes: Complexes, pulses: Pulses, start_s: float, ms_per_s: float) -> tuple[Beats, Arrivals]:
    """The beats if the PPG's delay grows at this rate."""
    beat_s, late_s = complexes.centre_s, (pulses.rise_s - start_s) * ms_per_s / (1000 + ms_per_s)
    pulse_s = pulses.rise_s - late_s
    own = pair(beat_s + expected_delay_s(beat_s, pulse_s, complexes.quality >= SOUND), pulse_s)
    # Index -1, no pulse, picks the appended value.
    rise_s, peak_s, late_s = (np.append(each, np.nan)[own] for each in (pulse_s, pulses.peak_s, late_s))
    quality = np.minimum(complexes.quality, np.append(pulses.quality, 0)[own])
    rise_ms, ptt_ms = 1000 * (rise_s - beat_s), 1000 * (peak_s - late_s - complexes.r_s)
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
    return beats, Arrivals(own, rise_ms - device_ms, device_ms, 1000 * ms_per_s)


def _trend(complexes: Complexes, beats: Beats, arrivals: Arrivals) -> Trend:
    good = beats.quality > 0
    return fit_trend(complexes.centre_s[good], arrivals.rise_ms[good], arrivals.device_ms[good], beats.hr_bpm[good])


def heart_rate(beat_s: Floats, sound: Mask, ectopic: Mask) -> Floats:
    interval_s = np.diff(beat_s, prepend=-np.inf)
    # The pause after an early beat makes up for it, so the two intervals are read together.
    after = np.roll(ectopic, 1)
    interval_s = np.where(after, (interval_s + np.roll(interval_s, 1)) / 2, interval_s)
    hr_bpm = 60 / interval_s
    trusted = sound & ~ectopic & (after | np.roll(sound, 1)) & (np.clip(hr_bpm, *_HR_RANGE_BPM) == hr_bpm)
    return interpolate(beat_s, hr_bpm, inliers(hr_bpm, trusted, tolerance=8))
