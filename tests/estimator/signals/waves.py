"""Simulated recordings, spoiled in chosen ways."""

from dataclasses import replace

import numpy as np

import estimator


def simulate(seconds=120, **options):
    """Starts at time 0, so that times read as seconds into the recording."""
    return estimator.simulate(seconds=seconds, start_s=0.0, **options)


def times(signal):
    return signal.start_s + np.arange(len(signal.samples)) / signal.rate_hz


def changed(signal, change):
    """`change` takes the samples and their times, and gives new samples."""
    return replace(signal, samples=change(signal.samples, times(signal)))


def between(time_s, begin_s, end_s):
    return (time_s >= begin_s) & (time_s < end_s)


def bumps(time_s, at_s, width_s):
    return np.exp(-0.5 * ((time_s[:, None] - at_s) / width_s).clip(-30, 30) ** 2).sum(axis=1)


def errors_ms(found_s, true_s, begin_s=2, end_s=118):
    """Each beat's error. Fails unless the same beats were found, away from the recording's ends."""
    true_s = true_s[between(true_s, begin_s, end_s)]
    found_s = found_s[between(found_s, true_s[0] - 0.1, true_s[-1] + 0.1)]
    assert len(found_s) == len(true_s)
    return 1000 * (found_s - true_s)


def windows_of(ecg, ppg):
    return estimator.analyse(estimator.Recording(ecg, ppg)).windows


def true_ptt_ms(simulation, windows):
    ptt_ms = 1000 * (simulation.pulse_s - simulation.r_s)
    edges = zip(windows.start_s, windows.end_s, strict=True)
    return np.array([ptt_ms[between(simulation.r_s, *edge)].mean() for edge in edges])
