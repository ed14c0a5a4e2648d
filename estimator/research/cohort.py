"""Records with an arterial channel, as training and studies see them, and the settings of a run."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.inputs import Mask

Columns = Mapping[str, NDArray[Any]]
# (what is being done, a function, its tuples of arguments) to the results, in order.
Spread = Callable[[str, Callable[..., Any], Sequence[tuple[Any, ...]]], Iterable[Any]]


@dataclass(frozen=True, eq=False)
class Record:
    """What was extracted from one record. A `group` is taken as one person, and lies wholly in one `part`.

    A group's records come in order of time.
    """

    name: str
    group: str
    part: str
    columns: Columns


def held_out(group: NDArray[Any], part: NDArray[Any], seed: int) -> Mask:
    """The rows on which a model's error is stated: the part nearest to a fifth of the groups, or else a fifth of them.

    One person can be several groups, and a model that recognised them would state too low an error.
    """
    _, firsts, own = np.unique(group, return_index=True, return_inverse=True)
    parts, sizes = np.unique(part[firsts], return_counts=True)
    if len(parts) > 1:
        return np.asarray(part == parts[np.argmin(np.abs(sizes - len(firsts) / 5))])
    return np.asarray(np.random.default_rng(seed).permutation(len(firsts))[own] % 5 == 0)


def _in_turn(doing: str, work: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> Iterable[Any]:
    return [work(*job) for job in jobs]


@dataclass(frozen=True)
class Run:
    """The settings of one run of training or of a study.

    The same seed gives the same result, however `spread` shares out the work. `quick` asks for smaller searches and
    models, to try a study out. `options` are a method's or study's own.
    """

    seed: int = 0
    spread: Spread = _in_turn
    quick: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
