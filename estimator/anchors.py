"""Cuff readings joined to what the sensors saw while they were taken."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimator.delay import align
from estimator.inputs import CuffReading, Flag, Floats
from estimator.windows import Status, Windows

READING_SPAN_S = 60.0
_MIN_OVERLAP_S = 5.0


@dataclass(frozen=True)
class Anchor:
    """A cuff reading with the mean features and quality of the usable windows in its last minute.

    If too few have both signals, they are those that a model read from the PPG alone, and there is no `ptt_ms`.
    """

    reading: CuffReading
    features: Mapping[str, float]
    quality: float

    @property
    def has_ecg(self) -> bool:
        return math.isfinite(self.features.get("ptt_ms", math.nan))


def anchor_readings(readings: Iterable[CuffReading], windows: Windows) -> list[Anchor]:
    """The readings that can calibrate, oldest first, each only once.

    One taken in movement, or without a usable window in the `READING_SPAN_S` before it, is left out. No other window
    matters, so a caller may pass just those.
    """
    windows = windows.by_pulses()
    has_ptt = np.isfinite(windows.features["ptt_ms"])
    # Both signals come first, so that what other methods are fitted to does not depend on which models were run.
    paired, alone = windows.take(windows.usable & has_ptt), windows.take(windows.usable & ~has_ptt)
    distinct = {(r.time_s, r.sbp, r.dbp): r for r in readings if Flag.MOVEMENT not in r.flags}
    anchors = (_anchor(distinct[key], paired) or _anchor(distinct[key], alone) for key in sorted(distinct))
    return [anchor for anchor in anchors if anchor]


def _anchor(reading: CuffReading, windows: Windows) -> Anchor | None:
    begin_s = reading.time_s - READING_SPAN_S
    near = windows.take(np.flatnonzero((windows.end_s > begin_s) & (windows.start_s < reading.time_s)))
    first, last = np.maximum(near.start_s - begin_s, 0), np.minimum(near.end_s - begin_s, READING_SPAN_S)
    if np.sum(last - first) < _MIN_OVERLAP_S:
        return None
    # A cuff inflates first and measures on the way down, so the weight rises toward the minute's end.
    weights = (last**2 - first**2) * near.quality
    features = align(near.features, near.features["ptt_ms"][np.argmax(weights)])
    means = {name: _mean(column, weights) for name, column in features.items()}
    return Anchor(reading, means, float(np.average(near.quality, weights=weights)))


def _mean(column: Floats, weights: Floats) -> float:
    known = np.isfinite(column)
    return float(np.average(column[known], weights=weights[known])) if known.any() else math.nan


def feature_columns(anchors: Sequence[Anchor]) -> dict[str, Floats]:
    names = dict.fromkeys(["ptt_ms", *(name for anchor in anchors for name in anchor.features)])
    return {name: np.array([anchor.features.get(name, math.nan) for anchor in anchors]) for name in names}


def as_windows(anchors: Sequence[Anchor]) -> Windows:
    """Each anchor as a window, so that a calibration can be asked what it would have said."""
    end_s = np.array([anchor.reading.time_s for anchor in anchors])
    quality = np.array([anchor.quality for anchor in anchors])
    status = np.array([(Status.OK if anchor.has_ecg else Status.NO_ECG).value for anchor in anchors], object)
    return Windows(end_s - READING_SPAN_S, end_s, status, quality, feature_columns(anchors))
