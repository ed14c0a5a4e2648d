"""A simulated BlueST patch, a minute at a time, for trying the phone app without hardware."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

import estimator
from cuffless.core.errors import NotFound
from cuffless.demo.accounts import case_of
from cuffless.people.models import Patient
from devices.ble import Packet, encode_bluest
from estimator import Recording, Signal, Simulation
from estimator.inputs import Floats

_ECG_HZ, _PPG_HZ, _TICK_S = 200.0, 100.0, 0.001
DEVICE = {
    "kind": "simulated-sensor",
    "serial": "Simulated sensor",
    "ecg_rate_hz": _ECG_HZ,
    "ppg_rate_hz": _PPG_HZ,
    "tick_s": _TICK_S,
}
# The signals are one loop. It holds whole numbers of beats and of the simulator's 4.3 s breaths, so its ends meet.
_LOOP_S, _LOOP_BEATS = 602, 700
_USUAL_SBP = 122.0


@dataclass(frozen=True)
class Minute:
    """A minute's packets, and what a cuff would show in it."""

    packets: list[Packet]
    sbp: int
    dbp: int
    pulse: int


def simulated_minute(*, patient: Patient, start_s: float, minute: int) -> Minute:
    """One minute, counted from 0, of a patch that was switched on at the Unix time `start_s`."""
    if not patient.simulated:
        raise NotFound("Only a simulated patient has a simulated sensor. Connect a real one.")
    case = case_of(patient)
    loop, from_s = _loop(case.sbp if case else _USUAL_SBP), start_s + 60 * minute
    into_s = (int(start_s) + 60 * minute) % _LOOP_S
    ecg, ppg = (each and _cut(each, into_s, from_s) for each in (loop.recording.ecg, loop.recording.ppg))
    packets = encode_bluest(Recording(ecg, ppg), tick_s=_TICK_S, first_tick=round(60 * minute / _TICK_S))
    beats = (loop.r_s - loop.recording.start_s - into_s) % _LOOP_S < 60
    return Minute(packets, round(loop.sbp[beats].mean()), round(loop.dbp[beats].mean()), int(beats.sum()))


@lru_cache(maxsize=4)
def _loop(sbp: float) -> Simulation:
    def swing(time_s: Floats) -> Floats:
        return np.sin(2 * np.pi * time_s / _LOOP_S)

    return estimator.simulate(
        seconds=_LOOP_S,
        sbp=lambda time_s: sbp + 4 * swing(time_s),
        hr_bpm=lambda time_s: 60 * _LOOP_BEATS / _LOOP_S + 2 * swing(time_s),
        ecg_rate_hz=_ECG_HZ,
        ppg_rate_hz=_PPG_HZ,
    )


def _cut(signal: Signal, into_s: int, start_s: float) -> Signal:
    at = round(into_s * signal.rate_hz) + np.arange(round(60 * signal.rate_hz))
    return replace(signal, samples=signal.samples.take(at, mode="wrap"), start_s=start_s)
