"""The ways in which the Bennici study fits and scores one file. Each gives None where the file is too short."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimator.inputs import DBP_RANGE_MMHG, SBP_RANGE_MMHG, Floats, Ints
from estimator.methods import METHODS
from estimator.methods.interface import Observations
from estimator.methods.linear import PTT_TRANSFORMS
from estimator.research.bennici.pipeline import Table
from estimator.research.bennici.records import pressures, take
from estimator.research.bennici.ridge import fit_ridge
from estimator.signals.device_delay import align

# The thesis's results are all for its equation 3.1, ridge on PTT and heart rate. It only cites the other four.
RIDGE = "ridge"
MODELS = RIDGE, *PTT_TRANSFORMS
TRAINING_BEATS = 200
FEWEST_TEST_BEATS = 50
READINGS = 5
CUFF_NOISE_MMHG = 3.0
_SHORTEST_PTT_S = 0.01


@dataclass(frozen=True, eq=False)
class Trial:
    """The truth, the estimate and hold, each as rows of (SBP, DBP)."""

    truth: Floats
    estimate: Floats
    hold: Floats

    @classmethod
    def of(cls, stacked: Floats) -> "Trial":
        return cls(*np.hsplit(stacked, 3))

    @property
    def stacked(self) -> Floats:
        return np.hstack([self.truth, self.estimate, self.hold])


def beat_by_beat(file: Table, model: str, training: int = TRAINING_BEATS) -> Trial | None:
    """Fit to the first beats and score on each of the rest."""
    if len(file["sbp"]) < training + FEWEST_TEST_BEATS:
        return None
    return _fitted(file, model, slice(training), slice(training, None))


def own_pulses(file: Table, model: str) -> Trial | None:
    """Run `beat_by_beat` on the shared detectors' transit time: each beat's own pulse, less the monitor's sawtooth."""
    sure = take(file, np.isfinite(file["own_ptt_ms"]))
    if not len(sure["sbp"]):
        return None
    reference_ms = np.quantile(sure["own_ptt_ms"][:TRAINING_BEATS], 0.5, method="lower")
    return beat_by_beat(align(sure | {"ptt_ms": sure["own_ptt_ms"]}, reference_ms), model)


def averaged(file: Table, model: str) -> Trial | None:
    """Fit to the first beats and score on the mean of each segment that begins after them."""
    if not len(starts := _later_segments(file)):
        return None
    beats = _fitted(file, model, slice(TRAINING_BEATS), slice(None)).stacked
    return Trial.of(np.add.reduceat(beats, starts) / np.diff(starts, append=len(beats))[:, None])


def in_one_record(trial: Callable[[Table, str], Trial | None], file: Table, model: str) -> Trial | None:
    """Run a trial on the longest record alone, where no gap in time or wrongly grouped record can add to the error."""
    records, counts = np.unique(file["record"], return_counts=True)
    return trial(take(file, file["record"] == records[counts.argmax()]), model) if len(records) else None


def first_segment(file: Table, model: str) -> Trial | None:
    trial = averaged(file, model)
    return trial and Trial.of(trial.stacked[:1])


def running_mean(file: Table, model: str) -> Trial | None:
    """Score each segment by the mean of every beat so far, the fitted ones too, as if a list were never emptied."""
    if not len(starts := _later_segments(file)):
        return None
    beats = _fitted(file, model, slice(TRAINING_BEATS), slice(None)).stacked
    ends = np.append(starts[1:], len(beats))
    return Trial.of(np.cumsum(beats, axis=0)[ends - 1] / ends[:, None])


def refitted(file: Table, model: str) -> Trial | None:
    """Fit again for each segment, to the arterial beats just before it."""
    if not len(starts := _later_segments(file)):
        return None
    spans = zip(starts, [*starts[1:], None], strict=True)
    trials = [_fitted(file, model, slice(start - TRAINING_BEATS, start), slice(start, end)) for start, end in spans]
    return Trial.of(np.array([trial.stacked.mean(axis=0) for trial in trials]))


def fitted_to_itself(file: Table, model: str) -> Trial | None:
    """Fit to the very segments that are scored, which shows about the best that any one line could do."""
    if not len(starts := _later_segments(file)):
        return None
    counts = np.diff(starts, append=len(file["sbp"]))[:, None]
    inputs, truth = (np.add.reduceat(each, starts) / counts for each in (_inputs(file, model), pressures(file)))
    centred, hold = inputs - inputs.mean(axis=0), np.tile(truth.mean(axis=0), (len(truth), 1))
    return Trial(truth, hold + centred @ np.linalg.lstsq(centred, truth - hold)[0], hold)


def with_cuff(windows: Table, model: str, *, same_record: bool, seed: int) -> Trial | None:
    """Fit the product's method to every other one of the first windows, as noisy readings, and score on those after.

    No window is dropped for its estimate: one beyond any believable pressure is scored at that limit.
    """
    taken, later = np.arange(0, 2 * READINGS, 2), np.arange(2 * READINGS - 1, len(windows["sbp"]))
    if len(later):
        later = later[(windows["record"][later] == windows["record"][taken[-1]]) == same_record]
    if not len(later):
        return None
    random = np.random.default_rng([seed, int(windows["record"][0])])
    readings = pressures(windows)[taken] + random.normal(0, CUFF_NOISE_MMHG, (READINGS, 2))
    windows = align(windows, np.quantile(windows["ptt_ms"][taken], 0.5, method="lower"))
    parameters = METHODS[model].fit(_observe(windows, taken), readings, np.ones(READINGS))
    estimate = METHODS[model].predict(parameters, _observe(windows, later)).pressure
    limited = np.clip(estimate, *np.transpose([SBP_RANGE_MMHG, DBP_RANGE_MMHG]))
    return Trial(pressures(windows)[later], limited, np.tile(readings.mean(axis=0), (len(later), 1)))


def _observe(windows: Table, rows: Ints) -> Observations:
    """These rows as observations of age 0: age only widens the interval, which is not scored."""
    return Observations(take(windows, rows), np.zeros(len(rows)), windows["quality"][rows])


def _fitted(file: Table, model: str, training: slice, test: slice) -> Trial:
    seen, later = take(file, training), take(file, test)
    estimate = fit_ridge(_inputs(seen, model), pressures(seen)).predict(_inputs(later, model))
    return Trial(pressures(later), estimate, np.tile(pressures(seen).mean(axis=0), (len(estimate), 1)))


def _inputs(file: Table, model: str) -> Floats:
    if model == RIDGE:
        return np.column_stack([file["ptt_ms"], file["hr_bpm"]])
    return PTT_TRANSFORMS[model](np.maximum(file["ptt_ms"] / 1000, _SHORTEST_PTT_S))[:, None]


def _later_segments(file: Table) -> Ints:
    """The first row of each segment that has no fitted beat."""
    starts = 1 + np.flatnonzero((np.diff(file["segment"]) != 0) | (np.diff(file["record"]) != 0))
    return starts[(starts >= TRAINING_BEATS) & (len(file["sbp"]) >= TRAINING_BEATS + FEWEST_TEST_BEATS)]
