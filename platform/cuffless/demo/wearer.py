"""The signals and cuff readings of a simulated patient."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

import estimator
from cuffless.core.times import to_datetime
from cuffless.demo.cases import Case
from estimator.inputs import Floats

HOUR_S, DAY_S = 3600.0, 86_400.0
RATE_HZ = 100.0
_SPOT_S = 30
LONG_S = 30 * 60
_SLIPPED_S = 17 * 60, 21 * 60
_CUFF_SD_MMHG = 2.5
# The simulator's pulse comes this much sooner for that rise, and the delay cancels it.
_DRIFT_MMHG, _DRIFT_MS = 30.0, 36.0
_SEVERE_MMHG = 186, 108
_COURSE = np.random.default_rng(0).normal(size=1000)


@dataclass(frozen=True)
class Wearer:
    """A case laid out before `now_s`. Its noise depends on the case alone."""

    case: Case
    now_s: float
    utc_offset_s: float

    @property
    def origin_s(self) -> float:
        """What the case's hours count back from."""
        return self.now_s - ((self.now_s + self.utc_offset_s) % DAY_S if self.case.whole_days else 0)

    @property
    def readings_s(self) -> list[float]:
        return [self._time_s(ago_h) for ago_h in self.case.readings_h]

    def spots(self, until_s: float) -> Iterator[estimator.Recording]:
        """The short recordings, oldest first: up to a minute at a time, as from a patch that saves its battery."""
        for number, ago_h in enumerate(sorted({*self.case.worn_h, *self.case.readings_h}, reverse=True)):
            if self._time_s(ago_h) > until_s:
                return
            seconds = _SPOT_S * (2 if ago_h < 24 else 1)  # Alerts need more than one window an hour.
            recording = self.record(self._time_s(ago_h) - seconds, seconds, seed=number)
            if ago_h < self.case.loose_h and number % 4:
                slip(recording, 0, seconds)
            yield recording

    def long_session(self) -> estimator.Recording:
        """Half an hour of wear, in which the finger sensor slips for a few minutes, so some windows are withheld."""
        recording = self.record(self.now_s - LONG_S, LONG_S, seed=0)
        slip(recording, *_SLIPPED_S)
        return recording

    def readings(self) -> list[dict[str, object]]:
        """The cuff readings, as the API takes them."""
        time_s = np.array(self.readings_s)
        sbp = self._sbp(time_s - _SPOT_S / 2)
        noise = np.random.default_rng(round(self.case.sbp)).normal(0, _CUFF_SD_MMHG, (2, len(sbp)))
        rows = np.column_stack([time_s, np.round(sbp + noise[0]), np.round(12 + sbp / 2 + noise[1])]).tolist()
        rows = [row for row in rows if row[0] <= self.now_s]
        if self.case.severe:
            rows.append([self._time_s(0.25), *_SEVERE_MMHG])
        return [{"time": to_datetime(at_s).isoformat(), "sbp": high, "dbp": low} for at_s, high, low in rows]

    @property
    def _drifted_s(self) -> float:
        return self.now_s - self.case.drifted_h * HOUR_S

    def _time_s(self, ago_h: float) -> float:
        return self.origin_s - ago_h * HOUR_S

    def record(self, start_s: float, seconds: float, *, seed: int) -> estimator.Recording:
        return estimator.simulate(
            seconds=seconds,
            start_s=start_s,
            sbp=self._sbp,
            hr_bpm=lambda time_s: 70 + 0.35 * (self._sbp(time_s) - self.case.sbp) + 2 * np.sin(time_s / 430),
            delay_ms=_DRIFT_MS * (start_s > self._drifted_s),
            ecg_rate_hz=RATE_HZ,
            ppg_rate_hz=RATE_HZ,
            seed=seed,
        ).recording

    def asleep(self, time_s: Floats) -> Floats:
        """From 0 by day to 1 at night."""
        hour = (time_s + self.utc_offset_s) / HOUR_S % 24
        return np.interp(hour, [0, 6, 7.5, 22.5, 23.5, 24], [1, 1, 0, 0, 1, 1])

    def _sbp(self, time_s: Floats) -> Floats:
        asleep, ago_h = self.asleep(time_s), (self.origin_s - time_s) / HOUR_S
        swings = 3 * np.sin(ago_h / 37 + self.case.sbp)
        if self.case.whole_days:  # Seen without a break, sine waves would look like what they are.
            swings += (1 - asleep / 2) * (4 * _wander(ago_h / 1.5) + 3 * _wander(ago_h * 4) + 2 * _wander(ago_h * 30))
        else:
            swings += 4 * np.sin(ago_h * 1.3) + 2 * np.sin(ago_h * 9)
        return self.case.sbp * (1 - self.case.dip * asleep) + swings + _DRIFT_MMHG * (time_s > self._drifted_s)


def _wander(steps: Floats) -> Floats:
    """A random course that takes a new value at each whole step."""
    return np.interp(steps % (len(_COURSE) - 1), np.arange(len(_COURSE)), _COURSE)


def slip(recording: estimator.Recording, from_s: float, to_s: float) -> None:
    assert recording.ppg
    samples = recording.ppg.samples[int(from_s * RATE_HZ) : int(to_s * RATE_HZ)]
    samples[:] = np.random.default_rng(0).normal(0, 0.3, len(samples))
