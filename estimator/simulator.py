"""ECG and PPG of an invented person whose pressure is known, for tests and demonstrations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimator.calibration.anchors import READING_SPAN_S
from estimator.inputs import CuffReading, Floats, Recording, Signal

Course = float | Callable[[Floats], Floats]

# (time from R in seconds, width in seconds, height) of the P, Q, R, S and T waves.
_ECG_WAVES = (-0.16, 0.022, 0.12), (-0.028, 0.008, -0.1), (0.0, 0.01, 1.0), (0.03, 0.009, -0.22), (0.25, 0.045, 0.28)
_PTT_AT_120_MMHG_S = 0.33
_PTT_S_PER_MMHG = -0.0012
_ARTERY_LEADS_FINGER_S = 0.08
_UPSTROKE_S = 0.1
# So many samples stay in the processor's cache.
_AT_ONCE = 2**13


@dataclass(frozen=True, eq=False)
class Simulation:
    """An invented recording and its truth, beat by beat.

    Attributes
    ----------
    recording : Recording
    r_s, pulse_s : ndarray
        The Unix times of the R peaks and the pulse peaks.
    sbp, dbp : ndarray
        Each beat's pressures in mmHg.
    """

    recording: Recording
    r_s: Floats
    pulse_s: Floats
    sbp: Floats
    dbp: Floats

    def reading(self, time_s: float) -> CuffReading:
        """Give what a perfect cuff would show.

        Parameters
        ----------
        time_s : float
            The Unix time, within the recording, at which it finishes.

        Returns
        -------
        CuffReading
            The means over the half-minute before, in whole mmHg.
        """
        beats = (self.r_s > time_s - READING_SPAN_S / 2) & (self.r_s <= time_s)
        return CuffReading(time_s, round(self.sbp[beats].mean()), round(self.dbp[beats].mean()))


def simulate(
    *,
    seconds: float,
    start_s: float = 1_750_000_000.0,
    sbp: Course = 120.0,
    hr_bpm: Course = 70.0,
    ecg_rate_hz: float = 250.0,
    ppg_rate_hz: float = 125.0,
    delay_ms: Course = 0.0,
    noise: float = 0.01,
    seed: int = 0,
    arterial: bool = False,
) -> Simulation:
    """Simulate one session of ECG and PPG.

    Parameters
    ----------
    seconds : float
        Its length.
    start_s : float, optional
        Its start as a Unix time.
    sbp, hr_bpm : float or callable, optional
        Systolic pressure in mmHg and heart rate, as constants or as functions of an array of Unix times.
    ecg_rate_hz, ppg_rate_hz : float, optional
        Samples per second.
    delay_ms : float or callable, optional
        The PPG's delay in the device, as a constant or such a function.
    noise : float, optional
        The SD of the white noise, where an R wave or a pulse is about 1 high. It also scales the baseline's wander.
    seed : int, optional
    arterial : bool, optional
        Add a noiseless arterial line at the PPG's rate, without its delay, whose peaks and troughs are each beat's SBP
        and DBP.

    Returns
    -------
    Simulation

    Notes
    -----
    The pulse arrives 1.2 ms sooner for each mmHg of SBP, and DBP moves half as far as SBP. Nothing else about the pulse
    follows pressure, so simulated accuracy says nothing about accuracy on people.

    Examples
    --------
    >>> reading = simulate(seconds=30, start_s=0, sbp=140).reading(30)
    >>> reading.sbp, reading.dbp
    (140, 88)
    """
    random = np.random.default_rng(seed)
    r_s = _beat_times(seconds, start_s, hr_bpm, random)
    systolic = _follow(sbp, start_s + r_s)
    ptt_s = _PTT_AT_120_MMHG_S + _PTT_S_PER_MMHG * (systolic - 120) + random.normal(0, 0.001, len(r_s))
    pulse_s = r_s + ptt_s + _follow(delay_ms, start_s + r_s) / 1000
    ecg = _sample(_heartbeat, r_s, seconds, ecg_rate_hz, noise, random)
    ppg = _sample(_pulse, pulse_s, seconds, ppg_rate_hz, noise, random)
    diastolic, abp = 18 + systolic / 2, None
    if arterial:
        line = _arterial_line(r_s + ptt_s - _ARTERY_LEADS_FINGER_S, systolic, diastolic, seconds, ppg_rate_hz)
        abp = Signal(line, ppg_rate_hz, start_s, "ABP")
    recording = Recording(
        Signal(ecg, ecg_rate_hz, start_s, "ECG"), Signal(ppg, ppg_rate_hz, start_s, "PPG"), abp, format="simulated"
    )
    inside = (r_s >= 0) & (r_s < seconds)
    return Simulation(recording, start_s + r_s[inside], start_s + pulse_s[inside], systolic[inside], diastolic[inside])


def _follow(course: Course, time_s: Floats) -> Floats:
    return np.broadcast_to(course(time_s) if callable(course) else course, time_s.shape).astype(float)


def _beat_times(seconds: float, start_s: float, hr_bpm: Course, random: np.random.Generator) -> Floats:
    time_s = np.arange(-3, seconds + 3, 0.1)
    breathing = 1 + 0.03 * np.sin(2 * np.pi * time_s / 4.3)
    beats = np.cumsum(_follow(hr_bpm, start_s + time_s) * breathing) / 600
    whole = np.arange(1, int(beats[-1]))
    return np.interp(whole + random.normal(0, 0.01, len(whole)), beats, time_s)


def _heartbeat(from_r_s: Floats) -> Floats:
    return np.sum([height * np.exp(-0.5 * ((from_r_s - at) / width) ** 2) for at, width, height in _ECG_WAVES], axis=0)


def _pulse(from_peak_s: Floats) -> Floats:
    systolic = np.exp(-0.5 * (from_peak_s / np.where(from_peak_s < 0, 0.06, 0.11)) ** 2)
    return systolic + 0.35 * np.exp(-0.5 * ((from_peak_s - 0.3) / np.where(from_peak_s < 0.3, 0.07, 0.17)) ** 2)


def _arterial_line(peak_s: Floats, sbp: Floats, dbp: Floats, seconds: float, rate_hz: float) -> Floats:
    """An arterial line through these pressures.

    Each trough and peak falls on a sample. The fall is steepest early, which puts the mean nearer to DBP.
    """
    turns = np.round(np.column_stack([peak_s - _UPSTROKE_S, peak_s]).ravel() * rate_hz)
    order = np.arange(len(turns))
    phase = np.interp(np.arange(round(seconds * rate_hz)), turns, order)
    eased = np.sin(np.pi / 2 * (phase % 1)) ** 2
    gone = np.where(phase % 2 < 1, eased, 1 - (1 - eased) ** 2)
    return np.asarray(np.interp(np.floor(phase) + gone, order, np.column_stack([dbp, sbp]).ravel()))


def _sample(
    shape: Callable[[Floats], Floats],
    at_s: Floats,
    seconds: float,
    rate_hz: float,
    noise: float,
    random: np.random.Generator,
) -> Floats:
    samples, around = np.zeros(round(seconds * rate_hz)), np.arange(int(-0.35 * rate_hz), int(0.9 * rate_hz))
    for beats_s in np.array_split(at_s[:, None], 1 + len(at_s) * len(around) // _AT_ONCE):
        index = np.round(beats_s * rate_hz).astype(int) + around
        inside = (index >= 0) & (index < len(samples))
        np.add.at(samples, index[inside], shape(index / rate_hz - beats_s)[inside])
    for first in range(0, len(samples), _AT_ONCE):
        steps = np.arange(first, min(first + _AT_ONCE, len(samples)))
        wander = 5 * np.sin(2 * np.pi * steps / rate_hz / 4.3)
        samples[first : first + _AT_ONCE] += noise * (wander + random.normal(size=len(steps)))
    return samples
