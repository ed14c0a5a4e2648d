"""What a network is trained on, at what size, and for how long."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from estimator.research.cohort import Run

# It rises whenever the same weights would give other pressures.
VERSION = 1
PPG_ALONE, BOTH = ("ppg",), ("ppg", "ecg")


@dataclass(frozen=True)
class Size:
    """The dimensions of the networks, and of their training.

    `filters` has a number for each stage of a ResNet, and `blocks` is how many each has. The waveform networks take
    `fold` samples as one step, which divides their work by as much.
    """

    filters: tuple[int, ...]
    blocks: int
    causal_filters: tuple[int, ...]
    wavenet_filters: int
    cells: int
    fold: int
    batch: int
    steps: int
    check_every: int


SIZES = {
    "small": Size((16, 32, 48, 64), 1, (24, 24, 32, 32), 32, 32, fold=5, batch=32, steps=20_000, check_every=250),
    "thesis": Size(
        (64, 128, 256, 512), 2, (64, 128, 256, 512), 64, 128, fold=1, batch=32, steps=500_000, check_every=2000
    ),
}
_QUICK_STEPS = 50


class Checkpoints(Protocol):
    def read(self, name: str) -> bytes | None: ...

    def write(self, name: str, content: bytes) -> None: ...


@dataclass(frozen=True)
class Plan:
    """What a network is trained on, at what size, and for how long.

    A fit ends after `steps`, after `minutes` of this run, or when `patience` checks in a row find no gain. `say` takes
    lines of progress.
    """

    signals: tuple[str, ...] = BOTH
    size: str = "small"
    steps: int | None = None
    minutes: float | None = None
    patience: int = 10
    threads: int = 1
    checkpoints: Checkpoints | None = None
    say: Callable[[str], None] = lambda line: None

    @staticmethod
    def of(run: Run) -> "Plan":
        plan: Plan = run.options.get("plan", Plan())
        return plan

    def most_steps(self, quick: bool) -> int:
        return self.steps or (_QUICK_STEPS if quick else SIZES[self.size].steps)
