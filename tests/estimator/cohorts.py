"""Invented cohorts whose sensor has a known response, as anchors or as a study's files.

docs/research/learning.md describes each.
"""

from datetime import UTC, datetime

import numpy as np

from estimator import Anchor, CuffReading, Role, simulate
from estimator.methods.prior import INPUTS, Changes, shipped_prior
from tests.devices.files import write_wfdb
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
    "timing": _timing(-0.6),
    "wandering": _wandering,
    "flat": _flat,
}


# For waveforms: how much later the pulse arrives for each mmHg. Left alone, the simulator's is -1.2.
_SIMULATED_MS_PER_MMHG = -1.2
MS_PER_MMHG = {"steep": -2.4, "shallow": -0.6, "reversed": 1.2, "wandering": 0.0, "flat": 0.0}


def cohort(sensor, *, people=30, readings=10, apart="days", calibrating=None, memory=0.0, seed=0):
    """Each person's anchors. Readings after the first `calibrating` are references."""
    random = np.random.default_rng(seed)
    return [_person(random, SENSORS[sensor], readings, APART_S[apart], calibrating, memory) for _ in range(people)]


def _cuff(random, moved, apart_s, calibrating, memory):
    """A person's readings, where the pressure that the sensor can see has `moved` by these rows of (SBP, DBP)."""
    level = random.normal(128, 10)
    unseen = np.outer(UNSEEN_SD_MMHG * course(random, len(moved), memory), [1, 0.5])
    pressure = [level, level / 2 + 15] + random.normal(1, GAIN_SD) * moved + unseen
    pressure = np.maximum(np.round(pressure + random.normal(0, CUFF_SD_MMHG, pressure.shape)), [60, 35])
    roles = [Role.REFERENCE if calibrating and at >= calibrating else Role.CALIBRATION for at in range(len(moved))]
    return [
        CuffReading(START_S + at * apart_s, sbp, min(dbp, sbp - 10), role=roles[at])
        for at, (sbp, dbp) in enumerate(pressure.tolist())
    ]


def _person(random, sensor, count, apart_s, calibrating, memory):
    change, moved = sensor(random, count, memory)
    change += 0.005 * shipped_prior().scale * random.normal(size=change.shape)
    readings = _cuff(random, moved, apart_s, calibrating, memory)
    resting = features(ptt_ms=random.normal(330, 25), hr_bpm=random.normal(70, 6), jitter_ms=1.0)
    names = "ptt_ms", *INPUTS[1:]
    return [
        Anchor(reading, resting | {name: resting[name] + by for name, by in zip(names, row, strict=True)}, 1.0)
        for reading, row in zip(readings, change, strict=True)
    ]


def write_study(folder, sensor, *, people=30, readings=10, apart="days", calibrating=None, memory=0.0, seed=0):
    """Write simulated recordings and cuff files, and return the study's table. Minutes apart, they are one session."""
    random, rows = np.random.default_rng(seed), ["person,recording,cuff"]
    for name in (f"p{number}" for number in range(people)):
        moved = _swing(random, readings, memory)
        cuff = _cuff(random, moved, APART_S[apart], calibrating, memory)
        lines = (f"{datetime.fromtimestamp(r.time_s, UTC).isoformat()},{r.sbp:g},{r.dbp:g},{r.role}" for r in cuff)
        (folder / f"{name}.csv").write_text("\n".join(["time,sbp,dbp,role", *lines]))
        delay_ms = (MS_PER_MMHG[sensor] - _SIMULATED_MS_PER_MMHG) * moved[:, 0] + random.normal(0, 15)
        delay_ms += (sensor == "wandering") * 12 * course(random, readings, memory)
        hr_bpm = random.normal(70, 6) + (sensor != "flat") * 3 * course(random, readings, memory)
        time_s = np.array([each.time_s for each in cuff])
        courses = {"sbp": 120 + moved[:, 0], "delay_ms": delay_ms, "hr_bpm": hr_bpm}
        courses = {key: _steady_before(time_s, values) for key, values in courses.items()}
        for at, session in enumerate([time_s] if apart == "minutes" else time_s[:, None]):
            start_s, seed = session[0] - MINUTE_S, random.integers(2**31)
            made = simulate(seconds=session[-1] - start_s, start_s=start_s, ecg_rate_hz=125, seed=seed, **courses)
            signals = {"II": made.recording.ecg.samples, "PLETH": made.recording.ppg.samples}
            write_wfdb(folder / f"{name}_{at}.hea", signals, start=datetime.fromtimestamp(start_s, UTC))
            rows.append(f"{name},{name}_{at}.hea,{name}.csv")
    (folder / "study.csv").write_text("\n".join(rows))
    return folder / "study.csv"


def _steady_before(time_s, values):
    """A course that has each value for the minute before its time, and is straight in between."""
    knots_s = np.column_stack([time_s - MINUTE_S, time_s]).ravel()
    return lambda at_s: np.interp(at_s, knots_s, np.repeat(values, 2))
