"""Errors held against the limits of ISO 81060-2, the BHS protocol and IEEE 1708, as published summaries give them.

Only the limits are borrowed. The standards also prescribe who is measured and how, so none of this is a validation.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from estimator.inputs import Floats

PASS, FAIL, NOT_ENOUGH_DATA = "pass", "fail", "not enough data"
FEWEST_PEOPLE = 85
FEWEST_READINGS = 3 * FEWEST_PEOPLE
FEWEST_FOR_PROVISIONAL = 20

_MOST_BIAS_MMHG, _MOST_SD_MMHG = 5.0, 8.0
# The mean absolute size of a normal error with that SD.
PASSING_MAE_MMHG = _MOST_SD_MMHG * (2 / np.pi) ** 0.5
_TOLERABLE_MMHG, _TOLERABLE_SHARE = 10.0, 0.85
_BHS_MMHG = 5, 10, 15
_BHS_SHARES = {"A": (0.60, 0.85, 0.95), "B": (0.50, 0.75, 0.90), "C": (0.40, 0.65, 0.85)}
_IEEE_MAE_MMHG = {"A": 5.0, "B": 6.0, "C": 7.0}
# So that 128.3 - 123.3 is within 5.
_ROUNDING_MMHG = 1e-9


@dataclass(frozen=True)
class Iso:
    """The verdicts on the two criteria of ISO 81060-2.

    `person_sd` is the SD of the people's mean errors. It has no limit where the bias alone fails.
    """

    criterion_1: str
    criterion_2: str
    person_sd: float | None
    person_sd_limit: float | None


@dataclass(frozen=True)
class Grade:
    """A letter grade.

    `provisional` is the letter that the readings so far would get, while they are too few for a `grade`.
    """

    grade: str
    provisional: str | None


@dataclass(frozen=True)
class Bhs(Grade):
    """A BHS grade, with the shares of errors within 5, 10 and 15 mmHg."""

    within_5: float | None
    within_10: float | None
    within_15: float | None


def missing(counts: Floats) -> tuple[int, int]:
    """How many more people, and how many more readings, a verdict needs. `counts` are each person's readings."""
    return max(FEWEST_PEOPLE - len(counts), 0), max(FEWEST_READINGS - int(counts.sum()), 0)


def iso_criteria(bias: float, sd: float, person_bias: Floats, counts: Floats) -> Iso:
    if len(counts) < 2:
        return Iso(NOT_ENOUGH_DATA, NOT_ENOUGH_DATA, None, None)
    person_sd, limit = float(np.std(person_bias, ddof=1)), person_sd_limit(bias)
    if any(missing(counts)):
        return Iso(NOT_ENOUGH_DATA, NOT_ENOUGH_DATA, person_sd, limit)
    first = within_aami_limits(bias, sd)
    second = limit is not None and person_sd <= limit
    return Iso(PASS if first else FAIL, PASS if second else FAIL, person_sd, limit)


def within_aami_limits(bias: float, sd: float) -> bool:
    return _within(abs(bias), _MOST_BIAS_MMHG) and _within(sd, _MOST_SD_MMHG)


def person_sd_limit(bias: float) -> float | None:
    """The SD at which a normal error with this mean falls within 10 mmHg 85% of the time."""
    if not _within(abs(bias), _MOST_BIAS_MMHG):
        return None
    low, high = 0.0, _TOLERABLE_MMHG
    while high - low > 1e-6:
        error = NormalDist(bias, sd := (low + high) / 2)
        tolerable = error.cdf(_TOLERABLE_MMHG) - error.cdf(-_TOLERABLE_MMHG) >= _TOLERABLE_SHARE
        low, high = (sd, high) if tolerable else (low, sd)
    return low


def within_bhs_limits(error: Floats) -> Floats:
    """A row for each error, with 1 for each limit that it is within."""
    return (np.abs(error) <= np.add(_BHS_MMHG, _ROUNDING_MMHG)[:, None]).astype(float).T


def bhs_grade(within: Floats, counts: Floats) -> Bhs:
    """Grade errors by the BHS limits. `within` begins with the sum of `within_bhs_limits`."""
    if not len(counts):
        return Bhs(NOT_ENOUGH_DATA, None, None, None, None)
    shares = (within[: len(_BHS_MMHG)] / counts.sum()).tolist()
    letter = next((name for name, needed in _BHS_SHARES.items() if np.greater_equal(shares, needed).all()), "D")
    return Bhs(*_award(letter, counts), *shares)


def ieee_grade(mae: float, counts: Floats) -> Grade:
    if not len(counts):
        return Grade(NOT_ENOUGH_DATA, None)
    return Grade(*_award(next((name for name, most in _IEEE_MAE_MMHG.items() if _within(mae, most)), "D"), counts))


def _award(letter: str, counts: Floats) -> tuple[str, str | None]:
    if not any(missing(counts)):
        return letter, None
    return NOT_ENOUGH_DATA, letter if counts.sum() >= FEWEST_FOR_PROVISIONAL else None


def _within(mmhg: float, limit: float) -> bool:
    return bool(mmhg <= limit + _ROUNDING_MMHG)
