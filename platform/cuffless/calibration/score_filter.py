"""Which of some patients' scores a figure is about."""

from dataclasses import dataclass
from datetime import datetime

from cuffless.core.times import EARLIEST, LATEST
from estimator import Role


@dataclass(frozen=True, kw_only=True)
class ScoreFilter:
    """Whatever is left out limits nothing."""

    start: datetime = EARLIEST
    end: datetime = LATEST
    device_kind: str | None = None
    method: str | None = None
    role: str | None = None

    @property
    def is_all_time(self) -> bool:
        return (self.start, self.end) == (EARLIEST, LATEST)

    @property
    def references_only(self) -> bool:
        return Role(self.role or Role.CALIBRATION) is Role.REFERENCE

    @property
    def by_source(self) -> dict[str, str]:
        """Lookups for a table that has a `setup` and a `method`. There are none if any will do."""
        lookups = {"setup__device__kind": self.device_kind, "method": self.method}
        return {name: value for name, value in lookups.items() if value}


EVERY_SCORE = ScoreFilter()
