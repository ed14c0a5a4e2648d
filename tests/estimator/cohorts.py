"""Invented cohorts whose sensor has a known response, as anchors."""

import numpy as np

from estimator import Anchor, CuffReading, Role
from estimator.methods.prior import INPUTS, Changes, shipped_prior
from tests.estimator.people import DAY_S, MINUTE_S, START_S, features

CUFF_SD_MMHG = 3.0
UNSEEN_SD_MMHG = 3.0
GAIN_SD = 0.2
SWING_SD_MMHG = 10.0
APART_S = {"minutes": 3 * MINUTE_S, "days": DAY_S}
_STIFFER = np.array([-1.0 if name == "rise_ms" else 0.003 * (name in INPUTS[4:8]) for name in INPUTS])


def course(random, count, memory):
    """A stationary series with an SD of 1, of which each value keeps the share `memory` of the last."""
    values = random.normal(size=count)
    for at in range(1, count):
        values[at] = memory * values[at - 1] + np.sqrt(1 - memory**2) * values[at]
    return values


def _expected(change):
    """The shipped prior's change from the person's resting features, long after a reading."""
    count = len(change)
    return shipped_prior().expected_change(Changes(change, np.full(count, 1.0), np.full(count, DAY_S), 45.0))


def _stiffness(random, count, memory):
    return np.outer(12 * course(random, count, memory), _STIFFER)


def _every_feature(random, count, memory):
    return 0.1 * shipped_prior().scale * np.column_stack([course(random, count, memory) for _ in INPUTS])


def _swing(random, count, memory):
    return np.outer(SWING_SD_MMHG * course(random, count, memory), [1, 0.5])


def _times_expected(times, move):
    def sensor(random, count, memory):
        change = move(random, count, memory)
        return change, times * _expected(change)

    return sensor


def _timing(ms_per_mmhg):
    def sensor(random, count, memory):
        pressure = _swing(random, count, memory)
        return np.outer(ms_per_mmhg * pressure[:, 0], np.eye(len(INPUTS))[0]), pressure

    return sensor


def _wandering(random, count, memory):
    return _stiffness(random, count, memory) + _every_feature(random, count, memory), _swing(random, count, memory)


def _flat(random, count, memory):
    return np.zeros((count, len(INPUTS))), _swing(random, count, memory)


# Each gives rows of changes in the inputs, and the changes in (SBP, DBP) that go with them.
SENSORS = {
    "twice": _times_expected(2, _stiffness),
    "twice-every-feature": _times_expected(2, _every_feature),
    "as-expected": _times_expected(1, _stiffness),
    "reversed": _times_expected(-1, _stiffness),
    "timing": _timing(-2.4),
    "timing-weak": _timing(-0.6),
    "timing-reversed": _timing(1.2),
    "wandering": _wandering,
    "flat": _flat,
}


def cohort(sensor, *, people=30, readings=10, apart="days", calibrating=None, memory=0.0, seed=0):
    """Each person's anchors. Readings after the first `calibrating` are references."""
    random = np.random.default_rng(seed)
    return [_person(random, SENSORS[sensor], readings, APART_S[apart], calibrating, memory) for _ in range(people)]


def _person(random, sensor, count, apart_s, calibrating, memory):
    change, moved = sensor(random, count, memory)
    change += 0.005 * shipped_prior().scale * random.normal(size=change.shape)
    level = random.normal(128, 10)
    unseen = np.outer(UNSEEN_SD_MMHG * course(random, count, memory), [1, 0.5])
    pressure = [level, level / 2 + 15] + random.normal(1, GAIN_SD) * moved + unseen
    pressure = np.round(pressure + random.normal(0, CUFF_SD_MMHG, pressure.shape))
    pressure[:, 1] = np.minimum(pressure[:, 1], pressure[:, 0] - 10)
    resting = features(ptt_ms=random.normal(330, 25), hr_bpm=random.normal(70, 6), jitter_ms=1.0)
    anchors = []
    for at, (row, (sbp, dbp)) in enumerate(zip(change, pressure.tolist(), strict=True)):
        own = {name: resting[name] + by for name, by in zip(("ptt_ms", *INPUTS[1:]), row, strict=True)}
        role = Role.REFERENCE if calibrating and at >= calibrating else Role.CALIBRATION
        anchors.append(Anchor(CuffReading(START_S + at * apart_s, sbp, dbp, role=role), resting | own, 1.0))
    return anchors
