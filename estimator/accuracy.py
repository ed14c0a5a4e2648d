"""How wrong the estimates were, beside how wrong repeating the cuff would have been. Error is estimate minus cuff."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.anchors import Anchor, as_windows
from estimator.calibration import VALID_S, Calibration
from estimator.estimates import estimate
from estimator.inputs import CuffReading, Floats


@dataclass(frozen=True)
class Score:
    """A cuff reading beside what was expected before it was known. Each pair is (SBP, DBP) in mmHg."""

    reading: CuffReading
    estimate: tuple[float, float]
    low: tuple[float, float]
    high: tuple[float, float]
    hold: tuple[float, float]


@dataclass(frozen=True)
class Errors:
    """Figures in mmHg, or None where there are too few readings for one."""

    n: int
    bias: float | None
    sd: float | None
    mae: float | None
    hold_mae: float | None


@dataclass(frozen=True)
class Accuracy:
    sbp: Errors
    dbp: Errors


def score_reading(anchor: Anchor, calibration: Calibration, *, valid_s: float = VALID_S) -> Score | None:
    """Score a reading by a calibration fitted only to earlier ones; None if that gives no pressure."""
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
    )


def score_readings(anchors: Sequence[Anchor], history: Sequence[Calibration]) -> list[Score]:
    """Score each reading by the newest calibration in `history` (oldest first) that predates it."""
    before = np.searchsorted([each.time_s for each in history], [anchor.reading.time_s for anchor in anchors]) - 1
    scores = [
        score_reading(anchor, history[index]) for anchor, index in zip(anchors, before, strict=True) if index >= 0
    ]
    return [score for score in scores if score]


def summarise_accuracy(scores: Sequence[Score]) -> Accuracy:
    rows = [((score.reading.sbp, score.reading.dbp), score.estimate, score.hold) for score in scores]
    cuff, estimated, held = np.array(rows, dtype=float).reshape(-1, 3, 2).transpose(1, 2, 0)
    return Accuracy(*map(_errors, estimated - cuff, held - cuff))


def _errors(error: Floats, hold_error: Floats) -> Errors:
    if not len(error):
        return Errors(0, None, None, None, None)
    sd = float(error.std(ddof=1)) if len(error) > 1 else None
    return Errors(len(error), float(error.mean()), sd, float(np.abs(error).mean()), float(np.abs(hold_error).mean()))
