"""Cuff readings joined to what the sensors saw while they were taken, or the reason why none could be."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from estimator.inputs import Code, CuffReading, Flag, Floats, InputError, Mask
from estimator.signals.device_delay import align
from estimator.windows import PULSE_QUALITY, Status, Windows

READING_SPAN_S = 60.0
_MIN_OVERLAP_S = 5.0

_LARGEST_ZONE_OFFSET_H = 14


@dataclass(frozen=True)
class Anchor:
    """A cuff reading with what the sensors saw in its last minute.

    Attributes
    ----------
    reading : CuffReading
    features : mapping of str to float
        The means over the usable windows. If too few have both signals, they are those that a model read from the PPG
        alone, and there is no `ptt_ms`.
    quality : float
        Their mean quality, from 0 to 1.
    """

    reading: CuffReading
    features: Mapping[str, float]
    quality: float

    @property
    def has_ecg(self) -> bool:
        """Whether both signals were good, so that it has a transit time."""
        return math.isfinite(self.features.get("ptt_ms", math.nan))

    @property
    def blind(self) -> bool:
        """Whether the signals were too poor for any features. Its quality is then 0."""
        return not self.features


def anchor_readings(readings: Iterable[CuffReading], windows: Windows, *, blind: bool = False) -> list[Anchor]:
    """Join cuff readings to their windows' features.

    Parameters
    ----------
    readings : iterable of CuffReading
        References are kept, to be scored. No fit uses those.
    windows : Windows
        Only those in the `READING_SPAN_S` before a reading matter, so a caller may pass just those.
    blind : bool, optional
        Keep a reading that has only withheld windows there, without features, as `estimate_series` does. The default
        method still takes the level of pressure from it.

    Returns
    -------
    list of Anchor
        Oldest first, each only once. A reading taken in movement, or without a usable window, is left out.

    Examples
    --------
    >>> person = simulate(seconds=60, start_s=0)
    >>> readings = [person.reading(60), CuffReading(3600, 120, 80)]
    >>> [each.reading.time_s for each in anchor_readings(readings, analyse(person.recording).windows)]
    [60]
    """
    windows = windows.by_pulses()
    has_ptt = np.isfinite(windows.features["ptt_ms"])
    # Both signals come first, so that what other methods are fitted to does not depend on which models were run.
    paired, alone = windows.take(windows.usable & has_ptt), windows.take(windows.usable & ~has_ptt)
    distinct = {(r.time_s, r.sbp, r.dbp, r.role): r for r in readings if Flag.MOVEMENT not in r.flags}
    anchors = []
    for reading in map(distinct.__getitem__, sorted(distinct)):
        if anchor := _anchor(reading, paired) or _anchor(reading, alone):
            anchors.append(anchor)
        elif blind and _in_last_minute(reading, windows).any():
            anchors.append(Anchor(reading, {}, 0.0))
    return anchors


def _in_last_minute(reading: CuffReading, windows: Windows) -> Mask:
    return (windows.end_s > reading.time_s - READING_SPAN_S) & (windows.start_s < reading.time_s)


def _anchor(reading: CuffReading, windows: Windows) -> Anchor | None:
    begin_s = reading.time_s - READING_SPAN_S
    near = windows.take(np.flatnonzero(_in_last_minute(reading, windows)))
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
    names = dict.fromkeys(["ptt_ms", "hr_bpm", *(name for anchor in anchors for name in anchor.features)])
    return {name: np.array([anchor.features.get(name, math.nan) for anchor in anchors]) for name in names}


def as_windows(anchors: Sequence[Anchor]) -> Windows:
    """Each anchor as a window, so that a calibration can be asked what it would have said."""
    end_s = np.array([anchor.reading.time_s for anchor in anchors])
    quality = np.array([anchor.quality for anchor in anchors])
    status = np.array([(Status.OK if anchor.has_ecg else Status.NO_ECG).value for anchor in anchors], object)
    return Windows(end_s - READING_SPAN_S, end_s, status, quality, feature_columns(anchors))


def explain_no_anchors(readings: Sequence[CuffReading], windows: Windows) -> str:
    """Say why `anchor_readings` kept no reading that can be fitted.

    Parameters
    ----------
    readings : sequence of CuffReading
    windows : Windows

    Returns
    -------
    str
        The cause and the remedy, such as the hours by which a time zone seems wrong.
    """
    if not windows.usable.any():
        counts = ", ".join(f"{count} {status}" for status, count in Counter(windows.status).most_common())
        return f"No window has a good enough signal ({counts or 'none recorded'}). {_signal_remedy(windows)}"
    if not readings:
        return "There is no cuff reading. Take at least one while wearing the sensors."
    if not (readings := [reading for reading in readings if not reading.is_reference]):
        return "Every cuff reading is a reference, which is never fitted. Give at least one the role calibration."
    during = [reading for reading in readings if _in_last_minute(reading, windows).any()]
    if not during:
        return _explain_miss(readings, windows)
    cause = "in movement" if all(Flag.MOVEMENT in each.flags for each in during) else "while the signal was poor"
    return f"Every cuff reading during the recording was taken {cause}. Take another while sitting still."


def no_anchors_error(readings: Sequence[CuffReading], windows: Windows) -> InputError:
    code = Code.NO_USABLE_READING if windows.usable.any() else Code.NO_GOOD_WINDOW
    return InputError(explain_no_anchors(readings, windows), code=code)


def _signal_remedy(windows: Windows) -> str:
    if Status.NO_ECG.value in windows.status:
        return "The method needs an ECG. Record one too, or use a model that needs only the PPG."
    if np.sum(windows.status == Status.CLIPPED_PPG.value) > len(windows) / 2:
        return "Lower the optical sensor's gain or the brightness of its light."
    if PULSE_QUALITY in windows.features and set(windows.status) <= {Status.POOR_PPG.value, Status.NO_SIGNAL.value}:
        return "Check the optical sensor's contact and that the signal is a PPG, and keep still."
    return "Check the sensors' contact and that ECG and PPG are from one session and not swapped, and keep still."


def _explain_miss(readings: Sequence[CuffReading], windows: Windows) -> str:
    times = [reading.time_s for reading in readings]
    facts = (
        f"No cuff reading was taken during a recording: the readings span {_span(min(times), max(times))} "
        f"and the recordings {_span(windows.start_s.min(), windows.end_s.max())}."
    )
    shifts = sorted(range(-_LARGEST_ZONE_OFFSET_H, _LARGEST_ZONE_OFFSET_H + 1), key=abs)
    matches = {
        hours: len(anchor_readings([replace(each, time_s=each.time_s + 3600 * hours) for each in readings], windows))
        for hours in shifts
    }
    if hours := max(matches, key=matches.__getitem__):
        direction = "later" if hours > 0 else "earlier"
        return f"{facts} They would match if the readings were {abs(hours)} h {direction}, so check the time zone."
    return f"{facts} Check both clocks, or take a reading while wearing the sensors."


def _span(first_s: float, last_s: float) -> str:
    first, last = (f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M}" for time_s in (first_s, last_s))
    return f"{first} to {last} UTC"
