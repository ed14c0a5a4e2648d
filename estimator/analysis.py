"""From a recording to its beats and its windows of features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator.beats import Beats, measure_beats
from estimator.ecg import Complexes, can_hold_beats, find_complexes
from estimator.features import window_features
from estimator.grid import Grid
from estimator.hints import OR_PPG_MODEL
from estimator.inputs import Floats, InputError, Mask, Recording, Signal
from estimator.methods.interface import Method
from estimator.methods.population import Population, needs_ecg
from estimator.pieces import Progress
from estimator.ppg import find_pulses
from estimator.ppg_alone import pulse_features
from estimator.quality import is_recorded, judge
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
    or two that do not overlap. If one of `methods` needs no ECG, a recording without a usable one is analysed all the
    same, and has no beats. `progress` is called with the share done, up to 1.
    """
    report = progress or (lambda share: None)
    stages = find_stages(recording, window_s, report, ppg_is_enough=not all(map(needs_ecg, methods)))
    features = dict(stages.windows.features)
    for method in methods:
        if isinstance(method, Population) and (len(stages.ecg.samples) or not needs_ecg(method)):
            own = stages_for(method, stages)
            features |= _kept(method.measure(own), own.windows.usable)
    report(1.0)
    return Analysis(stages.beats, replace(stages.windows, features=features))


def find_stages(
    recording: Recording, window_s: float = 30.0, report: Progress = lambda share: None, *, ppg_is_enough: bool = False
) -> Stages:
    if not _WINDOW_RANGE_S[0] <= window_s <= _WINDOW_RANGE_S[1]:
        raise InputError(f"A window of {window_s:g} s cannot be used. Choose 5 to 600 s.")
    if (ppg := recording.ppg) is None:
        raise InputError("The recording has no PPG, which every method needs. Add that signal.")
    grid = Grid.covering(recording.start_s, recording.end_s, window_s)
    if ppg_is_enough and not (recording.ecg and can_hold_beats(recording.ecg)):
        return _with_pulse_features(_of_ppg(grid, ppg, report))
    stages = _of_both(grid, _matching_ecg(recording.ecg, ppg), ppg, report)
    return _with_pulse_features(stages) if ppg_is_enough else stages


def stages_for(method: Method, stages: Stages) -> Stages:
    return stages if needs_ecg(method) else replace(stages, windows=stages.windows.by_pulses())


def _of_both(grid: Grid, ecg: Signal, ppg: Signal, report: Progress) -> Stages:
    complexes = find_complexes(ecg, lambda share: report(0.45 * share))
    pulses = find_pulses(ppg, lambda share: report(0.45 + 0.45 * share))
    beats, arrivals = measure_beats(complexes, pulses)
    status, quality = judge(grid, (ecg, ppg), complexes, pulses, beats, arrivals)
    features = window_features(grid, complexes, pulses, beats, arrivals)
    status[(status == Status.OK.value) & ~np.isfinite(list(features.values())).all(axis=0)] = Status.POOR_PPG.value
    kept = _kept(features, status == Status.OK.value)
    windows = Windows(grid.edges_s[:-1], grid.edges_s[1:], status, _single(quality), kept)
    return Stages(ecg, ppg, complexes, pulses, beats, arrivals, grid, windows)


def _of_ppg(grid: Grid, ppg: Signal, report: Progress) -> Stages:
    pulses, empty = find_pulses(ppg, lambda share: report(0.9 * share)), np.empty(0)
    complexes = Complexes(empty, empty, empty, empty.astype(bool))
    beats, arrivals = measure_beats(complexes, pulses)
    status = np.where(is_recorded(grid, ppg), Status.NO_ECG.value, Status.NO_SIGNAL.value).astype(object)
    features = {name: np.full(len(status), np.nan) for name in ("ptt_ms", "hr_bpm")}
    windows = Windows(grid.edges_s[:-1], grid.edges_s[1:], status, np.zeros(len(status)), features)
    return Stages(Signal(empty, ppg.rate_hz, ppg.start_s), ppg, complexes, pulses, beats, arrivals, grid, windows)


def _with_pulse_features(stages: Stages) -> Stages:
    windows = stages.windows
    own = _kept(pulse_features(stages.grid, stages.ppg, stages.pulses), ~windows.usable)
    return replace(stages, windows=replace(windows, features={**windows.features, **own}))


def _kept(features: Mapping[str, Floats], usable: Mask) -> dict[str, Floats]:
    return {name: _single(np.where(usable, column, np.nan)) for name, column in features.items()}


def _matching_ecg(ecg: Signal | None, ppg: Signal) -> Signal:
    if ecg is None:
        raise InputError(f"The recording has no ECG, and this method needs one. Add that signal, {OR_PPG_MODEL}.")
    if min(ecg.end_s, ppg.end_s) <= max(ecg.start_s, ppg.start_s):
        raise InputError("The ECG and the PPG do not overlap in time. Check that they are from the same session.")
    if len(ecg.samples) and np.array_equal(ecg.samples, ppg.samples) and np.any(ecg.samples != ecg.samples[0]):
        raise InputError("The ECG and the PPG are the same signal. Check that one file was not given twice.")
    return ecg


def _single(values: Floats) -> Floats:
    return values.astype(np.float32).astype(np.float64)
