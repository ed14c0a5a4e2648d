"""The last seconds of a live session, to draw, with a verdict on each signal. Only the newest batches are read."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import lru_cache
from typing import Any
from uuid import UUID

import numpy as np
import scipy
from django.db.models import QuerySet
from django.utils.translation import gettext as _

import estimator
from cuffless.core.prepared import prepared
from cuffless.live.batch_data import FRAMES, frames_of
from cuffless.live.models import Batch, Live
from devices.ble import Timing
from devices.ble.assembly import assemble
from devices.ble.decoded import Decoded
from devices.captures import Role
from estimator import InputError, Recording, Signal, Status
from estimator.inputs import Floats
from estimator.signals import clean_beats, clean_pulses

_SHOWN_S = 8.0
_JUDGED_S = 12.0
_LEAST_JUDGED_S = 6.0
# Longer than any sensor takes to fill a packet.
_SILENT_S = 5.0
# A second sensor may still be connecting.
_STARTING_S = 12.0
_PAGE, _MOST_BATCHES, _MOST_FRAMES = 10, 100, 5000
# A sensor that touches nothing still flickers by a step or two.
_FLAT_S, _FLAT_STEPS = 3.0, 3.0
_LEAST_PRESENT = 0.5
# For a signal without its partner: the mean of its beats' squared quality, and the slowest heart.
_LEAST_CLEAN, _SLOWEST_BPM = 0.5, 35.0
_ROLES = Role.ECG, Role.PPG
_BAND_HZ = {Role.ECG: (0.7, 35.0), Role.PPG: (0.5, 8.0)}
_DRAWN_HZ = {Role.ECG: 100.0, Role.PPG: 40.0}


class Quality(StrEnum):
    GOOD = "good"
    POOR = "poor"
    FLAT = "flat"
    WAITING = "waiting"
    MISSING = "missing"


@dataclass(frozen=True)
class Wave:
    """One signal's verdict and its last seconds, which are scaled to ±1 and end at the Unix time `end_s`."""

    quality: Quality
    advice: str = ""
    rate_hz: float | None = None
    end_s: float | None = None
    samples: list[float | None] = field(default_factory=list)


@dataclass(frozen=True)
class Preview:
    ecg: Wave
    ppg: Wave
    heart_rate: int | None = None

    @property
    def end_s(self) -> float | None:
        return max((each.end_s for each in (self.ecg, self.ppg) if each.end_s), default=None)


def preview(live: Live) -> Preview:
    """What the sensors gave just before the newest packet."""
    if live.closes_at is None:
        ended = Wave(Quality.MISSING, _("The recording has ended."))
        return Preview(ended, ended)
    return preview_frames(_newest_runs(live), live.timing, live.first_s)


def preview_frames(runs: list[Decoded], timing: Timing, first_s: float | None = None) -> Preview:
    """The same for some seconds of decoded packets, of a session whose first signal came at `first_s`."""
    now_s = _newest_s(runs)
    began_s = min([first_s or now_s, *(each.arrivals_s.min(initial=now_s) for each in runs)])
    # Read apart, two sensors' clocks need not agree.
    by_role = {role: [each.of_role(role) for each in runs] for role in _ROLES}
    heard = {role: own for role, own in by_role.items() if _newest_s(own) > max(now_s - _SILENT_S, 0)}
    signals = {role: signal for role, own in heard.items() if (signal := _signal(own, timing))}
    verdicts, heart_rate = _judge(signals)
    for role in set(_ROLES) - set(signals):
        verdicts[role] = _waiting() if role in heard or now_s - began_s < _STARTING_S else _missing(role)
    ecg, ppg = (_drawn(verdicts[role], role, signals[role]) if role in signals else verdicts[role] for role in _ROLES)
    return Preview(ecg, ppg, heart_rate)


def _newest_s(runs: list[Decoded]) -> float:
    return max((each.arrivals_s.max(initial=0) for each in runs), default=0.0)


def _newest_runs(live: Live) -> list[Decoded]:
    """In the order received. Batches go by their numbers, since one of damaged packets has no time of its own."""
    runs: list[Decoded] = []
    now_s, reach_s = 0.0, _JUDGED_S + _SILENT_S
    for batch in (each for each in _batches_backwards(live) if each.ends_s):
        now_s = now_s or batch.ends_s[-1]
        runs.insert(0, batch.between(now_s - reach_s, now_s + reach_s))
        if not len(runs[0].arrivals_s) or sum(map(len, runs)) >= _MOST_FRAMES:
            break
    return runs


def _batches_backwards(live: Live) -> Iterator[Decoded]:
    below = live.next_number
    for _page in range(0, min(live.received, _MOST_BATCHES), _PAGE):
        for number, *stored in _batches_below(live.pk, below):
            if (frames := frames_of(*stored)) is None:  # It went into the log, before the session was reopened.
                return
            below = number
            yield frames


@prepared
def _batches_below(session_id: UUID, number: int) -> QuerySet[Batch, Any]:
    return (
        Batch.objects.filter(live=session_id, number__lt=number)
        .order_by("-number")
        .values_list("number", *FRAMES)[:_PAGE]
    )


def _signal(runs: list[Decoded], timing: Timing) -> Signal | None:
    """None while there are too few packets to tell the rate."""
    try:
        recording = assemble(runs, timing)
    except InputError:
        return None
    signal = recording.ecg or recording.ppg
    return signal and _last(signal, _JUDGED_S)


def _last(signal: Signal, seconds: float) -> Signal:
    skipped = max(len(signal.samples) - max(round(seconds * signal.rate_hz), 1), 0)
    return replace(signal, samples=signal.samples[skipped:], start_s=signal.start_s + skipped / signal.rate_hz)


def _judge(signals: dict[Role, Signal]) -> tuple[dict[Role, Wave], int | None]:
    """Each signal's verdict, and the heart rate. Two signals are judged as a window of the analysis is."""
    verdicts = {role: fault for role, signal in signals.items() if (fault := _plain_fault(role, signal))}
    if len(signals) == 2 and not verdicts:
        status, hr_bpm = _as_a_window(signals[Role.ECG], signals[Role.PPG])
        if hr_bpm:
            return dict.fromkeys(_ROLES, Wave(Quality.GOOD)), round(hr_bpm)
        if status == Status.POOR_ECG:
            verdicts[Role.ECG] = _poor(Role.ECG)
        elif status == Status.CLIPPED_PPG:
            verdicts[Role.PPG] = Wave(Quality.POOR, _("Loosen the pulse sensor a little, and shade it from light."))
        elif status:
            verdicts[Role.PPG] = _poor(Role.PPG)
    rates = {role: _rate_alone(role, signals[role]) for role in _ROLES if role in signals and role not in verdicts}
    verdicts |= {role: Wave(Quality.GOOD) if rate else _poor(role) for role, rate in rates.items()}
    return verdicts, next(filter(None, rates.values()), None)


def _plain_fault(role: Role, signal: Signal) -> Wave | None:
    """What needs no detector to see."""
    newest = _last(signal, _FLAT_S).samples
    if len(newest := newest[np.isfinite(newest)]) > signal.rate_hz and np.ptp(newest) <= _FLAT_STEPS:
        return _flat(role)
    if signal.end_s - signal.start_s < _LEAST_JUDGED_S:
        return _waiting()
    if np.isfinite(signal.samples).mean() < _LEAST_PRESENT:
        return Wave(Quality.POOR, _("The signal keeps breaking off. Bring the phone closer to the sensor."))
    return None


def _as_a_window(ecg: Signal, ppg: Signal) -> tuple[str, float | None]:
    """The status of one window over both signals, or "" if there can be none, and its heart rate if it is accepted."""
    # A sensor that sends long packets lags behind the other, which is no hole in its signal.
    end_s = min(ecg.end_s, ppg.end_s)
    ecg, ppg = (
        replace(it, samples=it.samples[: max(round((end_s - it.start_s) * it.rate_hz), 1)]) for it in (ecg, ppg)
    )
    try:
        windows = estimator.analyse(Recording(ecg, ppg), window_s=2 * _JUDGED_S).windows
    except InputError:
        return "", None
    return windows.status[0], float(windows.features["hr_bpm"][0]) if windows.usable[0] else None


def _rate_alone(role: Role, signal: Signal) -> int | None:
    """The heart rate by one signal, or None if its beats are not clean."""
    find, clean = (
        (estimator.find_r_peaks, clean_beats) if role is Role.ECG else (estimator.find_pulse_peaks, clean_pulses)
    )
    if (weight := clean(signal)) < _LEAST_CLEAN * (signal.end_s - signal.start_s) * _SLOWEST_BPM / 60:
        return None
    beat_s = find(signal)
    interval_s = float(np.median(np.diff(beat_s)))
    expected = max(len(beat_s), (signal.end_s - signal.start_s) / interval_s - 1)
    return round(60 / interval_s) if weight >= _LEAST_CLEAN * expected else None


def _drawn(verdict: Wave, role: Role, signal: Signal) -> Wave:
    step = max(int(signal.rate_hz / _DRAWN_HZ[role]), 1)
    values = _last(replace(signal, samples=_filtered(role, signal)), _SHOWN_S).samples[::-step][::-1]
    # Without a floor, a flat signal's flicker would fill the screen.
    values = values / np.nanmax(np.abs(values), initial=4 * _FLAT_STEPS)
    samples = [None if math.isnan(each) else each for each in (np.round(values, 2) + 0.0).tolist()]
    return replace(verdict, rate_hz=round(signal.rate_hz / step, 3), end_s=round(signal.end_s, 3), samples=samples)


def _filtered(role: Role, signal: Signal) -> Floats:
    """Without wander and hum, and with the pulses pointing up. Holes stay."""
    known, (low_hz, high_hz) = np.isfinite(signal.samples), _BAND_HZ[role]
    high_hz = min(high_hz, 0.45 * signal.rate_hz)
    if high_hz <= 2 * low_hz or not known.any():
        return np.full(len(known), np.nan)
    filled = np.interp(np.arange(len(known)), np.flatnonzero(known), signal.samples[known])
    sections = _band_pass(*(float(f"{each / signal.rate_hz:.3g}") for each in (low_hz, high_hz)))
    pad = min(len(filled) - 1, round(signal.rate_hz))
    values = scipy.signal.sosfiltfilt(sections, filled, padtype="even", padlen=pad)
    if role is Role.PPG:
        with suppress(InputError):
            peaks = (estimator.find_pulse_peaks(signal) - signal.start_s) * signal.rate_hz
            values *= -1 if values.take(peaks.astype(int), mode="clip").sum() < 0 else 1
    return np.where(known, values, np.nan)


@lru_cache(maxsize=64)
def _band_pass(low: float, high: float) -> Floats:
    """The edges are shares of the rate. Designing the filter takes longer than applying it."""
    return scipy.signal.butter(2, (low, high), "bandpass", fs=1, output="sos")


def _waiting() -> Wave:
    return Wave(Quality.WAITING, _("Sit still while the signal settles."))


def _missing(role: Role) -> Wave:
    if role is Role.ECG:
        return Wave(Quality.MISSING, _("Nothing is coming from the chest sensor. Check that it is on and connected."))
    return Wave(Quality.MISSING, _("Nothing is coming from the pulse sensor. Check that it is on and connected."))


def _flat(role: Role) -> Wave:
    if role is Role.ECG:
        return Wave(Quality.FLAT, _("No heartbeat shows. Put the patch or strap on bare skin."))
    return Wave(Quality.FLAT, _("No pulse shows. Put the pulse sensor against the skin."))


def _poor(role: Role) -> Wave:
    if role is Role.ECG:
        return Wave(Quality.POOR, _("Press the patch or strap flat on the skin, and sit still."))
    return Wave(Quality.POOR, _("Keep your arm still, and check that the pulse sensor is snug."))
