"""Whether a period holds enough estimates to be summarised.

An ambulatory monitor takes a reading every quarter of an hour or so, and its day counts with 20 readings by day, 7 by
night and 70% of them usable. Here a quarter-hour with an estimate stands for one such reading.
"""

import math
from dataclasses import dataclass

DAY_QUARTERS = 20
NIGHT_QUARTERS = 7
_USABLE_PERCENT = 70
# So that one busy day cannot speak for a month.
_SHARE_OF_DAYS = 0.25


@dataclass(frozen=True)
class Coverage:
    """Quarter-hours with the sensors on, those with an estimate, and the dates of the latter."""

    worn_quarters: int
    usable_quarters: int
    days: int
    period_days: int
    needed_quarters: int = DAY_QUARTERS

    @property
    def missing_quarters(self) -> int:
        return max(self.needed_quarters - self.usable_quarters, 0)

    @property
    def missing_days(self) -> int:
        return max(math.ceil(self.period_days * _SHARE_OF_DAYS) - self.days, 0)

    @property
    def mostly_usable(self) -> bool:
        return 100 * self.usable_quarters >= _USABLE_PERCENT * self.worn_quarters

    @property
    def enough(self) -> bool:
        return self.mostly_usable and not self.missing_quarters and not self.missing_days

    @property
    def shortfall(self) -> str:
        """What is missing, in words; empty if nothing is."""
        if not self.mostly_usable:
            return (
                f"Not enough data: only {100 * self.usable_quarters // self.worn_quarters}% of the quarter-hours worn "
                f"have an estimate, and {_USABLE_PERCENT}% must. Check the sensors' fit and the calibration."
            )
        return describe_missing((self.missing_quarters, "quarter-hour"), (self.missing_days, "day"), what="estimates")


def describe_missing(*missing: tuple[int, str], what: str) -> str:
    counts = [f"{count} more {unit}{'s' * (count > 1)}" for count, unit in missing if count]
    return f"Not enough data: it takes {' and '.join(counts)} with {what}." if counts else ""
