"""Fitting a kind of sensor to many people's cuff readings, by empirical Bayes.

It is a linear mixed model with the default method's own kinds of error. Each person has a free level, so only changes
within a person teach anything. Every SD in it is the usual one times a factor. The factors are those that make the
readings likeliest, and stay near 1 where the readings say little.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import scipy

from estimator.calibration.anchors import Anchor, feature_columns
from estimator.inputs import DAY_S, Floats
from estimator.methods import adaptive, noise
from estimator.methods.interface import NORMAL_REACH
from estimator.methods.prior import INPUTS, RATE, TIMING, Changes, Prior, input_rows, jitter_ms
from estimator.methods.sensor import NoiseFactors, Sensor
from estimator.signals.device_delay import align

# How far a kind of sensor is expected to differ from the prior: in its gain, and in mmHg for a unit of `scale` in
# arrival time, in heart rate and in each measure of shape. The columns are the two parts of pressure.
_DEPARTURE_SD = np.array([[0.5, 0.5], [10.0, 2.0], [5.0, 1.5], [1.5, 0.5]])
_GROUP = np.array([0, 1, 2, *[3] * (len(INPUTS) - 2)])
_NOISES, _SPREADS = len(NoiseFactors._fields), len(adaptive.USUAL_SPREAD)
# The first noises are those that have nothing to do with the features.
_CUFF_NOISES = NoiseFactors._fields.index("misfit")
# The features are used only if they make the readings this many times likelier: slopes fitted to nothing add error.
_LEAST_EVIDENCE = 10.0
# The SD of each factor's logarithm before any reading, and its bounds.
_LOG_FACTOR_SD, _MOST_LOG_FACTOR = 1.5, 4.0
# Each round weighs people and readings by the last one's errors, so that a few wild ones do not decide.
_ROUNDS = 3
_MISTAKE_SDS = 3.5
_SCATTER_WORTH_READINGS = 8
# The fitted variances give the interval. Of the other terms, only leaving the readings' range and poor signal remain.
_DISTANCE_WEIGHT = 10.0
# A response is put in words if it explains this share of the learned change's variance, and that has this SD.
_MOSTLY, _NOTICEABLE_MMHG = 0.5, 1.0


@dataclass(frozen=True, eq=False)
class Series:
    """One person's readings with one device, a row each.

    `parts` and the prior's `expected` change have a column for each part of pressure. `unlike` is the mean square of
    the change in shape from the other readings.
    """

    time_s: Floats
    quality: Floats
    parts: Floats
    expected: Floats
    terms: Floats
    unlike: Floats

    @classmethod
    def of(cls, anchors: Sequence[Anchor], prior: Prior) -> Self:
        features, count = feature_columns(anchors), len(anchors)
        features = align(features, np.quantile(features["ptt_ms"], 0.5, method="lower"))
        inputs, jitter = input_rows(features), jitter_ms(features)
        time_s = np.array([each.reading.time_s - anchors[0].reading.time_s for each in anchors])
        pressure = np.array([(each.reading.sbp, each.reading.dbp) for each in anchors], dtype=float)
        # The prior's change is not linear, and in use is counted from the latest reading. Any of these may be that one.
        changes = Changes(
            (inputs[:, None] - inputs).reshape(count**2, -1),
            np.add.outer(jitter, jitter).ravel() / 2,
            np.abs(np.subtract.outer(time_s, time_s)).ravel(),
            float(np.median(np.subtract(*pressure.T))),
        )
        return cls(
            time_s,
            np.array([each.quality for each in anchors]),
            (pressure - pressure.mean(axis=0)) @ adaptive.TURN.T,
            prior.expected_change(changes).reshape(count, count, 2).mean(axis=1) @ adaptive.TURN.T,
            prior.plain_terms(changes.inputs).reshape(count, count, -1).mean(axis=1),
            (adaptive.unlikeness(prior, changes) ** 2).reshape(count, count).mean(axis=1),
        )


def fit_sensor(people: Sequence[Series], base: Prior) -> tuple[Prior, Prior]:
    """The `base` prior adapted to the sensor of these series, and adapted to them without any sensor.

    Both are the second unless the readings clearly speak for the first.
    """
    using, ignoring = zip(*(_Part(people, base, part).fit() for part in (0, 1)), strict=True)
    earned = sum(each.cost for each in ignoring) - sum(each.cost for each in using) > np.log(_LEAST_EVIDENCE)
    return _adapted(base, using if earned else ignoring), _adapted(base, ignoring)


def state_response(people: Sequence[Series], learned: Prior, base: str) -> str:
    """In words, how the learned change in SBP goes with what mostly explains it in these series."""
    sensor = learned.sensor
    if not (sensor and (sensor.gain.any() or sensor.slopes.any())):
        return "These readings do not show that the features follow pressure, so the model ignores them."
    expected, terms = np.vstack([each.expected for each in people]), np.vstack([each.terms for each in people])
    sbp = (expected * sensor.gain + terms @ sensor.slopes) @ adaptive.TURN[:, 0]
    causes = {
        f"by {{:.1f}} times what {base} expects": expected @ adaptive.TURN[:, 0],
        "by {:+.1f} mmHg when the pulse arrives 10 ms later": terms[:, TIMING] * learned.scale[TIMING] / 10,
        "by {:+.1f} mmHg for 10 more beats a minute": terms[:, RATE] * learned.scale[RATE] / 10,
    }
    found = [
        text.format(sbp @ cause / (cause @ cause))
        for text, cause in causes.items()
        if (sbp @ cause) ** 2 > _MOSTLY * (cause @ cause) * (sbp @ sbp)
    ]
    if not found or sbp.std() < _NOTICEABLE_MMHG:
        return "No one feature showed a clear response to pressure."
    return f"Systolic pressure moves {', or '.join(found)}."


class _Fit(NamedTuple):
    """The gain and the slopes, the factors on the noises and the spreads, and the swing, for one part."""

    cost: float
    coefficients: Floats
    factors: Floats
    swing: float = 0.0


def _adapted(base: Prior, parts: Sequence[_Fit]) -> Prior:
    _, coefficients, factors, swing = (np.array(each).T for each in zip(*parts, strict=True))
    spread = factors[_NOISES:] * adaptive.USUAL_SPREAD
    sensor = Sensor(coefficients[0], coefficients[1:], spread, factors[:_NOISES], swing)
    poor_signal = (NORMAL_REACH * noise.POOR_SIGNAL_SD_MMHG) ** 2
    interval = np.array(np.broadcast_arrays(0.0, NORMAL_REACH**2, _DISTANCE_WEIGHT, poor_signal, 0.0))
    return replace(base, interval=interval, sensor=sensor)


class _Solution(NamedTuple):
    """`pull` is the errors times their precision, and `sharpness` that precision's diagonal."""

    cost: float
    gradient: Floats
    coefficients: Floats
    errors: Floats
    pull: Floats
    sharpness: Floats


class _Part:
    """The model of one part of pressure. Arrays have an axis for people, and are padded to the longest series."""

    def __init__(self, people: Sequence[Series], base: Prior, part: int) -> None:
        longest = max(len(each.time_s) for each in people)

        def padded(columns: Sequence[Floats]) -> Floats:
            table = np.zeros((len(columns), longest, *columns[0].shape[1:]))
            for row, column in zip(table, columns, strict=True):
                row[: len(column)] = column
            return table

        self._part, self._each = part, np.eye(longest)
        self._real = padded([np.ones(len(each.time_s)) for each in people])
        self._both = self._real[:, :, None] * self._real[:, None]
        self._time_s = padded([each.time_s for each in people])
        self._values = padded([each.parts[:, part] for each in people])
        self._rows = padded([np.column_stack([each.expected[:, part], each.terms]) for each in people])
        self._own = self._rows[..., [1 + TIMING, 1 + RATE]] * base.scale[[TIMING, RATE]]
        self._unlike = padded([each.unlike for each in people])
        self._poor = padded([1 - each.quality for each in people]) * noise.POOR_SIGNAL_SD_MMHG[part] ** 2
        self._usual = np.append(adaptive.USUAL_GAIN[part], np.zeros(len(INPUTS)))

    def fit(self) -> tuple[_Fit, _Fit]:
        """The fit that uses the features and the one that ignores them, with the same weights on the readings."""
        scatter, mistakes = np.ones(len(self._real)), np.zeros_like(self._real)
        logs, coefficients = np.zeros(_NOISES + _SPREADS + len(_DEPARTURE_SD)), self._usual
        for _ in range(_ROUNDS):
            own = self._poor + mistakes + 1 - self._real
            fixed = adaptive.LEVEL_SD_MMHG**2 * self._both + self._each * own[:, None]
            kernels = self._kernels(self._rows @ coefficients, scatter)
            logs, found = self._likeliest(logs, fixed, kernels, self._rows)
            coefficients, surprise = found.coefficients, np.sum(found.pull * found.errors, axis=1)
            # Each reading's error, and its variance, had it been left out.
            missed, variance = found.pull / found.sharpness, 1 / found.sharpness - mistakes
            mistakes = np.where(missed**2 > _MISTAKE_SDS**2 * variance, missed**2, 0)
            changes = self._real.sum(axis=1) - 1
            scatter = (_SCATTER_WORTH_READINGS + scatter * surprise) / (_SCATTER_WORTH_READINGS + changes)
        # The rows are changes from a person's mean, and two readings differ by twice that variance.
        swing = np.sqrt(2 * np.sum((self._rows @ coefficients) ** 2) / changes.sum())
        start = np.zeros(_CUFF_NOISES + len(_DEPARTURE_SD))
        cuff_logs, alone = self._likeliest(start, fixed, kernels[:_CUFF_NOISES], np.zeros_like(self._rows))
        unused = np.full(len(kernels) - _CUFF_NOISES, -_MOST_LOG_FACTOR)
        return (
            _Fit(found.cost, coefficients, np.exp(logs[: len(kernels)]), swing),
            _Fit(alone.cost, np.zeros_like(coefficients), np.exp(np.append(cuff_logs[:_CUFF_NOISES], unused))),
        )

    def _likeliest(self, start: Floats, *model: Floats) -> tuple[Floats, _Solution]:
        bounds = [(-_MOST_LOG_FACTOR, _MOST_LOG_FACTOR)] * len(start)
        logs = scipy.optimize.minimize(
            lambda logs: self._solve(logs, *model)[:2], start, jac=True, bounds=bounds, options={"ftol": 1e-6}
        ).x
        return logs, self._solve(logs, *model)

    def _kernels(self, expected: Floats, scatter: Floats) -> Floats:
        """The covariance between readings that each noise and each spread gives, at a factor of 1."""
        part, time_s, each = self._part, self._time_s[:, None], self._each
        moved = np.sum((expected[:, None] - expected[..., None]) ** 2 * self._both, axis=2)
        noises = NoiseFactors(
            passing=adaptive.PASSING_SD_MMHG[part] ** 2 * adaptive.remembered(np.abs(time_s - time_s.mT)),
            flutter=(adaptive.FLUTTER_SD_MMHG[part] ** 2 + noise.CUFF_SD_MMHG[part] ** 2) * each,
            drift=noise.LASTING_SD_MMHG_PER_ROOT_DAY[part] ** 2 * np.minimum(time_s, time_s.mT) / DAY_S,
            misfit=adaptive.MISFIT**2 * each * (moved / self._real.sum(axis=1, keepdims=True))[:, None],
            shape=adaptive.SHAPE_MISFIT_MMHG[part] ** 2 * each * self._unlike[:, None],
        )
        personal = np.dstack([expected, self._own]) * adaptive.USUAL_SPREAD[:, part]
        spreads = np.einsum("pik,pjk->kpij", personal, personal)
        return np.array([*(kernel * scatter[:, None, None] * self._both for kernel in noises), *spreads])

    def _solve(self, logs: Floats, fixed: Floats, kernels: Floats, rows: Floats) -> _Solution:
        """The cost is minus the log posterior of these log factors, with the coefficients integrated out."""
        squares, count = np.exp(2 * logs), len(kernels)
        covariance = fixed + np.tensordot(squares[:count], kernels, 1)
        departure = (squares[count:] * _DEPARTURE_SD[:, self._part] ** 2)[_GROUP]
        precision = np.linalg.inv(covariance)
        weighted, left = precision @ rows, self._values - rows @ self._usual
        information = np.tensordot(rows, weighted, ((0, 1), (0, 1))) + np.diag(1 / departure)
        doubt = np.linalg.inv(information)
        shift = doubt @ np.tensordot(left, weighted, 2)
        errors = left - rows @ shift
        pull = (precision @ errors[..., None])[..., 0]
        sharp = precision - weighted @ doubt @ weighted.mT
        volume = np.linalg.slogdet(covariance)[1].sum() + np.linalg.slogdet(information)[1] + np.log(departure).sum()
        cost = (volume + np.sum(left * pull) + np.sum((logs / _LOG_FACTOR_SD) ** 2)) / 2
        by_kernel = squares[:count] * np.tensordot(kernels, sharp - pull[:, None] * pull[..., None], 3)
        by_group = np.bincount(_GROUP, 1 - (shift**2 + np.diag(doubt)) / departure)
        gradient = np.append(by_kernel, by_group) + logs / _LOG_FACTOR_SD**2
        return _Solution(cost, gradient, self._usual + shift, errors, pull, np.diagonal(sharp, axis1=1, axis2=2))
