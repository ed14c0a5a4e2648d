"""Long signals in pieces, so that time per hour and memory do not grow with the length of a recording."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Code, InputError, Signal
from estimator.samples import varies

Columns = dict[str, NDArray[Any]]
Progress = Callable[[float], None]
_PIECE_S = 1800.0
_MARGIN_S = 20.0
_SEAM_S = 0.1


def find_in_pieces(
    signal: Signal, find: Callable[[Signal], Columns], time_column: str, progress: Progress | None
) -> Columns:
    """Run a detector on overlapping pieces and join the rows that it finds."""
    count, margin = len(signal.samples), round(_MARGIN_S * signal.rate_hz)
    edges = np.linspace(0, count, int(np.ceil(count / signal.rate_hz / _PIECE_S)) + 1).astype(int)
    rows: Columns = {}
    latest_s = -np.inf
    for begin, end in pairwise(edges):
        first = max(begin - margin, 0)
        start_s, from_s, until_s = signal.start_s + np.array([first, begin, end]) / signal.rate_hz
        found = find(replace(signal, samples=signal.samples[first : end + margin], start_s=start_s))
        time_s = found[time_column]
        # Two pieces place a beat on their seam a hair apart; it must be kept exactly once.
        own = (time_s > max(from_s - _SEAM_S, latest_s + _SEAM_S)) & (time_s < until_s)
        latest_s = time_s[own].max(initial=latest_s)
        rows = {name: _extended(rows.get(name), column[own]) for name, column in found.items()}
        if progress:
            progress(float(end / count))
    return rows


def _extended(column: NDArray[Any] | None, rows: NDArray[Any]) -> NDArray[Any]:
    """The column with these rows after it. It grows in place, since a copy of two days' pulses takes 90 MB."""
    if column is None:
        return np.require(rows, requirements=["C", "O"])
    count = len(column)
    column.resize((count + len(rows), *rows.shape[1:]), refcheck=False)
    column[count:] = rows
    return column


def require_waveform(signal: Signal, kind: str, lowest_rate_hz: float) -> None:
    """Refuse what cannot hold beats at all."""
    if signal.rate_hz < lowest_rate_hz:
        raise InputError(
            f"The {kind} has {signal.rate_hz:.3g} samples a second, and needs at least {lowest_rate_hz:g}. "
            "Export the raw waveform, not a heart-rate series, and check the unit of the timestamps.",
            code=Code.UNUSABLE_SIGNAL,
        )
    if len(signal.samples) < 2 * signal.rate_hz:
        raise InputError(
            f"The {kind} lasts under two seconds. Check that the file is whole.", code=Code.UNUSABLE_SIGNAL
        )
    if not varies(signal.samples):
        raise InputError(
            f"The {kind} is flat: it never changes. Check that the sensor was connected and worn.",
            code=Code.UNUSABLE_SIGNAL,
        )
