"""Drift: whether the relation between the signals and the cuff has changed, and has yet to settle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.calibration.anchors import Anchor, feature_columns
from estimator.calibration.fitting import Calibration, calibrate, method_of
from estimator.inputs import DAY_S, Floats
from estimator.methods.interface import Observations
from estimator.methods.noise import remembered
from estimator.signals.device_delay import align

_LOOK_BACK = 10
_BASELINE = 40
# What the features leave unexplained in a reading, and how many readings that belief is worth.
_SCATTER_MMHG = 6.0
_SCATTER_READINGS = 12
_SLOPE_SD_MMHG_PER_MS = 0.4
# In standard errors. DBP mostly moves with SBP, so a lower bar for it would add more false flags than true ones.
_SIGNIFICANT = 2.6, 3.7
# Each length of run that is tried is another chance of a false flag, so all but one have a higher bar.
_QUICK_RUN = 3
_OTHER_RUN_COST = 0.5
_EARLIER_DRIFT = 3.0
_WILD_SD = 3.0
_ODD_SD = 1.0
_CAUGHT_UP_MMHG = 3.0
_SETTLING_READINGS = 6


@dataclass(frozen=True)
class Drift:
    """A run of readings that departs from the earlier ones.

    The newest `readings`, from `since_s` on, lie `mmhg` above what the earlier ones imply for `pressure`.
    """

    pressure: str
    mmhg: float
    readings: int
    since_s: float


def find_drift(anchors: Sequence[Anchor], calibration: Calibration) -> Drift | None:
    """Compare each run of newest readings with those before it. `anchors` are the calibration's, oldest first.

    Errors against each day's own calibration would hide a drift, since every reading pulls the next version along.
    So all are measured against one calibration from before any run that is tried.
    """
    anchors = [each for each in anchors if each.has_ecg or not calibration.needs_ecg][-(_BASELINE + _LOOK_BACK) :]
    early = max(len(anchors) - _LOOK_BACK, method_of(calibration).min_readings)
    if len(anchors) < early + 2:
        return None
    time_s = np.array([anchor.reading.time_s for anchor in anchors])
    ptt_ms = align(feature_columns(anchors), calibration.ptt_ms)["ptt_ms"]
    before = _less_timing(_unexplained(anchors, calibrate(anchors[:early], method_of(calibration))), ptt_ms)
    remaining = _unexplained(anchors, calibration)
    for which, name in enumerate(("sbp", "dbp")):
        starts = range(max(len(anchors) - _LOOK_BACK, 1), len(anchors) - 1)
        strength, start, mmhg = max(_run_from(start, before[:, which], time_s) for start in starts)
        if strength >= _SIGNIFICANT[which] and _unsettled(remaining[:, which], start, mmhg):
            return Drift(name, mmhg, len(anchors) - start, float(time_s[start]))
    return None


def _unsettled(errors: Floats, start: int, mmhg: float) -> bool:
    """Whether the present calibration lags behind a run, or has only just followed it with no sign from the sensors."""
    run, earlier = np.sign(mmhg) * errors[start:], np.sign(mmhg) * errors[:start]
    unseen = run.mean() - earlier.mean() >= abs(mmhg) / 2
    return bool(run.mean() >= _CAUGHT_UP_MMHG or (unseen and len(run) < _SETTLING_READINGS))


def _unexplained(anchors: Sequence[Anchor], calibration: Calibration) -> Floats:
    """Cuff minus estimate, as it would be a day on, when whatever was passing about the newest reading has passed."""
    features = align(feature_columns(anchors), calibration.ptt_ms)
    seen = Observations(features, np.full(len(anchors), DAY_S), np.array([anchor.quality for anchor in anchors]))
    said = method_of(calibration).predict(calibration.parameters, seen).pressure
    return np.array([(anchor.reading.sbp, anchor.reading.dbp) for anchor in anchors]) - said


def _less_timing(errors: Floats, ptt_ms: Floats) -> Floats:
    """The errors less what transit time explains of them, which a cautious calibration is slow to learn.

    The slope is that from each reading to the next, so a step spoils only one pair.
    """
    if np.isnan(ptt_ms).any():
        return errors
    moves = np.diff(ptt_ms)
    slopes = moves @ np.diff(errors, axis=0) / (moves @ moves + 2 * (_SCATTER_MMHG / _SLOPE_SD_MMHG_PER_MS) ** 2)
    return errors - np.outer(ptt_ms - ptt_ms.mean(), slopes)


def _run_from(start: int, errors: Floats, time_s: Floats) -> tuple[float, int, float]:
    """The strength of the best run that starts here, the start, and how far the readings since lie off, in mmHg.

    A run need not reach the newest reading, so that one ordinary reading does not end a drift and the next restart it.
    """
    first = _after_earlier_drift(errors[:start])
    level, sd = errors[first:start].mean(), _scatter(errors[first:start])
    baseline_variance, strength = _variance_of_mean(time_s[first:start]), 0.0
    for end in range(start + 2, len(errors) + 1):
        away = np.clip((errors[start:end] - level) / sd, -_WILD_SD, _WILD_SD)
        # One wild reading is not a run.
        if np.sum(np.sign(away.mean()) * away >= _ODD_SD) >= 2:
            significance = abs(away.mean()) / np.sqrt(_variance_of_mean(time_s[start:end]) + baseline_variance)
            strength = max(strength, significance - (0 if end - start == _QUICK_RUN else _OTHER_RUN_COST))
    return float(strength), start, float(errors[start:].mean() - level)


def _after_earlier_drift(errors: Floats) -> int:
    """Where the baseline starts, so that a drift which has been absorbed is not found again."""
    count = len(errors)
    split = np.arange(1, count - 2)
    if not len(split):
        return 0
    earlier = np.cumsum(errors - errors.mean())[split - 1]
    strength = np.abs(earlier) / np.sqrt(split * (count - split) / count) / _scatter(errors)
    return int(split[np.argmax(strength)]) if strength.max() >= _EARLIER_DRIFT else 0


def _scatter(errors: Floats) -> float:
    squares = np.sum((errors - errors.mean()) ** 2) + _SCATTER_READINGS * _SCATTER_MMHG**2
    return float(np.sqrt(squares / (len(errors) - 1 + _SCATTER_READINGS)))


def _variance_of_mean(time_s: Floats) -> float:
    """The variance of the mean of readings taken at these times, as a share of one reading's.

    Readings in one sitting have half of their error in common.
    """
    return float(np.mean(remembered(np.abs(time_s - time_s[:, None])) + np.eye(len(time_s))) / 2)
