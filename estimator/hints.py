"""Why readings could not calibrate, in words for the user."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from estimator.anchors import READING_SPAN_S, anchor_readings
from estimator.inputs import CuffReading, Flag
from estimator.windows import PULSE_QUALITY, Status, Windows

_LARGEST_ZONE_OFFSET_H = 14

NO_GOOD_WINDOW = "No window has a good enough signal"
OR_PPG_MODEL = "or use a model that needs only the PPG (`cuffless train --signals ppg`)"


def explain_no_anchors(readings: Sequence[CuffReading], windows: Windows) -> str:
    """The cause and the remedy, for readings of which `anchor_readings` kept none."""
    if not windows.usable.any():
        counts = ", ".join(f"{count} {status}" for status, count in Counter(windows.status).most_common())
        return f"{NO_GOOD_WINDOW} ({counts or 'none recorded'}). {_signal_remedy(windows)}"
    if not readings:
        return "There is no cuff reading. Take at least one while wearing the sensors."
    during = [
        reading
        for reading in readings
        if ((windows.start_s < reading.time_s) & (windows.end_s > reading.time_s - READING_SPAN_S)).any()
    ]
    if not during:
        return _explain_miss(readings, windows)
    cause = "in movement" if all(Flag.MOVEMENT in each.flags for each in during) else "while the signal was poor"
    return f"Every cuff reading during the recording was taken {cause}. Take another while sitting still."


def _signal_remedy(windows: Windows) -> str:
    if Status.NO_ECG.value in windows.status:
        return f"The method needs an ECG. Record one too, {OR_PPG_MODEL}."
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
