"""Which method is fitted to which readings."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import estimator
from cuffless.calibration.models import Anchor, Recalibration
from cuffless.recordings.models import Setup
from cuffless.times import EARLIEST, LATEST


@dataclass(frozen=True)
class Recipe:
    """`fit_until` is set only where an earlier version is brought back."""

    method: str = estimator.DEFAULT_METHOD
    readings_from: datetime | None = None
    fit_until: datetime | None = None

    @classmethod
    def after(cls, order: Recalibration | None) -> Self:
        """For the readings that follow this order, or that follow none."""
        return cls(order.method, order.readings_from) if order else cls()

    @classmethod
    def in_use(cls, setup: Setup) -> Self:
        return cls.after(setup.recalibrations.order_by("created_at").last())

    @property
    def min_readings(self) -> int:
        return estimator.METHODS[self.method].min_readings

    def choose(self, anchors: Sequence[Anchor], until: datetime = LATEST) -> slice:
        """Those of these anchors, which come oldest first, that a fit at this time uses."""
        first = bisect_left(anchors, self.readings_from or EARLIEST, key=_time)
        last = bisect_right(anchors, min(until, self.fit_until or LATEST), key=_time)
        return slice(max(first, last - estimator.MAX_READINGS), last)


def _time(anchor: Anchor) -> datetime:
    return anchor.time
