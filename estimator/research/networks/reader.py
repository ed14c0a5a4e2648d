"""A trained network on a recording, in pieces, so that memory does not grow with its length."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Floats, Ints, Signal
from estimator.research.networks.cleaning import RATE_HZ, clean
from estimator.research.networks.examples import PIECE_S, STRETCH
from estimator.research.networks.trained import Network, beat_pressures, use_threads
from estimator.signals.stages import Stages


@dataclass(frozen=True, eq=False)
class _Piece:
    """Clean signals as (signal, sample) from sample `first` of the recording, and the usable windows in them."""

    first: int
    inputs: Floats
    windows: Ints
    bounds: Ints


@dataclass(frozen=True, eq=False)
class DirectReader:
    """A reader that gives a window the median of its five-second stretches, if cleaning passes at least half."""

    network: Network
    signals: tuple[str, ...]

    def __call__(self, stages: Stages) -> Floats:
        said = np.full((len(stages.windows), 2), np.nan)
        for piece in self._pieces(stages):
            said[piece.windows] = self._read(piece)
        return said

    def _read(self, piece: _Piece) -> Floats:
        stretches, counts = _stretches(piece.inputs, piece.bounds)
        return _medians(self.network.pressures(stretches), counts)

    def _pieces(self, stages: Stages) -> Iterator[_Piece]:
        # More threads gain little here, and their pool would hang in a forked worker.
        use_threads(1)
        edges, usable = _edges(stages), np.flatnonzero(stages.windows.usable)
        # Of equal length: a short remainder would hold too few pulses to tell which way up they are.
        piece = edges[usable] * int(np.ceil(edges[-1] / RATE_HZ / PIECE_S)) // max(edges[-1], 1)
        for windows in (usable[piece == each] for each in np.unique(piece)):
            bounds = np.column_stack([edges[windows], edges[windows + 1]])
            first = max(bounds[0, 0] - STRETCH, 0)
            time_s = stages.grid.edges_s[0] + np.arange(first, max(bounds[-1, 1], first + STRETCH)) / RATE_HZ
            inputs = np.array([clean(kind, getattr(stages, kind), time_s) for kind in self.signals])
            yield _Piece(first, inputs, windows, bounds - first)


class WaveReader(DirectReader):
    """A reader that takes a stretch's pressures from the peaks and troughs of the estimated waveform."""

    def waveform(self, stages: Stages) -> Signal:
        """The arterial pressure in mmHg, and NaN where cleaning refuses the signals or a window has no pressure."""
        mmhg = np.full(_edges(stages)[-1], np.nan)
        for piece in self._pieces(stages):
            wave = self._wave(piece)
            for begin, end in piece.bounds[np.isfinite(_wave_pressures(wave, piece.bounds)[:, 0])]:
                mmhg[piece.first + begin : piece.first + end] = wave[begin:end]
        return Signal(mmhg, RATE_HZ, float(stages.grid.edges_s[0]), "ABP")

    def _read(self, piece: _Piece) -> Floats:
        return _wave_pressures(self._wave(piece), piece.bounds)

    def _wave(self, piece: _Piece) -> Floats:
        return np.asarray(self.network.waves(piece.inputs[None])[0])


def _edges(stages: Stages) -> Ints:
    return np.round((stages.grid.edges_s - stages.grid.edges_s[0]) * RATE_HZ).astype(np.intp)


def _wave_pressures(wave: Floats, bounds: Ints) -> Floats:
    stretches, counts = _stretches(wave, bounds)
    return _medians(beat_pressures(stretches), counts)


def _stretches(values: Floats, bounds: Ints) -> tuple[NDArray[Any], list[int]]:
    """The stretches that cover each window, and how many it has. A window shorter than one borrows from before it."""
    lasts = np.maximum(bounds[:, 1] - STRETCH, 0)
    starts = [
        np.linspace(last, min(begin, last), int(np.ceil((end - begin) / STRETCH))).astype(int)
        for (begin, end), last in zip(bounds, lasts, strict=True)
    ]
    return np.array([values[..., at : at + STRETCH] for at in np.concatenate(starts)]), [len(each) for each in starts]


def _medians(pressures: Floats, counts: list[int]) -> Floats:
    def median(own: Floats) -> Floats:
        sound = own[np.isfinite(own).all(axis=1)]
        return np.median(sound, axis=0) if 2 * len(sound) >= len(own) else np.full(2, np.nan)

    return np.array([median(own) for own in np.split(pressures, np.cumsum(counts)[:-1])])
