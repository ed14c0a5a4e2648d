"""One record under Figini's protocols and a fair one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from estimator.inputs import Floats, InputError, Mask, Recording, Signal
from estimator.research.cohort import Columns, Run
from estimator.research.figini.peaks import Peaks
from estimator.research.figini.pipeline import Pipeline, covered, row_times, spline
from estimator.signals.arterial import arterial_beats
from estimator.signals.grid import Grid

SPLIT, STEPS = "first 75%, last 25%", "time-series split"
FAIR_BEATS, FAIR_READINGS = "first 75% alone, every beat", "first 75% alone, a reading a minute"
LONG_ENOUGH_S = 400.0  # For five readings to train on.
_TRAINING_SHARE = 0.75
_STEP_SHARE, _STEP_COUNT = 0.15, 5
_SHORTEST_S = 30.0
_READING_S, _MINUTE_S = 30.0, 60.0
_FEWEST_BEATS_A_READING = 12
# As many as the paper's one-minute records have. More would be slow to fit and no more independent.
_MOST_ROWS = 600
_FEWEST_ROWS = 100


@dataclass(frozen=True, eq=False)
class Stretch:
    """What is found in a recording from its start to some time. `arterial` has rows of (time, SBP, DBP)."""

    span_s: Floats
    r_s: Floats
    pulse_s: Floats
    arterial: Floats

    def inputs(self, pipeline: Pipeline, time_s: Floats) -> Floats:
        return pipeline.inputs(Peaks(self.r_s, self.pulse_s), time_s)

    def means(self, grid: Grid) -> Floats:
        """The arterial (SBP, DBP) in each window; NaN where it has few beats."""
        enough = grid.count(self.arterial[:, 0]) >= _FEWEST_BEATS_A_READING
        return np.where(enough[:, None], grid.mean(self.arterial[:, 0], self.arterial[:, 1:]), np.nan)


# The (SBP, DBP) that a stretch gives to train on, at these times.
Reference = Callable[[Stretch, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Trial:
    """Rows of (SBP, DBP): the truth, and what hold and each regressor said."""

    truth: Floats
    hold: Floats
    said: dict[str, Floats]


def every_beat(stretch: Stretch, time_s: Floats) -> Floats:
    beat_s, *pressures = stretch.arterial.T
    smooth = np.column_stack([spline(time_s, beat_s, each, order=3) for each in pressures])
    return np.where(covered(time_s, beat_s)[:, None], smooth, np.nan)


def reading_a_minute(stretch: Stretch, time_s: Floats) -> Floats:
    """Straight lines between readings, each the mean of a minute's last 30 s. One missed reading is bridged."""
    grid = Grid(np.arange(stretch.span_s[0], stretch.span_s[1] + 0.5, _READING_S))
    taken_s, readings = grid.edges_s[2::2], stretch.means(grid)[1::2]
    taken_s, readings = taken_s[_known(readings)], readings[_known(readings)]
    lines = np.column_stack([spline(time_s, taken_s, each, order=1) for each in readings.T])
    return np.where(covered(time_s, taken_s, 2.5 * _MINUTE_S)[:, None], lines, np.nan)


def extract(pipeline: Pipeline, recording: Recording) -> Columns:
    """The `whole` recording's stretch, and the `early` one, found with the last 25% cut off."""
    ecg, ppg, abp = recording.ecg, recording.ppg, recording.abp
    if ecg is None or ppg is None or abp is None:
        raise InputError("It lacks an ECG, a PPG or an arterial channel. Use records that have all three.")
    start_s, end_s = max(ecg.start_s, ppg.start_s, abp.start_s), min(ecg.end_s, ppg.end_s, abp.end_s)
    if end_s - start_s < _SHORTEST_S:
        raise InputError(f"Its three signals run together for under {_SHORTEST_S:g} s. Use longer records.")
    columns: dict[str, Floats] = {}
    for name, until_s in ("whole", end_s), ("early", start_s + _TRAINING_SHARE * (end_s - start_s)):
        peaks, beats = pipeline.peaks(_until(ecg, until_s), _until(ppg, until_s)), arterial_beats(_until(abp, until_s))
        arterial = np.column_stack([beats.time_s, beats.sbp, beats.dbp])
        stretch = Stretch(np.array([start_s, until_s]), peaks.r_s, peaks.pulse_s, arterial)
        columns |= {f"{name}.{field}": array for field, array in vars(stretch).items()}
    return columns


def stretch_of(columns: Columns, name: str) -> Stretch:
    return Stretch(**{key.split(".")[1]: array for key, array in columns.items() if key.startswith(name)})


def published_trials(pipeline: Pipeline, reference: Reference, whole: Stretch, run: Run) -> dict[str, Trial]:
    """The trials done the paper's way: the whole record is cleaned and interpolated, and then its rows are split."""
    inputs, pressure = _rows(pipeline, reference, whole)

    def split(first: float, last: float) -> Trial:
        cut, end = round(first * len(inputs)), round(last * len(inputs))
        return _trial(inputs[:cut], pressure[:cut], inputs[cut:end], pressure[cut:end], run)

    steps = [split(step * _STEP_SHARE, (step + 1) * _STEP_SHARE) for step in range(1, _STEP_COUNT + 1)]
    return {SPLIT: split(_TRAINING_SHARE, 1), STEPS: joined(steps)}


def fair_trials(pipeline: Pipeline, early: Stretch, whole: Stretch, run: Run) -> dict[str, Trial]:
    """Fit to the early stretch alone, and score on later pressures that were measured, not interpolated.

    A long record is fitted to a reading a minute and scored on 30 s means. A short one has only its beats for both.
    """
    cut_s, end_s = early.span_s[1], whole.span_s[1]
    if np.ptp(whole.span_s) < LONG_ENOUGH_S:
        later = whole.arterial[whole.arterial[:, 0] > cut_s]
        inputs = whole.inputs(pipeline, later[:, 0])
        known = _known(inputs)
        return {FAIR_BEATS: _trial(*_rows(pipeline, every_beat, early), inputs[known], later[known, 1:], run)}
    grid, time_s = Grid.covering(cut_s, end_s, _READING_S), whole.r_s[whole.r_s > cut_s]
    inputs, truth = whole.inputs(pipeline, time_s), whole.means(grid)
    time_s, inputs = time_s[_known(inputs)], inputs[_known(inputs)]
    scored = _known(truth) & (grid.count(time_s) >= _FEWEST_BEATS_A_READING)
    trial = _trial(*_rows(pipeline, reading_a_minute, early), inputs, truth[scored], run)
    said = {name: grid.mean(time_s, each)[scored] for name, each in trial.said.items()}
    return {FAIR_READINGS: replace(trial, said=said)}


def joined(trials: list[Trial]) -> Trial:
    said = {name: np.vstack([trial.said[name] for trial in trials]) for name in trials[0].said}
    return Trial(np.vstack([trial.truth for trial in trials]), np.vstack([trial.hold for trial in trials]), said)


def _rows(pipeline: Pipeline, reference: Reference, stretch: Stretch) -> tuple[Floats, Floats]:
    time_s = row_times(stretch.span_s[0], stretch.span_s[1], _MOST_ROWS)
    inputs, pressure = stretch.inputs(pipeline, time_s), reference(stretch, time_s)
    if np.sum(_known(pressure)) < _FEWEST_ROWS:
        raise InputError("Too little of its arterial line is believable.")
    if np.sum(known := _known(inputs) & _known(pressure)) < _FEWEST_ROWS:
        raise InputError("Too few of its R peaks are followed by a systolic peak.")
    return inputs[known], pressure[known]


def _trial(inputs: Floats, pressure: Floats, asked: Floats, truth: Floats, run: Run) -> Trial:
    from estimator.research.figini.regressors import regressors  # Extracting needs no scikit-learn.

    if not len(truth):
        raise InputError("Its last 25% has no beats with all three signals.")
    said = {
        name: np.column_stack([regressor.fit(inputs, column).predict(asked) for column in pressure.T])
        for name, regressor in regressors(run).items()
    }
    return Trial(truth, np.tile(pressure.mean(axis=0), (len(truth), 1)), said)


def _until(signal: Signal, end_s: float) -> Signal:
    return replace(signal, samples=signal.samples[: round((end_s - signal.start_s) * signal.rate_hz)])


def _known(rows: Floats) -> Mask:
    return np.asarray(np.isfinite(rows).all(axis=1))
