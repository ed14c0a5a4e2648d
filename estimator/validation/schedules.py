"""When a study's cuff calibrates: for making readings from an arterial line, or for giving real ones their roles."""

import math
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from estimator.inputs import Code, CuffReading, Floats, InputError, Recording, Role
from estimator.signals.arterial import arterial_pressures
from estimator.signals.grid import Grid
from estimator.validation.participants import Participant
from estimator.windows import Windows

WINDOW_S = 30.0
CUFF_NOISE_MMHG = 3.0
_WINDOWS_A_MINUTE = round(60 / WINDOW_S)
# Fewer would give a person's own error too much chance, and each person counts the same.
_FEWEST_REFERENCES = 6


def line_windows(recording: Recording) -> tuple[Floats, Floats, Floats]:
    """The starts and ends of a record's whole windows, and its arterial (SBP, DBP) in each, or NaN if faulty."""
    assert recording.abp, "records are chosen for their arterial line"
    edges_s = Grid.covering(recording.start_s, recording.end_s, WINDOW_S).edges_s
    whole = np.diff(edges_s) > WINDOW_S - 1e-3
    grid = Windows(edges_s[:-1][whole], edges_s[1:][whole], np.empty(0, object), np.empty(0), {})
    return grid.start_s, grid.end_s, arterial_pressures(recording.abp, grid).reshape(-1, 2)


@dataclass(frozen=True)
class Schedule:
    """The `first` readings calibrate, or else one `every` so many minutes. The others are references."""

    first: int = 0
    every: int = 0

    @classmethod
    def named(cls, name: str) -> Self:
        if not (found := re.fullmatch(r"(first|every)-([1-9][0-9]{0,5})", name)):
            raise InputError(
                f"There is no schedule called {name!r}. Give first-N, such as first-3, for N readings at the start, or "
                "every-N, such as every-5, for one every N minutes."
            )
        return cls(**{found[1]: int(found[2])})

    def describe(self, *, arterial: bool) -> str:
        if self.every:
            when = f"A reading every {self.every} min calibrates"
        else:
            when = f"The first {self.first} readings{', a minute apart,' * arterial} calibrate"
            when = "The first reading calibrates" if self.first == 1 else when
        if not arterial:
            return f"{when}, and the others are references."
        return (
            f"{when}: the arterial line's median over {WINDOW_S:g} s, with {CUFF_NOISE_MMHG:g} mmHg (SD) of noise, "
            "rounded. The line's other windows are the references, without noise."
        )

    def assign_roles(self, person: Participant) -> Participant:
        """Make references of the readings that it does not call for. One taken during poor signal is passed over."""
        good = {each.reading for own in person.anchors().values() for each in own if not each.blind}
        chosen: list[CuffReading] = []
        for reading in sorted(good, key=lambda each: (each.time_s, each.sbp, each.dbp)):
            waited_s = reading.time_s - chosen[-1].time_s if chosen else math.inf
            if not reading.is_reference and (waited_s >= 60 * self.every if self.every else len(chosen) < self.first):
                chosen.append(reading)
        readings = [each if each in chosen else replace(each, role=Role.REFERENCE) for each in person.readings]
        return replace(person, readings=readings)

    def from_line(
        self, name: str, end_s: Floats, pressure: Floats, *, score_from_min: float = 0.0, seed: int = 0
    ) -> list[CuffReading]:
        """Readings from a line's sound windows, given as their ends and rows of (SBP, DBP). Minutes count only those.

        The noise follows from the seed and the person's name, so it does not change with who else takes part.
        """
        rows = np.arange(len(end_s))
        taken = rows[:: _WINDOWS_A_MINUTE * (self.every or 1)][: self.first or None]
        scored = np.setdiff1d(rows[math.ceil(_WINDOWS_A_MINUTE * max(self.first, score_from_min)) :], taken)
        if len(scored) < _FEWEST_REFERENCES:
            raise InputError(
                f"The schedule leaves under {_FEWEST_REFERENCES * WINDOW_S / 60:g} min of sound line to score.",
                code=Code.TOO_FEW_READINGS,
            )
        random = np.random.default_rng((seed << 32) + zlib.crc32(name.encode(errors="replace")))
        shown = pressure.copy()
        shown[taken] = np.round(pressure[taken] + random.normal(0, CUFF_NOISE_MMHG, (len(taken), 2)))
        readings = []
        for role, own in (Role.CALIBRATION, taken), (Role.REFERENCE, scored):
            for time_s, (sbp, dbp) in zip(end_s[own].tolist(), shown[own].tolist(), strict=True):
                with suppress(InputError):  # No cuff would show it.
                    readings.append(CuffReading(time_s, sbp, dbp, role=role))
        return sorted(readings, key=lambda each: each.time_s)
