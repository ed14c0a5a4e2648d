"""A simulated patient's days of continuous wear, with the movement and breaks of an ordinary life."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cuffless.demo.wearer import DAY_S, HOUR_S, LONG_S, RATE_HZ, Wearer, slip
from estimator import Recording, Signal
from estimator.inputs import Floats

# Hours on the patient's clock. The patch comes off each evening, for a shower and to charge.
_OFF_H, _ON_H = 19.25, 20.0
_WASHING_UP_H, _WASHING_UP_S = 13.3, 20 * 60
# Awake and asleep: the mean time between movements, and the mean length of one.
_STILL_S, _MOVING_S = (1500, 4500), (150, 40)
_SITS_STILL_S = 180


@dataclass(frozen=True)
class WholeDays:
    """The case's `whole_days` before today, the evening before them, and today until the long session."""

    wearer: Wearer

    @property
    def start_s(self) -> float:
        return self._at(self.wearer.case.whole_days + 1, _ON_H)

    def recordings(self) -> Iterator[Recording]:
        """One from each evening to the next, oldest first."""
        for ago in range(self.wearer.case.whole_days + 1, -1, -1):
            start_s, end_s = self._at(ago, _ON_H), min(self._at(ago - 1, _OFF_H), self.wearer.now_s - LONG_S)
            if start_s < end_s:
                recording = self._record(start_s, round(end_s - start_s), np.random.default_rng(ago))
                from_s = self._at(ago - 1, _WASHING_UP_H) - start_s
                slip(recording, from_s, from_s + _WASHING_UP_S)
                yield recording

    def _at(self, days_ago: int, hour: float) -> float:
        return round(self.wearer.origin_s - days_ago * DAY_S + hour * HOUR_S)

    def _record(self, start_s: float, seconds: int, random: np.random.Generator) -> Recording:
        """Simulated from one movement to the next, which takes little memory and hides the joins."""
        ecg, ppg = np.empty((2, round(seconds * RATE_HZ)))
        # With a generator of their own, so that a day begins alike however early it ends.
        for first, end in pairwise([0, *self._movements(start_s, seconds, *random.spawn(1)), seconds]):
            piece = self.wearer.record(start_s + first, end - first, seed=int(random.integers(2**32)))
            assert piece.ecg
            assert piece.ppg
            rows = slice(round(first * RATE_HZ), round(end * RATE_HZ))
            ecg[rows], ppg[rows] = piece.ecg.samples, piece.ppg.samples
            if first:
                count = round(min(self._about(_MOVING_S, start_s + first, random), end - first) * RATE_HZ)
                ecg[rows][:count] += _jolts(count, 0.3, random) + random.normal(0, 0.06, count)
                ppg[rows][:count] = _jolts(count, 0.5, random) + random.normal(0, 0.3, count)
        return Recording(Signal(ecg, RATE_HZ, start_s, "ECG"), Signal(ppg, RATE_HZ, start_s, "PPG"))

    def _movements(self, start_s: float, seconds: int, random: np.random.Generator) -> Iterator[int]:
        """When each begins, in seconds from the start. None runs into a cuff reading."""
        at, readings_s = 0, self.wearer.readings_s
        while (at := at + self._about(_STILL_S, start_s + at, random)) < seconds - _SITS_STILL_S:
            if not any(0 <= each - start_s - at < 2 * _MOVING_S[0] + _SITS_STILL_S for each in readings_s):
                yield at

    def _about(self, awake_and_asleep_s: tuple[int, int], time_s: float, random: np.random.Generator) -> int:
        mean_s = np.interp(self.wearer.asleep(np.array(time_s)), [0, 1], awake_and_asleep_s)
        return int(mean_s * random.uniform(0.3, 1.7))


def _jolts(count: int, size: float, random: np.random.Generator) -> Floats:
    """The swings of a sensor on a moving body, which blur the ECG and drown the pulse."""
    knots = np.arange(0, count + RATE_HZ, RATE_HZ)
    return np.interp(np.arange(count), knots, random.normal(0, size, len(knots)))
