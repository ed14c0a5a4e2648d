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
    """Why a window has a pressure (the first three) or has none.

    Attributes
    ----------
    OK
        The signals are good and, in an estimate, calibrated.
    BEFORE_CALIBRATION
        The next calibration was applied backwards.
    CALIBRATION_FREE
        A population model ran with no cuff reading.
    UNCALIBRATED, EXPIRED
        There is no calibration, or it is too old.
    NO_SIGNAL, NO_ECG
        A signal is missing for over half of the window, or the recording has no usable ECG.
    POOR_ECG, POOR_PPG
        Too few beats, or pulses, are clean.
    CLIPPED_PPG
        The pulses are cut off at the limit of the sensor's range.
    UNPAIRED
        The pulses do not follow the beats.
    UNMEASURED, IMPLAUSIBLE
        The method gave no pressure, or one that cannot be real.
    """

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
    """A family of window features.

    Attributes
    ----------
    name : str
    version : int
        It rises whenever stored values would differ.
    """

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
    """Windows of features as equal-length columns, one row per window.

    Attributes
    ----------
    start_s, end_s : ndarray
        Unix times.
    status : ndarray of str
        `Status` values, for a method that needs both signals.
    quality : ndarray
        From 0 to 1.
    features : mapping of str to ndarray
        At least `hr_bpm` and `ptt_ms`; docs/research/library.md#features lists them. They are NaN where a window is
        withheld, and a model's can be NaN elsewhere too. They are exact in 32 bits, so storing them so loses nothing.
        Where a model that needs only the PPG was run, withheld windows also have its features, and `ppg.hr_bpm`,
        `ppg.quality` and `ppg.clipped`.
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
        """For each window, whether its status is `ok`."""
        return np.asarray(self.status == Status.OK.value)

    def by_pulses(self, rows: Mask | bool = True) -> Self:
        """Give the windows as a method that needs no ECG sees them.

        Parameters
        ----------
        rows : ndarray of bool, optional
            The withheld windows among these are judged by their PPG alone. The default is all.

        Returns
        -------
        Windows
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
        """Select windows.

        Parameters
        ----------
        rows : ndarray of bool, ndarray of int or slice

        Returns
        -------
        Windows
        """
        features = {name: column[rows] for name, column in self.features.items()}
        return type(self)(self.start_s[rows], self.end_s[rows], self.status[rows], self.quality[rows], features)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Join sets of windows, such as those of a person's recordings.

        Parameters
        ----------
        parts : sequence of Windows
            One or more.

        Returns
        -------
        Windows
            In order of time. A feature is NaN in the parts that lack it.
        """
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
