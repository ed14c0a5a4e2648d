"""What every layout is reduced to."""

from dataclasses import dataclass

from estimator import Flag


@dataclass(frozen=True)
class Entry:
    """One row's cells by meaning, still as text."""

    line: int
    when: str
    sbp: str
    dbp: str
    pulse: str = ""
    zone: str = ""
    flags: frozenset[Flag] = frozenset()
