"""The noise model: how far pressure wanders from a cuff reading unseen by the features. Pairs are (SBP, DBP)."""

import numpy as np

from estimator.inputs import DAY_S, Floats

CUFF_SD_MMHG = np.array([3.6, 3.2])
# A passing offset, which is forgotten within hours...
PASSING_SD_MMHG = np.array([7.0, 5.5])
PASSING_S = 3600.0
# ...and a lasting one, which grows as the root of time. No recording here is long enough to measure it: it is set so
# that a month doubles the variance.
LASTING_SD_MMHG_PER_ROOT_DAY = np.array([1.8, 1.4])
POOR_SIGNAL_SD_MMHG = np.array([4.0, 2.0])
_MMHG_PER_MS = np.array([0.4, 0.2])


def remembered(age_s: Floats) -> Floats:
    """The share of a passing offset that is left after this long."""
    return np.exp(-age_s / PASSING_S)


def lasting_variance(age_s: Floats) -> Floats:
    return np.multiply.outer(age_s / DAY_S, LASTING_SD_MMHG_PER_ROOT_DAY**2)


def unseen_variance(age_s: Floats, quality: Floats) -> Floats:
    """What time and a poor signal add to the variance of an estimate that was right at the reading."""
    passing = np.outer(2 * (1 - remembered(age_s)), PASSING_SD_MMHG**2)
    return passing + lasting_variance(age_s) + np.outer(1 - quality, POOR_SIGNAL_SD_MMHG**2)


def moved_variance(change_ms: Floats) -> Floats:
    """The likely worth of a change in transit time, for a method that ignores it or may have its slope wrong."""
    return np.outer(change_ms, _MMHG_PER_MS) ** 2
