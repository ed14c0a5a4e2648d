"""From a recording to its beats and its windows of features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator.beats import Beats, measure_beats
from estimator.ecg import find_complexes
from estimator.features import window_features
from estimator.grid import Grid
from estimator.inputs import Floats, InputError, Mask, Recording, Signal
from estimator.methods.interface import Method
from estimator.methods.population import Population
from estimator.pieces import Progress
from estimator.ppg import find_pulses
from estimator.quality import judge
from estimator.stages import Stages
from estimator.windows import Status, Windows

_WINDOW_RANGE_S = 5.0, 600.0


@dataclass(frozen=True, eq=False)
class Analysis:
    beats: Beats
    windows: Windows


def analyse(
    recording: Recording, *, window_s: float = 30.0, progress: Progress | None = None, methods: Sequence[Method] = ()
) -> Analysis:
    """Find, pair and grade the beats, and describe each window of `window_s` from the recording's start.

    The windows have the default method's features, and those of `methods` too. A poor stretch gives windows whose
    status says so. `InputError` is for a recording that can give none: a missing, flat or too slowly sampled signal,
    or two that do not overlap. `progress` is called with the share done, up to 1.
    """
    report = progress or (lambda share: None)
    stages = find_stages(recording, window_s, report)
    windows, features = stages.windows, dict(stages.windows.features)
    for method in methods:
        if isinstance(method, Population):
            features |= _kept(method.measure(stages), windows.usable)
    report(1.0)
    return Analysis(stages.beats, replace(windows, features=features))


def find_stages(recording: Recording, window_s: float = 30.0, report: Progress = lambda share: None) -> Stages:
    if not _WINDOW_RANGE_S[0] <= window_s <= _WINDOW_RANGE_S[1]:
        raise InputError(f"A window of {window_s:g} s cannot be used. Choose 5 to 600 s.")
    ecg, ppg = _both_signals(recording)
    complexes = find_complexes(ecg, lambda share: report(0.45 * share))
    pulses = find_pulses(ppg, lambda share: report(0.45 + 0.45 * share))
    beats, arrivals = measure_beats(complexes, pulses)
    grid = Grid.covering(recording.start_s, recording.end_s, window_s)
    status, quality = judge(grid, (ecg, ppg), complexes, pulses, beats, arrivals)
    features = window_features(grid, complexes, pulses, beats, arrivals)
    status[(status == Status.OK.value) & ~np.isfinite(list(features.values())).all(axis=0)] = Status.POOR_PPG.value
    kept = _kept(features, status == Status.OK.value)
    windows = Windows(grid.edges_s[:-1], grid.edges_s[1:], status, _single(quality), kept)
    return Stages(ecg, ppg, complexes, pulses, beats, arrivals, grid, windows)


def _kept(features: Mapping[str, Floats], usable: Mask) -> dict[str, Floats]:
    return {name: _single(np.where(usable, column, np.nan)) for name, column in features.items()}


def _both_signals(recording: Recording) -> tuple[Signal, Signal]:
    ecg, ppg = recording.ecg, recording.ppg
    if ecg is None or ppg is None:
        raise InputError(f"The recording has no {'PPG' if ecg else 'ECG'}. Pressure needs both: add the other signal.")
    if min(ecg.end_s, ppg.end_s) <= max(ecg.start_s, ppg.start_s):
        raise InputError("The ECG and the PPG do not overlap in time. Check that they are from the same session.")
    if len(ecg.samples) and np.array_equal(ecg.samples, ppg.samples) and np.any(ecg.samples != ecg.samples[0]):
        raise InputError("The ECG and the PPG are the same signal. Check that one file was not given twice.")
    return ecg, ppg


def _single(values: Floats) -> Floats:
    return values.astype(np.float32).astype(np.float64)
