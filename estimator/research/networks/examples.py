"""Five-second stretches of clean signals beside their arterial pressures, and batches of them."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Floats, InputError, Ints, Mask, Recording, Signal
from estimator.research.cohort import Columns, Record
from estimator.research.examples import window_pressures
from estimator.research.networks.cleaning import RATE_HZ, clean
from estimator.signals.grid import Grid
from estimator.signals.pieces import require_waveform

STRETCH_S = 5
STRETCH, SEGMENT = STRETCH_S * RATE_HZ, 2 * RATE_HZ
PIECE_S = 600
_CHANNELS = "ppg", "ecg", "abp"
_AT_ONCE = 256
_STRIDE = 241
_LOWEST_RATE_HZ = 20.0


def extract(recording: Recording) -> Columns:
    """A row for each stretch with a sound PPG and arterial line. `waves` holds the `_CHANNELS`."""
    if recording.ppg is None or recording.abp is None:
        raise InputError("It needs a PPG and an arterial channel.")
    require_waveform(recording.ppg, "PPG", _LOWEST_RATE_HZ)
    require_waveform(recording.abp, "arterial line", _LOWEST_RATE_HZ)
    count, step = int((recording.end_s - recording.start_s) / STRETCH_S + 1e-3), PIECE_S // STRETCH_S
    pieces = [_piece(recording, np.arange(first, min(first + step, count))) for first in range(0, count, step)]
    if not any(len(piece["place"]) for piece in pieces):
        raise InputError(
            "Cleaning leaves no five seconds of it: the PPG or the arterial line has gaps, flat lines, flat peaks, "
            "monotone stretches or impossible pressures."
        )
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def _piece(recording: Recording, places: Ints) -> Columns:
    time_s = recording.start_s + np.arange(places[0] * STRETCH, (places[-1] + 1) * STRETCH) / RATE_HZ
    ppg, ecg, abp = (clean(kind, getattr(recording, kind), time_s) for kind in _CHANNELS)
    grid = Grid(time_s[0] + STRETCH_S * np.arange(len(places) + 1))
    found = window_pressures(replace(recording, abp=Signal(abp, RATE_HZ, time_s[0])), grid)
    pressure = np.column_stack([found["sbp"], found["dbp"]])
    waves = np.stack([each.reshape(-1, STRETCH) for each in (ppg, ecg, abp)], axis=1).astype(np.float16)
    has_ppg, has_ecg, has_abp = np.asarray(np.isfinite(waves).all(axis=2)).T
    kept = has_ppg & has_abp & np.isfinite(pressure).all(axis=1)
    return {"waves": waves[kept], "pressure": pressure[kept], "place": places[kept], "has_ecg": has_ecg[kept]}


@dataclass(frozen=True, eq=False)
class Examples:
    """Stretches in order of group and then of time. Their waveforms stay where they are until a batch needs them."""

    records: Sequence[Record]
    signals: tuple[str, ...]
    record: Ints
    row: Ints
    place: Ints
    pressure: Floats

    @classmethod
    def of(cls, records: Sequence[Record], signals: tuple[str, ...]) -> Self:
        def joined(name: str) -> NDArray[Any]:
            return np.concatenate([each.columns[name] for each in records])

        counts = [len(each.columns["place"]) for each in records]
        record, row = np.repeat(np.arange(len(counts)), counts), np.concatenate([np.arange(n) for n in counts])
        every = cls(records, signals, record, row, joined("place"), joined("pressure"))
        return every.take(joined("has_ecg")) if "ecg" in signals else every

    def __len__(self) -> int:
        return len(self.row)

    def take(self, rows: Mask | Ints | slice) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in ("record", "row", "place", "pressure")})

    @property
    def group(self) -> NDArray[np.str_]:
        return np.array([each.group for each in self.records])[self.record]

    @property
    def part(self) -> NDArray[np.str_]:
        return np.array([each.part for each in self.records])[self.record]

    @cached_property
    def truth(self) -> Floats:
        """Rows of SBP, DBP and one sample of the arterial line, by which a waveform is scored."""
        return np.column_stack(
            [self.pressure, np.concatenate([each.sampled(each.waves()[1]) for each in self.batches()])]
        )

    def sampled(self, waves: NDArray[Any]) -> Floats:
        """One sample of each stretch's wave.

        The sample moves from one stretch to the next, so that all of a network's outputs are tried.
        """
        return np.asarray(waves[np.arange(len(self)), (self.place + 1) * _STRIDE % STRETCH], dtype=float)

    @property
    def digest(self) -> str:
        """A hash of the examples, in which the pressures stand for the data, and one stretch for the cleaning."""
        first = self.take(slice(1)).waves()[0]
        return hashlib.sha256(self.pressure.tobytes() + self.place.tobytes() + first.tobytes()).hexdigest()

    def at_most(self, count: int) -> Self:
        """At most so many stretches of each group, evenly spaced."""
        _, firsts, sizes = np.unique(self.group, return_index=True, return_counts=True)
        own = [at + np.arange(min(n, count)) * n // min(n, count) for at, n in zip(firsts, sizes, strict=True)]
        return self.take(np.sort(np.concatenate(own)))

    def batches(self) -> Iterator[Self]:
        return (self.take(slice(first, first + _AT_ONCE)) for first in range(0, len(self), _AT_ONCE))

    def waves(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The inputs, as (stretch, signal, sample), and the arterial line."""
        return self._parted([self._stretch(at) for at in range(len(self))])

    def draw(self, count: int, length: int, random: np.random.Generator) -> tuple[NDArray[Any], NDArray[Any], Floats]:
        """Inputs, arterial line and pressures of `length` samples each, from anywhere in these stretches."""
        at = random.integers(len(self), size=count)
        then = np.minimum(at + 1, len(self) - 1)
        joined = (self.record[then] == self.record[at]) & (self.place[then] == self.place[at] + 1)
        shift = random.integers(np.where(joined, STRETCH, STRETCH - length + 1))
        cuts = [
            np.hstack([self._stretch(one), self._stretch(next_)])[:, by : by + length]
            for one, next_, by in zip(at, then, shift, strict=True)
        ]
        share = (joined * shift / STRETCH)[:, None]
        return *self._parted(cuts), (1 - share) * self.pressure[at] + share * self.pressure[then]

    def _stretch(self, at: int) -> NDArray[np.float16]:
        return np.asarray(self.records[self.record[at]].columns["waves"][self.row[at]])

    def _parted(self, waves: Sequence[NDArray[np.float16]]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        stacked = np.array(waves, dtype=np.float32)
        return stacked[:, : len(self.signals)], stacked[:, -1]
