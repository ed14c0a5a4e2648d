"""Bayesian regression of one pressure on a person's readings, with errors that drift and may be gross."""

from dataclasses import dataclass

import numpy as np

from estimator.inputs import Floats

# Most people are near the population's slopes and a few are far off: (how wide the prior is, how likely that is).
_WIDTHS = (0.7, 0.8), (2.2, 0.2)
_WRONG_CHANCE = 0.01
_WRONG_SD_MMHG = 30.0
# Pressure can really swing within a minute. The newest reading gets more leeway, since it may begin a lasting change.
_SWING_SD_MMHG = 5.0
_NEWEST_SWING_SD_MMHG = 7.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """The coefficients' distribution, given the readings.

    `set_aside` is the error covariance added for the readings that were found wrong.
    """

    mean: Floats
    covariance: Floats
    log_evidence: float
    set_aside: Floats


def update(rows: Floats, values: Floats, errors: Floats, fixed_sd: Floats, slope_sd: Floats) -> Posterior:
    """Coefficients for `rows` (oldest first), given the covariance of the `errors` and priors centred on zero.

    The first columns have the priors `fixed_sd`. The rest are slopes, and the result is the average over how widely
    slopes may differ, weighted by how well each width explains the readings.
    """
    fits = [_robust_fit(rows, values, errors, np.append(fixed_sd, width * slope_sd) ** 2) for width, _ in _WIDTHS]
    evidence = np.array([fit.log_evidence + np.log(chance) for fit, (_, chance) in zip(fits, _WIDTHS, strict=True)])
    total = np.logaddexp.reduce(evidence)
    weights, means = np.exp(evidence - total), np.array([fit.mean for fit in fits])
    mean = weights @ means
    within = np.tensordot(weights, [fit.covariance for fit in fits], 1)
    between = (means - mean).T * weights @ (means - mean)
    return Posterior(mean, within + between, float(total), fits[np.argmax(weights)].set_aside)


def _robust_fit(rows: Floats, values: Floats, errors: Floats, prior: Floats) -> Posterior:
    """Set aside, one at a time, the reading that the others contradict most, while it is more likely wrong than not."""
    covariance, set_aside, doubt = rows * prior @ rows.T + errors, np.zeros_like(errors), 0.0
    # Of two readings that disagree, nothing says which is wrong.
    for _ in range((len(values) - 1) // 2):
        odds = _log_odds_wrong(covariance + set_aside, values)
        worst = np.argmax(odds)
        if odds[worst] < 0:
            break
        set_aside[worst, worst] = 10 * _WRONG_SD_MMHG**2
        doubt += np.log(_WRONG_CHANCE * np.sqrt(10))
    covariance += set_aside
    solved = np.linalg.solve(covariance, np.column_stack([values, rows * prior]))
    evidence = doubt - (values @ solved[:, 0] + np.linalg.slogdet(covariance)[1]) / 2
    spread = np.diag(prior) - (rows * prior).T @ solved[:, 1:]
    return Posterior(prior * (solved[:, 0] @ rows), spread, evidence, set_aside)


def _log_odds_wrong(covariance: Floats, values: Floats) -> Floats:
    """The log odds that each reading is wrong, from its distance to what all the others predict for it."""
    precision = np.linalg.inv(covariance)
    square = (precision @ values / np.diag(precision)) ** 2
    swing = np.append(np.full(len(values) - 1, _SWING_SD_MMHG), _NEWEST_SWING_SD_MMHG)
    variance = 1 / np.diag(precision) + swing**2
    wide = variance + _WRONG_SD_MMHG**2
    return np.log(_WRONG_CHANCE) + (np.log(variance / wide) + square / variance - square / wide) / 2
