"""A model's arterial waveform, made to agree with the pressures that are reported."""

from dataclasses import replace

import numpy as np

from estimator.analysis import stages_for
from estimator.calibration.estimates import Estimates
from estimator.inputs import InputError, Recording, Signal
from estimator.methods.interface import Method
from estimator.methods.population import Population, WaveReader, needs_ecg
from estimator.signals.stages import find_stages

__all__ = ["require_waveform_model"]


def require_waveform_model(method: Method) -> WaveReader:
    if isinstance(method, Population) and isinstance(method.reader, WaveReader):
        return method.reader
    raise InputError(
        f"The method {method.name} gives pressures and no waveform. Use a model of a method whose name starts with "
        "`wave`, or ask for no waveform."
    )


def estimate_waveform(recording: Recording, method: Method, estimates: Estimates, *, window_s: float = 30.0) -> Signal:
    """Estimate a recording's arterial waveform.

    Each window is shifted and stretched so that the model's SBP and DBP become the estimate's.

    Parameters
    ----------
    recording : Recording
    method : Method
        One whose model gives a waveform, from `load_method`.
    estimates : Estimates
        The recording's. They may span other recordings too.
    window_s : float, optional
        The length of the estimates' windows in seconds.

    Returns
    -------
    Signal
        In mmHg, and NaN where `estimates` has no pressure.

    Raises
    ------
    InputError
        If the method gives no waveform, or the recording cannot be analysed.
    """
    reader = require_waveform_model(method)
    stages = stages_for(method, find_stages(recording, window_s, ppg_is_enough=not needs_ecg(method)))
    wave, rows = reader.waveform(stages), np.searchsorted(estimates.start_s, stages.windows.start_s)
    said, wanted = reader(stages), np.column_stack([estimates.sbp, estimates.dbp])[rows]
    edges = np.ceil((stages.grid.edges_s - wave.start_s) * wave.rate_hz - 0.01).astype(int).clip(0)
    samples = np.full(len(wave.samples), np.nan)
    for begin, end, (sbp, dbp), (to_sbp, to_dbp) in zip(edges[:-1], edges[1:], said, wanted, strict=True):
        if sbp > dbp:
            samples[begin:end] = to_dbp + (wave.samples[begin:end] - dbp) * (to_sbp - to_dbp) / (sbp - dbp)
    return replace(wave, samples=samples)
