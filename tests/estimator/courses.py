"""Seeded patients who take a cuff reading a day, for measuring how well drift is flagged."""

import numpy as np

from estimator import calibrate
from estimator.upkeep.drift import find_drift
from tests.estimator.people import DAY_S, anchor

SCATTER_MMHG = 6.0
STEP_MMHG = 15.0


def daily_readings(random, days, *, step_day=None, step_mmhg=0.0, scatter_mmhg=SCATTER_MMHG):
    """Pressure moves by 8 mmHg from day to day, each person has a slope of their own, and the cuff adds scatter.

    SBP and DBP each get the whole scatter, independently. A step moves DBP half as far as SBP.
    """
    level, ms_per_mmhg = random.uniform(115, 150), -1 / random.uniform(0.5, 1.2)
    change = random.normal(0, 8, days)
    shifted = change + (0 if step_day is None else step_mmhg * (np.arange(days) >= step_day))
    sbp = level + shifted + random.normal(0, scatter_mmhg, days)
    dbp = np.minimum(level / 2 + 10 + shifted / 2 + random.normal(0, scatter_mmhg, days), sbp - 10)
    ptt_ms, hr_bpm = 330 + ms_per_mmhg * change, 70 + random.normal(0, 4, days)
    return [anchor(day * DAY_S, sbp[day], dbp[day], ptt_ms=ptt_ms[day], hr_bpm=hr_bpm[day]) for day in range(days)]


def is_drifted(anchors):
    return find_drift(anchors, calibrate(anchors)) is not None


def step_is_flagged(random):
    """Within three readings of a step up or down, on any day from the 8th to the 58th."""
    day = int(random.integers(7, 58))
    anchors = daily_readings(random, day + 3, step_day=day, step_mmhg=random.choice([-1, 1]) * STEP_MMHG)
    return any(is_drifted(anchors[: day + count]) for count in (1, 2, 3))


def false_flags(random, days=60, **options):
    """How often a stable patient goes from any other state to drifted."""
    anchors = daily_readings(random, days, **options)
    drifted = [is_drifted(anchors[:count]) for count in range(1, days + 1)]
    return int(np.sum(np.diff(drifted, prepend=0) == 1))
