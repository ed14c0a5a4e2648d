"""Whether a calibration can still be trusted, why not, and what to do about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from estimator.accuracy.scores import Score
from estimator.calibration.anchors import Anchor, feature_columns
from estimator.calibration.fitting import VALID_S, Calibration
from estimator.inputs import DAY_S, CuffReading
from estimator.signals.device_delay import align
from estimator.upkeep.drift import find_drift
from estimator.windows import Windows

DUE_SHARE = 0.8
_NARROW_MMHG = 10.0
_FEWEST_WINDOWS = 20
# The present is judged by the last minutes of wear, and for a quarter of an hour after them.
NOW_LASTS_S = 900.0
_NOW_S, _FEWEST_WINDOWS_NOW = 300.0, 4
# How far beyond the calibrated range most windows must lie: about 20 mmHg of transit time, or a change of activity.
_BEYOND = {"ptt_ms": ("transit time", 25.0), "hr_bpm": ("heart rate", 25.0)}
_TAKE_ANOTHER = "Rest, then take another while wearing the sensors."
_TAKE_TWO = "Take two cuff readings while wearing the sensors."


class State(StrEnum):
    """Whether a calibration can still be trusted, in one word.

    Attributes
    ----------
    UNCALIBRATED
        No reading was taken during good signal.
    GOOD
        Nothing speaks against it.
    DUE
        It is nearing its limit, a reading was odd, or the signals have left the calibrated range.
    DRIFTED
        A run of readings departs from what the earlier ones imply.
    EXPIRED
        Its newest reading is too old.
    """

    UNCALIBRATED = "uncalibrated"
    GOOD = "good"
    DUE = "due"
    DRIFTED = "drifted"
    EXPIRED = "expired"


@dataclass(frozen=True)
class Assessment:
    """A calibration's state, with why it is so and what to do.

    Attributes
    ----------
    state : State
    cause : str
        A stable word for programs.
    reason, next_step : str
        Sentences for a user. The last may be empty.
    since_s : float or None
        Where the state is drifted, the Unix time of the first reading that disagrees with the earlier ones.
    """

    state: State
    cause: str
    reason: str
    next_step: str
    since_s: float | None = None


def calibrated_range(anchors: Sequence[Anchor], calibration: Calibration) -> dict[str, tuple[float, float]]:
    """Give the range that a calibration's readings cover.

    Parameters
    ----------
    anchors : sequence of Anchor
        The calibration's own.
    calibration : Calibration

    Returns
    -------
    dict of str to tuple of float
        The lowest and highest `sbp` and `dbp` in mmHg, `ptt_ms` and `hr_bpm`. A name that no anchor has is left out.
    """
    features = align(feature_columns(anchors), calibration.ptt_ms)
    columns = {name: [getattr(anchor.reading, name) for anchor in anchors] for name in ("sbp", "dbp")}
    columns |= {name: features[name][np.isfinite(features[name])].tolist() for name in _BEYOND}
    return {name: (float(min(column)), float(max(column))) for name, column in columns.items() if column}


def assess_calibration(
    calibration: Calibration | None,
    anchors: Sequence[Anchor],
    *,
    now_s: float,
    valid_s: float = VALID_S,
    newest_score: Score | None = None,
    recent: Windows | None = None,
) -> Assessment:
    """Judge whether a calibration can still be trusted.

    Parameters
    ----------
    calibration : Calibration or None
    anchors : sequence of Anchor
        The calibration's own, oldest first.
    now_s : float
        The Unix time at which to judge it.
    valid_s : float, optional
        The seconds for which it lasts after its newest reading.
    newest_score : Score, optional
        The latest cuff reading's score.
    recent : Windows, optional
        The latest day's windows.

    Returns
    -------
    Assessment
        The gravest finding.
    """
    if calibration is None or not anchors:
        return Assessment(State.UNCALIBRATED, "no_reading", "No cuff reading was taken during good signal.", _TAKE_TWO)
    age_s = now_s - calibration.time_s
    if age_s > valid_s:
        reason = f"The last usable cuff reading is older than the limit of {_days(valid_s)}."
        return Assessment(State.EXPIRED, "age", reason, _TAKE_TWO)
    return (
        _drifted(anchors, calibration)
        or _disputed(anchors[-1].reading, calibration)
        or _odd_reading(newest_score, calibration)
        or _ageing(age_s, valid_s)
        or _out_of_range(anchors, calibration, recent)
        or _far_now(anchors, calibration, recent, now_s)
        or _good(anchors)
    )


def _drifted(anchors: Sequence[Anchor], calibration: Calibration) -> Assessment | None:
    if not (drift := find_drift(anchors, calibration)):
        return None
    pressure, side = {"sbp": "systolic", "dbp": "diastolic"}[drift.pressure], "above" if drift.mmhg > 0 else "below"
    reason = (
        f"The last {drift.readings} cuff readings lie {abs(drift.mmhg):.0f} mmHg {side} the {pressure} pressure that "
        "the earlier ones lead the sensors to expect."
    )
    step = "Check the fit of the cuff and the sensors, and take a reading daily. If either is new, tell the clinic."
    return Assessment(State.DRIFTED, "run_of_readings", reason, step, drift.since_s)


def _disputed(newest: CuffReading, calibration: Calibration) -> Assessment | None:
    if not calibration.disputed:
        return None
    reason = (
        f"The last cuff reading, {newest.sbp:.0f}/{newest.dbp:.0f}, disagrees with the earlier ones. It may be a "
        "mistake or a true change, so the estimates' ranges allow for both."
    )
    return Assessment(State.DUE, "odd_reading", reason, _TAKE_ANOTHER)


def _odd_reading(score: Score | None, calibration: Calibration) -> Assessment | None:
    if score is None or score.reading.time_s < calibration.time_s:
        return None
    cuff = score.reading.sbp, score.reading.dbp
    if all(low <= value <= high for low, value, high in zip(score.low, cuff, score.high, strict=True)):
        return None
    reason = "The last cuff reading fell outside the range that was expected for it."
    return Assessment(State.DUE, "odd_reading", reason, _TAKE_ANOTHER)


def _ageing(age_s: float, valid_s: float) -> Assessment | None:
    if age_s < DUE_SHARE * valid_s:
        return None
    reason = f"The last usable cuff reading is nearing the limit of {_days(valid_s)}."
    return Assessment(State.DUE, "age", reason, _TAKE_TWO)


def _out_of_range(anchors: Sequence[Anchor], calibration: Calibration, recent: Windows | None) -> Assessment | None:
    if recent is None or not (words := _beyond_range(anchors, calibration, recent, _FEWEST_WINDOWS)):
        return None
    reason = f"The {words} has mostly been outside the range in which the cuff readings were taken."
    return Assessment(State.DUE, "out_of_range", reason, _TAKE_TWO)


def _far_now(
    anchors: Sequence[Anchor], calibration: Calibration, recent: Windows | None, now_s: float
) -> Assessment | None:
    """Ask for the reading that teaches most. It is advice, since a brisk walk should raise no alert."""
    if not recent or abs(now_s - recent.end_s.max()) >= NOW_LASTS_S:
        return None
    if not (words := far_at_the_end(anchors, calibration, recent)):
        return None
    reason = f"The {words} is far from where the cuff readings were taken, so one taken now teaches the most."
    return Assessment(State.GOOD, "far_now", reason, "Sit still and take a cuff reading now, wearing the sensors.")


def far_at_the_end(anchors: Sequence[Anchor], calibration: Calibration, windows: Windows) -> str:
    """In words, what lies far outside the calibrated range in the windows' last minutes. Empty if nothing does."""
    last = windows.take(windows.end_s > windows.end_s.max() - _NOW_S)
    return _beyond_range(anchors, calibration, last, _FEWEST_WINDOWS_NOW)


def _beyond_range(anchors: Sequence[Anchor], calibration: Calibration, windows: Windows, fewest: int) -> str:
    """In words, what lies far outside the calibrated range in most windows since the newest reading, if anything."""
    since = windows.take(windows.usable & (windows.end_s > calibration.time_s))
    if len(since) < fewest:
        return ""
    features, ranges = align(since.features, calibration.ptt_ms), calibrated_range(anchors, calibration)
    for name, (words, slack) in _BEYOND.items():
        known = features[name][np.isfinite(features[name])]
        if name in ranges and len(known) >= fewest and np.median(np.abs(known - np.clip(known, *ranges[name]))) > slack:
            return words
    return ""


def _good(anchors: Sequence[Anchor]) -> Assessment:
    if len(anchors) == 1:
        step = "Take another at a different time of day."
        return Assessment(State.GOOD, "one_reading", "The calibration rests on one cuff reading.", step)
    if (spread := np.ptp([anchor.reading.sbp for anchor in anchors])) < _NARROW_MMHG:
        reason = f"All cuff readings are within {max(spread, 1):.0f} mmHg of each other."
        return Assessment(State.GOOD, "narrow_range", reason, "Take one at another time of day.")
    return Assessment(State.GOOD, "in_order", "The calibration is recent, and shows no sign of drift.", "")


def _days(seconds: float) -> str:
    return "1 day" if seconds == DAY_S else f"{seconds / DAY_S:g} days"
