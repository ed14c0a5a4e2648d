"""What the writers of signal files are given. Like `wfdb_record`, it needs no Django: the command line uses both."""

from dataclasses import dataclass
from datetime import datetime

from estimator.inputs import Floats


@dataclass(frozen=True, eq=False)
class Aligned:
    """Equally long signals by name, NaN where samples are missing. `start` is on the clock that the file shows."""

    start: datetime
    rate_hz: float
    signals: dict[str, Floats]

    def __len__(self) -> int:
        return len(next(iter(self.signals.values())))
