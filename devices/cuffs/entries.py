"""What every layout is reduced to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from estimator import Flag


@dataclass(frozen=True)
class Entry:
    """One reading's cells by meaning, still as text.

    `zone` is where it was taken, and `written_in` the zone or offset of `when`, if that is another. `half` is the half
    of the day as `headings.half_of_day` gives it. `fault` is why the file itself rules the reading out. `labels` has
    its role, posture, arm and test, as far as they are given.
    """

    line: int
    when: str
    sbp: str
    dbp: str
    pulse: str = ""
    zone: tzinfo | None = None
    flags: frozenset[Flag] = frozenset()
    written_in: tzinfo | None = None
    half: str | None = None
    user: str = ""
    in_kpa: bool = False
    fault: str = ""
    labels: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Export:
    """A file's entries, the headings that gave them with their meanings, the other headings, and any doubts."""

    entries: list[Entry]
    used: list[tuple[str, str]]
    unused: list[str]
    warnings: list[str] = field(default_factory=list)
