"""What cuff readings have taught of one kind of sensor, on top of a prior."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from estimator.inputs import Floats

_LARGEST = 1e4


class NoiseFactors(NamedTuple):
    """How many times the default method's usual size each kind of error has."""

    passing: Floats
    flutter: Floats
    drift: Floats
    misfit: Floats
    shape: Floats


@dataclass(frozen=True, eq=False)
class Sensor:
    """A kind of sensor's response. Each table has a column for each of the default method's two parts of pressure.

    The expected change is `gain` times the prior's, plus `slopes` on the prior's `plain_terms`. `spread` is the SD
    between people of a gain on that sum, and of their own slopes on arrival time and heart rate. `noise` has a row for
    each of the `NoiseFactors`. `swing` is the SD of the expected change between two of a person's readings, by which
    one without features may be off.
    """

    gain: Floats
    slopes: Floats
    spread: Floats
    noise: Floats
    swing: Floats

    def numbers(self) -> dict[str, Any]:
        return {each.name: np.round(getattr(self, each.name), 5).tolist() for each in fields(self)}

    @classmethod
    def from_numbers(cls, stored: Mapping[str, Any]) -> Self:
        return cls(*(np.array(stored[each.name], dtype=float) for each in fields(cls)))

    def is_sound(self, inputs: int) -> bool:
        tables = self.gain, self.slopes, self.spread, self.noise, self.swing
        shaped = [table.shape for table in tables] == [(2,), (inputs, 2), (3, 2), (len(NoiseFactors._fields), 2), (2,)]
        modest = all((np.abs(table) < _LARGEST).all() for table in tables)
        return bool(shaped and modest and min(self.spread.min(), self.noise.min()) > 1 / _LARGEST)
