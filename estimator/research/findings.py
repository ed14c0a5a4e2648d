"""What a study is, and what it reports."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from estimator.inputs import Floats, Recording
from estimator.research.cohort import Columns, Record, Run

HOLD, TRAINING_MEDIAN = "hold", "training median"


@dataclass(frozen=True, eq=False)
class Result:
    """One row of the table, as the points behind it, in mmHg. No result is without its baseline.

    `protocol` says how the data was split, and `fair` whether the method was kept from all that it is scored on, as it
    would be in use. `target` is `sbp`, `dbp`, `map` or `wave`. `case` names each point's record or person. With
    `by_case`, the MAE is the mean of the cases' own; otherwise the points are pooled. `others` are more yardsticks.
    """

    protocol: str
    fair: bool
    method: str
    target: str
    truth: Floats
    estimate: Floats
    baseline: Floats
    baseline_name: str
    case: NDArray[Any]
    by_case: bool = False
    published_mae: float | None = None
    others: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Curve:
    title: str
    x_label: str
    y_label: str
    x: Floats
    lines: Mapping[str, Floats]


@dataclass(frozen=True)
class Findings:
    """What a study reports.

    `notes` are sentences for the report, and `left_out` the reason for each record that scoring could not use.
    """

    results: Sequence[Result]
    curves: Sequence[Curve] = ()
    notes: Sequence[str] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    """A publication's experiment, in two steps.

    `extract` sees one record, with its arterial channel, and raises `InputError` to leave it out. Its result is cached.
    `score` raises `InputError` where the records are too few.
    """

    title: str
    extract: Callable[[Recording], Columns]
    score: Callable[[Sequence[Record], Run], Findings]
