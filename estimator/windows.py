"""Windows of features: all that calibration and estimation know of a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from enum import StrEnum
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Floats, Ints, Mask
from estimator.times import timestamps

if TYPE_CHECKING:
    import pandas as pd

Statuses = NDArray[np.object_]


class Status(StrEnum):
    """Why a window has a pressure (the first three) or has none."""

    OK = "ok"
    BEFORE_CALIBRATION = "before_calibration"
    CALIBRATION_FREE = "calibration_free"
    UNCALIBRATED = "uncalibrated"
    EXPIRED = "expired"
    NO_SIGNAL = "no_signal"
    NO_ECG = "no_ecg"
    POOR_ECG = "poor_ecg"
    POOR_PPG = "poor_ppg"
    CLIPPED_PPG = "clipped_ppg"
    UNPAIRED = "unpaired"
    UNMEASURED = "unmeasured"
    IMPLAUSIBLE = "implausible"


@dataclass(frozen=True)
class FeatureSet:
    """The name and version of a family of window features. The version rises whenever stored values would differ."""

    name: str
    version: int


PULSE_FEATURES = FeatureSet("pulse", 1)
PULSE_RATE, PULSE_QUALITY, PULSE_CLIPPED = "ppg.hr_bpm", "ppg.quality", "ppg.clipped"
# The SD of the arrival time over a window's beats. Windows that estimator version 1 stored lack it.
JITTER = "jitter_ms"
# The SD of the error between the ECG's and the PPG's clocks. Only windows whose signals have a `timing_s` have it.
TIMING = "timing_ms"


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows of features as equal-length columns, one row per window. Times are Unix seconds.

    `status` holds `Status` values as plain strings and `quality` runs from 0 to 1. `features` has at least `hr_bpm` and
    `ptt_ms`, and is NaN where a window is withheld; a model's features can be NaN elsewhere too. Features are exact in
    32 bits, so storing them so loses nothing.

    The status is that for a method that needs both signals. Where a model that needs only the PPG was run, withheld
    windows also have its features, `PULSE_RATE`, `PULSE_QUALITY` and `PULSE_CLIPPED`.
    """

    start_s: Floats
    end_s: Floats
    status: Statuses
    quality: Floats
    features: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def usable(self) -> Mask:
        return np.asarray(self.status == Status.OK.value)

    def by_pulses(self, rows: Mask | bool = True) -> Self:
        """The windows as a method that needs no ECG sees them.

        The withheld ones among these rows are judged by their PPG alone.
        """
        if PULSE_QUALITY not in self.features:
            return self
        hr_bpm, quality = self.features[PULSE_RATE], self.features[PULSE_QUALITY]
        judged, status = rows & np.isfinite(quality), self.status.copy()
        status[judged] = np.where(np.isfinite(hr_bpm[judged]), Status.OK.value, Status.POOR_PPG.value).tolist()
        status[judged & (self._column(PULSE_CLIPPED) == 1)] = Status.CLIPPED_PPG.value
        features = {**self.features, "hr_bpm": np.where(judged, hr_bpm, self.features["hr_bpm"])}
        return replace(self, status=status, quality=np.where(judged, quality, self.quality), features=features)

    def take(self, rows: Mask | Ints | slice) -> Self:
        features = {name: column[rows] for name, column in self.features.items()}
        return type(self)(self.start_s[rows], self.end_s[rows], self.status[rows], self.quality[rows], features)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """One or more sets of windows as one, in order of time. A feature is NaN in the parts that lack it."""
        names = dict.fromkeys(name for part in parts for name in part.features)
        joined = cls(
            np.concatenate([part.start_s for part in parts]),
            np.concatenate([part.end_s for part in parts]),
            np.concatenate([part.status for part in parts]),
            np.concatenate([part.quality for part in parts]),
            {name: np.concatenate([part._column(name) for part in parts]) for name in names},
        )
        return joined.take(np.argsort(joined.start_s, kind="stable"))

    def to_frame(self, tz: str | tzinfo | None = None) -> "pd.DataFrame":
        """Give the windows as a data frame.

        Parameters
        ----------
        tz : str or tzinfo, optional
            The zone of the timestamps. The default is UTC.

        Returns
        -------
        pandas.DataFrame
            `start`, `end`, `status` and `quality`, then a column for each feature.
        """
        import pandas as pd

        times = {"start": timestamps(self.start_s, tz), "end": timestamps(self.end_s, tz)}
        return pd.DataFrame({**times, "status": self.status, "quality": self.quality, **self.features})

    def _column(self, name: str) -> Floats:
        return self.features[name] if name in self.features else np.full(len(self), np.nan)
