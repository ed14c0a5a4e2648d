"""Windows with chosen features, so that calibration can be tested without waveforms."""

from functools import cache

import numpy as np

from estimator import Anchor, CuffReading, Windows, analyse, calibrate, estimate, simulate
from estimator.signals.features import HEIGHTS
from estimator.signals.heartbeat import HEARTBEAT

START_S = 1_750_000_000.0
MINUTE_S, HOUR_S, DAY_S = 60.0, 3600.0, 86_400.0


@cache
def _resting():
    windows = analyse(simulate(seconds=90).recording).windows
    return {name: float(column[1]) for name, column in windows.features.items()}


def features(ptt_ms=330.0, hr_bpm=70.0, **others):
    return _resting() | {"ptt_ms": ptt_ms, "hr_bpm": hr_bpm} | others


def stiffer(by):
    """The features of arteries that have stiffened: the pulse comes `by` ms sooner, and falls more slowly."""
    fall = {name: _resting()[name] + 0.003 * by for name in (f"height_{ms}ms" for ms in (200, 250, 300, 350))}
    return {"ptt_ms": 330.0 - by, **fall}


def other_heartbeat():
    return dict(zip(HEARTBEAT, np.roll([_resting()[name] for name in HEARTBEAT], 1), strict=True))


def other_pulse():
    return {name: _resting()[name] + 0.25 for name in HEIGHTS}


def anchor(at_s, sbp=120.0, dbp=None, *, flags=(), **changed):
    reading = CuffReading(START_S + at_s, sbp, sbp / 2 + 18 if dbp is None else dbp, flags=frozenset(flags))
    return Anchor(reading, features(**changed), 1.0)


def nearly_equal():
    return [anchor(0, 118, ptt_ms=330.0), anchor(60, 123, ptt_ms=330.6, hr_bpm=70.3), anchor(120, 120, hr_bpm=70.4)]


def blind(at_s, sbp, dbp):
    return Anchor(CuffReading(START_S + at_s, sbp, dbp), {}, 0.0)


def windows(end_s, *, quality=1.0, status="ok", **changed):
    """A 30 s window ending at each of these times after the start."""
    end_s = START_S + np.atleast_1d(end_s).astype(float)

    def column(value, kind=float):
        return np.broadcast_to(np.asarray(value, kind), end_s.shape).copy()

    columns = {name: column(value) for name, value in features(**changed).items()}
    return Windows(end_s - 30, end_s, column(status, object), column(quality), columns)


def said(anchors, after_s=MINUTE_S, *, method="adaptive", **changed):
    """The estimates for windows this long after the last of these anchors."""
    return estimate(windows(anchors[-1].reading.time_s - START_S + after_s, **changed), [calibrate(anchors, method)])
