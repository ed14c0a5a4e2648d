"""The stages of an analysis that every method shares: beats, pulses, their pairs, and windows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimator.inputs import Code, Floats, InputError, Mask, Recording, Signal
from estimator.samples import are_equal, varies
from estimator.signals.beats import Arrivals, Beats, measure_beats
from estimator.signals.ecg import Complexes, can_hold_beats, find_complexes
from estimator.signals.features import window_features
from estimator.signals.grid import Grid
from estimator.signals.heartbeat import heartbeat_features
from estimator.signals.pieces import Progress
from estimator.signals.ppg import Pulses, find_pulses
from estimator.signals.quality import is_recorded, judge, pulse_features
from estimator.windows import TIMING, Status, Windows

_WINDOW_RANGE_S = 5.0, 600.0


@dataclass(frozen=True, eq=False)
class Stages:
    """A recording's signals and what was found in them. It has no arterial channel, so that no model can read one.

    For a PPG alone, `ecg`, `complexes`, `beats` and `arrivals` are empty. Only a model that needs no ECG is asked then.
    """

    ecg: Signal
    ppg: Signal
    complexes: Complexes
    pulses: Pulses
    beats: Beats
    arrivals: Arrivals
    grid: Grid
    windows: Windows


def find_stages(
    recording: Recording, window_s: float = 30.0, report: Progress = lambda share: None, *, ppg_is_enough: bool = False
) -> Stages:
    if not _WINDOW_RANGE_S[0] <= window_s <= _WINDOW_RANGE_S[1]:
        raise InputError(f"A window of {window_s:g} s cannot be used. Choose 5 to 600 s.")
    if (ppg := recording.ppg) is None:
        raise InputError("The recording has no PPG, which every method needs. Add that signal.", code=Code.NO_PPG)
    grid = Grid.covering(recording.start_s, recording.end_s, window_s)
    if ppg_is_enough and not (recording.ecg and can_hold_beats(recording.ecg)):
        return _with_pulse_features(_of_ppg(grid, ppg, report))
    stages = _of_both(grid, _matching_ecg(recording.ecg, ppg), ppg, report)
    return _with_pulse_features(stages) if ppg_is_enough else stages


def _of_both(grid: Grid, ecg: Signal, ppg: Signal, report: Progress) -> Stages:
    complexes = find_complexes(ecg, lambda share: report(0.45 * share))
    pulses = find_pulses(ppg, lambda share: report(0.45 + 0.45 * share))
    beats, arrivals = measure_beats(complexes, pulses, grid.edges_s[0])
    status, quality = judge(grid, (ecg, ppg), complexes, pulses, beats, arrivals)
    features = window_features(grid, complexes, pulses, beats, arrivals)
    status[(status == Status.OK.value) & ~np.isfinite(list(features.values())).all(axis=0)] = Status.POOR_PPG.value
    # Signals from the same rows of a table have the same error, which cancels.
    same_clock = (ecg.start_s, ecg.rate_hz, ecg.timing_s) == (ppg.start_s, ppg.rate_hz, ppg.timing_s)
    if not same_clock and (timing_s := np.hypot(ecg.timing_s, ppg.timing_s)):
        features[TIMING] = np.full(len(status), 1000 * timing_s)
    kept = only_where(features | heartbeat_features(grid, ecg, complexes, beats), status == Status.OK.value)
    windows = Windows(grid.edges_s[:-1], grid.edges_s[1:], status, _single(quality), kept)
    return Stages(ecg, ppg, complexes, pulses, beats, arrivals, grid, windows)


def _of_ppg(grid: Grid, ppg: Signal, report: Progress) -> Stages:
    pulses, empty = find_pulses(ppg, lambda share: report(0.9 * share)), np.empty(0)
    complexes = Complexes(empty, empty, empty, empty.astype(bool))
    beats, arrivals = measure_beats(complexes, pulses, grid.edges_s[0])
    status = np.where(is_recorded(grid, ppg), Status.NO_ECG.value, Status.NO_SIGNAL.value).astype(object)
    features = {name: np.full(len(status), np.nan) for name in ("ptt_ms", "hr_bpm")}
    windows = Windows(grid.edges_s[:-1], grid.edges_s[1:], status, np.zeros(len(status)), features)
    return Stages(Signal(empty, ppg.rate_hz, ppg.start_s), ppg, complexes, pulses, beats, arrivals, grid, windows)


def _with_pulse_features(stages: Stages) -> Stages:
    windows = stages.windows
    own = only_where(pulse_features(stages.grid, stages.ppg, stages.pulses), ~windows.usable)
    return replace(stages, windows=replace(windows, features={**windows.features, **own}))


def only_where(features: Mapping[str, Floats], usable: Mask) -> dict[str, Floats]:
    return {name: _single(np.where(usable, column, np.nan)) for name, column in features.items()}


def _matching_ecg(ecg: Signal | None, ppg: Signal) -> Signal:
    if ecg is None:
        raise InputError(
            "The recording has no ECG, and this method needs one. Add that signal, or use a model that needs only the "
            "PPG.",
            code=Code.NO_ECG,
        )
    if min(ecg.end_s, ppg.end_s) <= max(ecg.start_s, ppg.start_s):
        raise InputError(
            "The ECG and the PPG do not overlap in time. Check that they are from the same session.",
            code=Code.MISMATCHED_SIGNALS,
        )
    if are_equal(ecg.samples, ppg.samples) and varies(ecg.samples):
        raise InputError(
            "The ECG and the PPG are the same signal. Check that one file was not given twice.",
            code=Code.MISMATCHED_SIGNALS,
        )
    return ecg


def _single(values: Floats) -> Floats:
    return values.astype(np.float32).astype(np.float64)
