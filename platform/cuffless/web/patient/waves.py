"""What the session's chart draws of a span of time: decimated signals, beats and withheld stretches."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from django.utils.translation import gettext as _

from cuffless.calibration.models import Estimate
from cuffless.core.times import to_datetime
from cuffless.recordings.blocks import unpack
from cuffless.recordings.models import BeatBlock, Session
from cuffless.web.patient.wave_cache import COARSE, Piece, pieces_of
from cuffless.web.patient.words import WITHHELD
from estimator import InputError
from estimator.inputs import Floats

_log = logging.getLogger(__name__)
_BUCKETS = 1000
_HEIGHT = 1000
_FIRST_VIEW_S = 10
_BEATS_UP_TO_S = 150
_TOUCHING = timedelta(seconds=1)


@dataclass
class Stretch:
    """Consecutive windows that were withheld for one reason."""

    start: datetime
    end: datetime
    status: str

    @property
    def reason(self) -> str:
        return str(WITHHELD.get(self.status, self.status))


def withheld_stretches(sessions: Sequence[Session]) -> list[Stretch]:
    stretches: list[Stretch] = []
    windows = Estimate.objects.filter(session__in=sessions, sbp=None).order_by("start")
    for start, end, status in windows.values_list("start", "end", "status"):
        if stretches and stretches[-1].status == status and start - stretches[-1].end <= _TOUCHING:
            stretches[-1].end = end
        else:
            stretches.append(Stretch(start, end, status))
    return stretches


def waves_of(sessions: Sequence[Session], span: tuple[datetime, datetime] | None) -> dict[str, Any]:
    """The signals and beats that the chart draws of a span, or without one of the session's first seconds.

    `sessions` are one and its other halves. Times in the signals and beats are seconds since `from`, and each signal is
    scaled to fill 0 to `_HEIGHT`.
    """
    try:
        pieces = [piece for each in sessions for piece in pieces_of(each)]
    except OSError as error:
        _log.exception("The signals of session %s could not be read.", sessions[0].id)
        raise InputError(_("The files could not be opened. Ask the server's operator to check its storage.")) from error
    if not pieces:
        raise InputError(_("These files hold no ECG or PPG samples. Check the export, and upload it again."))
    first_s, last_s = min(each.start_s for each in pieces), max(each.end_s for each in pieces)
    from_s, to_s = (each.timestamp() for each in span) if span else (first_s, min(first_s + _FIRST_VIEW_S, last_s))
    return {
        "from": from_s,
        "to": to_s,
        "whole": [first_s, last_s],
        "recorded": sorted({(each.start_s, each.end_s) for each in pieces}),
        **{name: _signal([each for each in pieces if each.name == name], from_s, to_s) for name in ("ecg", "ppg")},
        "beats": _beats(sessions, from_s, to_s) if to_s - from_s <= _BEATS_UP_TO_S else None,
    }


def _signal(pieces: list[Piece], from_s: float, to_s: float) -> dict[str, list[float | None]]:
    """One signal's line as `x` and `y`. A null breaks it, at missing samples and between recordings."""
    shown = sorted((each for each in pieces if each.start_s < to_s and each.end_s > from_s), key=lambda it: it.start_s)
    parts = [_decimate(each, from_s, to_s) for each in shown]
    time_s = np.concatenate([[], *(np.append(at_s, at_s[-1]) for at_s, _ in parts)])
    values = np.concatenate([[], *(np.append(part, np.nan) for _, part in parts)])
    known = values[np.isfinite(values)]
    low, reach = (known.min(), np.ptp(known)) if len(known) else (0, 0)
    scaled = (values - low) / reach * _HEIGHT if reach else values - low + _HEIGHT / 2
    return {
        "x": (time_s - from_s).round(4).tolist(),
        "y": [round(each) if math.isfinite(each) else None for each in scaled.tolist()],
    }


def _decimate(piece: Piece, from_s: float, to_s: float) -> tuple[Floats, Floats]:
    """The times and values to draw of a piece.

    They are its samples if those are few, and otherwise the least and greatest of each bucket, so that no peak is lost.
    """
    first = min(max(math.floor((from_s - piece.start_s) * piece.rate_hz), 0), len(piece.samples) - 1)
    last = min(math.ceil((to_s - piece.start_s) * piece.rate_hz) + 1, len(piece.samples))
    step = math.ceil((to_s - from_s) * piece.rate_hz / _BUCKETS)
    if step <= 3:
        return piece.start_s + np.arange(first, last) / piece.rate_hz, piece.samples[first:last].astype(float)
    if step < COARSE:
        unit, lows = 1, piece.samples[first:last]
        highs = lows
    else:
        unit, first, step = COARSE, first // COARSE, math.ceil(step / COARSE)
        lows, highs = (each[first : math.ceil(last / COARSE)] for each in (piece.lows, piece.highs))
    edges = np.arange(0, len(lows), step)
    values = np.column_stack([np.fmin.reduceat(lows, edges), np.fmax.reduceat(highs, edges)])
    middles = (edges + np.minimum(edges + step, len(lows))) / 2
    return np.repeat(piece.start_s + (first + middles) * unit / piece.rate_hz, 2), values.ravel().astype(float)


def _beats(sessions: Sequence[Session], from_s: float, to_s: float) -> list[dict[str, Any]]:
    blocks = BeatBlock.objects.filter(session__in=sessions, end__gte=to_datetime(from_s), start__lte=to_datetime(to_s))
    beats = []
    for data in blocks.order_by("start").values_list("data", flat=True):
        stored = unpack(data)
        for row in np.flatnonzero((from_s <= stored["r_s"]) & (stored["r_s"] <= to_s)):
            used = stored["quality"][row] > 0
            beats.append(
                {
                    "r": _finite(stored["r_s"][row] - from_s, 4),
                    "pulse": _finite(stored["pulse_s"][row] - from_s, 4),
                    "kind": "used" if used else "ectopic" if stored["ectopic"][row] else "rejected",
                    # Those of a beat that is not used are only its neighbours'.
                    **{name: _finite(stored[name][row], 0) if used else None for name in ("ptt_ms", "hr_bpm")},
                }
            )
    return beats


def _finite(value: float, digits: int) -> float | None:
    return round(float(value), digits) if math.isfinite(value) else None
