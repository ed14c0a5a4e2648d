"""Whether a session looks like another person's than the one whose readings calibrate it."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimator.calibration.anchors import READING_SPAN_S, Anchor, feature_columns
from estimator.inputs import Floats
from estimator.signals.features import HEIGHTS
from estimator.signals.heartbeat import HEARTBEAT
from estimator.windows import Windows

__all__ = ["ANOTHER_PERSON", "looks_like_another_person"]

ANOTHER_PERSON = (
    "Both its ECG and its pulse are unlike those recorded with the cuff readings of other sessions. Check that it is "
    "the same person's. If it is, check where the sensors sit, and take a cuff reading while wearing them."
)
# Chosen for under 1% false warnings by tests/benchmarks/identity.py, on the first part of its intensive-care records.
_MOST_ECG_ANGLE = np.radians(20)
_MOST_PULSE_RMS = 0.17
_FEWEST_WINDOWS = 2


def looks_like_another_person(anchors: Sequence[Anchor], session: Windows) -> bool:
    """Whether, in most of the session's usable windows, both the heartbeat and the pulse are unlike every anchor's.

    Either alone is not enough: electrodes that are moved change the one, and pressure changes the other. Anchors from
    the session itself do not count, nor does anything that was stored without the heartbeat's shape.
    """
    if not len(session):
        return False
    first_s, last_s = session.start_s.min(), session.end_s.max() + READING_SPAN_S
    known_ecg, known_pulse = _shapes(feature_columns([a for a in anchors if not first_s < a.reading.time_s < last_s]))
    ecg, pulse = _shapes(session.features)
    if not len(known_ecg) or len(ecg) < _FEWEST_WINDOWS:
        return False
    cosine = np.abs(ecg @ known_ecg.T) / np.linalg.norm(known_ecg, axis=1)
    squares = np.array([np.mean((pulse - each) ** 2, axis=1) for each in known_pulse])
    unlike = (cosine.max(axis=1) < np.cos(_MOST_ECG_ANGLE)) & (squares.min(axis=0) > _MOST_PULSE_RMS**2)
    return bool(unlike.mean() > 0.5)


def _shapes(features: Mapping[str, Floats]) -> list[Floats]:
    """The heartbeats and the pulses, as rows, wherever there are both."""
    absent = np.full(len(features["ptt_ms"]), np.nan)
    rows = np.column_stack([features.get(name, absent) for name in (*HEARTBEAT, *HEIGHTS)])
    return np.hsplit(rows[np.isfinite(rows).all(axis=1)], [len(HEARTBEAT)])
