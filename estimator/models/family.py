"""What a population method must provide to be trained and run."""

from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

from estimator.cohort import Columns, Record, Run
from estimator.inputs import Floats, Recording, Signal
from estimator.models.file import Model
from estimator.stages import Stages

Reader = Callable[[Stages], Floats]


@runtime_checkable
class WaveReader(Protocol):
    def __call__(self, stages: Stages) -> Floats: ...

    def waveform(self, stages: Stages) -> Signal:
        """The arterial pressure in mmHg, NaN where it cannot be given."""


class Family(Protocol):
    @property
    def extract(self) -> Callable[[Recording], Columns]:
        """A module-level function that gives one record's examples, or raises `InputError` to leave it out."""

    def train(self, method: str, records: Sequence[Record], run: Run) -> Model:
        """A model whose `about` has `settings`, `errors` from `model_errors`, and counts of `people` and `windows`.

        One that reads no ECG has `["ppg"]` as `signals` in its settings.
        """

    def load(self, model: Model) -> Reader:
        """What gives a row of (SBP, DBP) for each window, NaN where it cannot. Raises `InputError` if damaged."""
