"""Cuff readings beside what a calibration fitted to earlier ones said of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import TYPE_CHECKING, Self

import numpy as np

from estimator.calibration.anchors import Anchor, as_windows
from estimator.calibration.estimates import estimate
from estimator.calibration.fitting import VALID_S, Calibration
from estimator.inputs import CuffReading, Floats, Ints
from estimator.times import timestamps

if TYPE_CHECKING:
    import pandas as pd

_UNKNOWN = math.nan, math.nan
_BESIDE = "low", "high", "hold", "newest"


@dataclass(frozen=True)
class Score:
    """A cuff reading beside what was expected before it was known. Each pair is (SBP, DBP) in mmHg.

    Attributes
    ----------
    reading : CuffReading
    estimate : tuple of float
    low, high : tuple of float
        The bounds of the estimate's 90% interval.
    hold : tuple of float
        The mean of the calibration's readings.
    age_s : float
        Seconds since the newest of those readings, or NaN if that is not known.
    newest : tuple of float
        That reading, or NaN.
    """

    reading: CuffReading
    estimate: tuple[float, float]
    low: tuple[float, float]
    high: tuple[float, float]
    hold: tuple[float, float]
    age_s: float = math.nan
    newest: tuple[float, float] = _UNKNOWN


@dataclass(frozen=True, eq=False)
class ScoreTable:
    """Many people's scores as columns, one row per reading.

    Attributes
    ----------
    person : ndarray of int
        Any number for each person.
    time_s, age_s : ndarray
        The reading's Unix time, and the seconds since the calibration's newest reading.
    cuff, estimate, low, high, hold, newest : ndarray of shape (n, 2)
        Rows of (SBP, DBP) in mmHg, as in `Score`. Without `newest`, the error of repeating it is unknown.
    """

    person: Ints
    time_s: Floats
    age_s: Floats
    cuff: Floats
    estimate: Floats
    low: Floats
    high: Floats
    hold: Floats
    newest: Floats = field(default_factory=lambda: np.array([_UNKNOWN]))

    def __len__(self) -> int:
        return len(self.person)

    @classmethod
    def of(cls, *people: Sequence[Score]) -> Self:
        """Build the table from each person's scores.

        Parameters
        ----------
        *people : sequence of Score
            They are numbered from 0.

        Returns
        -------
        ScoreTable
        """
        scores = [score for person in people for score in person]
        pairs = [((s.reading.sbp, s.reading.dbp), s.estimate, s.low, s.high, s.hold, s.newest) for s in scores]
        return cls(
            np.repeat(np.arange(len(people)), [len(person) for person in people]),
            np.array([score.reading.time_s for score in scores], dtype=float),
            np.array([score.age_s for score in scores], dtype=float),
            *np.array(pairs, dtype=float).reshape(-1, 6, 2).transpose(1, 0, 2),
        )

    def to_frame(self, tz: str | tzinfo | None = None) -> "pd.DataFrame":
        """Give the scores as a data frame.

        Parameters
        ----------
        tz : str or tzinfo, optional
            The zone of the timestamps. The default is UTC.

        Returns
        -------
        pandas.DataFrame
            `person`, `time` and `age_s`; then in mmHg `sbp_cuff`, `sbp_estimate`, `sbp_error` (estimate minus cuff),
            `sbp_low`, `sbp_high`, `sbp_hold` and `sbp_newest`; then the same for `dbp`.
        """
        import pandas as pd

        pairs = {"cuff": self.cuff, "estimate": self.estimate, "error": self.estimate - self.cuff}
        pairs |= {name: np.broadcast_to(getattr(self, name), self.cuff.shape) for name in _BESIDE}
        pressures = {
            f"{pressure}_{name}": pair[:, which]
            for which, pressure in enumerate(("sbp", "dbp"))
            for name, pair in pairs.items()
        }
        return pd.DataFrame(
            {"person": self.person, "time": timestamps(self.time_s, tz), "age_s": self.age_s} | pressures
        )


class Scores(list[Score]):
    """One person's scores: a list of `Score` that also turns into a data frame."""

    def to_frame(self, tz: str | tzinfo | None = None) -> "pd.DataFrame":
        """Give the scores as a data frame.

        Parameters
        ----------
        tz : str or tzinfo, optional
            The zone of the timestamps. The default is UTC.

        Returns
        -------
        pandas.DataFrame
            The columns of `ScoreTable.to_frame` without `person`, then each reading's `role`, `posture`, `arm` and
            `test`.
        """
        labels = {name: [getattr(score.reading, name) for score in self] for name in ("role", "posture", "arm", "test")}
        words = {name: [each and each.value for each in column] for name, column in labels.items()}
        return ScoreTable.of(self).to_frame(tz).drop(columns="person").assign(**words)


def score_reading(
    anchor: Anchor, calibration: Calibration, *, valid_s: float = VALID_S, newest: tuple[float, float] = _UNKNOWN
) -> Score | None:
    """Score one reading by a calibration that was fitted only to earlier ones.

    Parameters
    ----------
    anchor : Anchor
    calibration : Calibration
    valid_s : float, optional
        The seconds for which the calibration lasts after its newest reading.
    newest : tuple of float, optional
        That reading's (SBP, DBP) in mmHg, which a calibration does not keep.

    Returns
    -------
    Score or None
        None if the calibration gives no pressure.

    Raises
    ------
    ValueError
        If the calibration is not older than the reading.
    """
    if calibration.time_s >= anchor.reading.time_s:
        raise ValueError("A reading can be scored only by a calibration fitted to readings taken before it.")
    said = estimate(as_windows([anchor]), [calibration], valid_s=valid_s)
    if np.isnan(said.sbp[0]):
        return None
    return Score(
        anchor.reading,
        estimate=(said.sbp.item(), said.dbp.item()),
        low=(said.sbp_low.item(), said.dbp_low.item()),
        high=(said.sbp_high.item(), said.dbp_high.item()),
        hold=calibration.hold,
        age_s=anchor.reading.time_s - calibration.time_s,
        newest=newest,
    )


def score_readings(anchors: Sequence[Anchor], history: Sequence[Calibration], *, valid_s: float = VALID_S) -> Scores:
    """Score each reading by the newest calibration that predates it.

    Parameters
    ----------
    anchors : sequence of Anchor
        One person's, of both roles.
    history : sequence of Calibration
        Oldest first, as from `calibration_history`.
    valid_s : float, optional
        As for `score_reading`.

    Returns
    -------
    Scores
        A list. A reading that gets no pressure, such as the first, is left out.

    Examples
    --------
    >>> readings = [CuffReading(0, 120, 80), CuffReading(600, 130, 84)]
    >>> anchors = [Anchor(each, {"ptt_ms": 330, "hr_bpm": 70}, 1.0) for each in readings]
    >>> score_readings(anchors, calibration_history(anchors, "hold")).to_frame()[["sbp_cuff", "sbp_error"]]
       sbp_cuff  sbp_error
    0     130.0      -10.0
    """
    before = np.searchsorted([each.time_s for each in history], [anchor.reading.time_s for anchor in anchors]) - 1
    fitted = (each.reading for each in anchors if not each.reading.is_reference)
    taken = {reading.time_s: (reading.sbp, reading.dbp) for reading in fitted}
    scores = [
        score_reading(anchor, history[index], valid_s=valid_s, newest=taken.get(history[index].time_s, _UNKNOWN))
        for anchor, index in zip(anchors, before, strict=True)
        if index >= 0
    ]
    return Scores(score for score in scores if score)
