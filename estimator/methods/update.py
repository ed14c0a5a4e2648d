"""Bayesian regression on a person's readings, of which any may be a mistake or begin a lasting change.

Arrays have an axis for a reading's two values, just before those of the readings or coefficients. Each such *fault*
that is found becomes one more column of the regression.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimator.inputs import Floats

_MISTAKE_CHANCE = 0.015
# Between two readings that are hours apart. It is less between those of one sitting.
_STEP_CHANCE = 0.04
_STEP_TAKES_S = 1800.0
_FAULT_SD_MMHG = np.array([[35.0], [18.0]])
# From these odds of its being a mistake, the newest reading is in doubt. It is what a 90% interval may leave out.
_DOUBTED = np.log(1 / 9)
# Of two readings that contradict only each other, the newer is followed.
_NEWEST_IS_SOUND = 1.5


@dataclass(frozen=True, eq=False)
class Beliefs:
    """What is believed before any reading: the errors' covariance, and a mixture of normals for the coefficients."""

    errors: Floats
    chance: Floats
    mean: Floats
    sd: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """The coefficients' distribution, and the `chance` of each of the beliefs."""

    mean: Floats
    covariance: Floats
    chance: Floats
    log_evidence: float


class _Fit(NamedTuple):
    """The coefficients and the evidence for each part of a mixture, given the `faults`, and each other's log odds."""

    mean: Floats
    covariance: Floats
    log_evidence: Floats
    faults: list[int]
    odds: Floats


def update(rows: Floats, values: Floats, age_s: Floats, beliefs: list[Beliefs], drift: float = 1.0) -> list[Posterior]:
    """Coefficients for `rows` (oldest first), averaged over the `beliefs` by how well each explains the `values`.

    Where the newest reading may well be a mistake there are two results, with it and without, the likelier first.
    `drift` is a factor on how far levels wander, whose square is one on the chance of a step.
    """
    newest = len(age_s) - 1
    # A mistake moves one reading. A step moves all before it, as seen from the present.
    faults = np.hstack([np.eye(newest + 1), np.triu(np.ones((newest + 1, newest)))])
    steps = drift**2 * _STEP_CHANCE * -np.expm1(np.minimum(np.diff(age_s), -1) / _STEP_TAKES_S)
    cost = np.log([*[_MISTAKE_CHANCE] * newest, _MISTAKE_CHANCE / _NEWEST_IS_SOUND, *steps])
    models = [_Regression(rows, values, each, faults, cost) for each in beliefs]
    fits = [model.search([]) for model in models]
    sound = _average(fits, rows.shape[2])
    if not any(fit.faults or fit.odds[newest] > _DOUBTED for fit in fits):
        return [sound]
    mistaken = _average([model.search([newest]) for model in models], rows.shape[2])
    odds = mistaken.log_evidence - sound.log_evidence
    return [sound] if odds < _DOUBTED else [sound, mistaken] if odds < 0 else [mistaken, sound]


class _Regression:
    def __init__(self, rows: Floats, values: Floats, beliefs: Beliefs, faults: Floats, cost: Floats) -> None:
        self._beliefs, self._faults, self._cost = beliefs, faults, cost
        self._table = np.concatenate([values[..., None], rows], axis=2)
        self._precision = np.linalg.inv(beliefs.errors)
        self._weighted_faults = self._precision @ faults
        self._fault_precision = np.sum(faults * self._weighted_faults, axis=1)
        self._log_spread = np.linalg.slogdet(beliefs.errors)[1].sum()

    def search(self, faults: list[int]) -> _Fit:
        """Add the likeliest fault while it is more likely than not, but never a mistake in the newest reading."""
        fit = self._fit(faults)
        odds = fit.odds.copy()
        odds[[*faults, len(self._faults) - 1]] = -np.inf
        return self.search([*faults, int(np.argmax(odds))]) if odds.max() > 0 else fit

    def _fit(self, faults: list[int]) -> _Fit:
        beliefs, more = self._beliefs, (len(self._beliefs.chance), 2, len(faults))
        table = np.concatenate([self._table, np.array([self._faults[:, faults]] * 2)], axis=2)
        gram = table.mT @ self._precision @ table
        prior_mean = np.concatenate([beliefs.mean, np.zeros(more)], axis=2)
        variance = np.concatenate([beliefs.sd, np.full(more, _FAULT_SD_MMHG)], axis=2) ** 2
        precision = gram[:, 1:, 1:] + np.eye(variance.shape[2]) / variance[..., None]
        covariance, pull = np.linalg.inv(precision), gram[:, 0, 1:] + prior_mean / variance
        mean = (covariance @ pull[..., None])[..., 0]
        misfit = gram[:, 0, 0] + np.sum(prior_mean**2 / variance - pull * mean + np.log(variance), axis=2)
        surprise = np.sum(misfit + np.linalg.slogdet(precision)[1], axis=1) + self._log_spread
        evidence = np.log(beliefs.chance) + self._cost[faults].sum() - surprise / 2
        # What each other fault would add to the evidence, without fitting it.
        shared = table.mT @ self._weighted_faults
        left = (shared[:, 0] - (mean[..., None, :] @ shared[:, 1:])[..., 0, :]) * _FAULT_SD_MMHG
        fresh = self._fault_precision - np.sum(shared[:, 1:] * (covariance @ shared[:, 1:]), axis=2)
        room = 1 + fresh * _FAULT_SD_MMHG**2
        gained = evidence[:, None] + np.sum(left**2 / room - np.log(room), axis=1) / 2
        odds = self._cost + np.logaddexp.reduce(gained) - np.logaddexp.reduce(evidence)
        return _Fit(mean, covariance, evidence, faults, odds)


def _average(fits: list[_Fit], coefficients: int) -> Posterior:
    evidence, own = np.array([fit.log_evidence for fit in fits]), slice(coefficients)
    total = np.logaddexp.reduce(evidence, axis=None)
    weights, means = np.exp(evidence - total), np.array([fit.mean[..., own] for fit in fits])
    mean = np.einsum("bk,bkpi->pi", weights, means)
    spread = (means - mean)[..., None] * (means - mean)[..., None, :] + [fit.covariance[..., own, own] for fit in fits]
    return Posterior(mean, np.einsum("bk,bkpij->pij", weights, spread), weights.sum(axis=1), float(total))
