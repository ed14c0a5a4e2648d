"""Which method is fitted to which readings."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self
from uuid import UUID

from django.db.models import Q, QuerySet

import estimator
from cuffless.calibration.models import Anchor, Recalibration
from cuffless.core.times import EARLIEST, LATEST
from cuffless.recordings.models import Setup
from cuffless.registry.loading import learned_until, method_of
from cuffless.registry.models import NamesMethod, reads_signals
from estimator.calibration.fitting import fitted_anchors


def standing_orders(setup: Setup, as_of: datetime = LATEST) -> QuerySet[Recalibration]:
    """The orders that have been applied and not undone, oldest first."""
    standing = Q(undone_at=None) | Q(undone_at__gt=as_of)
    return setup.recalibrations.filter(standing, applied_at__lte=as_of).order_by("created_at")


def planned_orders(setup: Setup) -> QuerySet[Recalibration]:
    """The orders that will stand once every plan has been applied, oldest first."""
    return setup.recalibrations.filter(undone_by=None).order_by("created_at")


def method_in_use(setup: Setup) -> str:
    """The set-up's method and model, in words."""
    return (standing_orders(setup).last() or setup).method_and_model


@dataclass(frozen=True)
class FitSpec:
    """A method, its model, and the span of readings to fit it to.

    `fit_until` is set only where an earlier version is brought back.
    """

    method: str = estimator.DEFAULT_METHOD
    model_id: UUID | None = None
    readings_from: datetime | None = None
    fit_until: datetime | None = None

    @classmethod
    def after(cls, setup: Setup, order: Recalibration | None) -> Self:
        """The spec for the readings that follow this order, or that follow none."""
        return cls(order.method, order.model_id, order.readings_from) if order else cls(setup.method, setup.model_id)

    @classmethod
    def planned(cls, setup: Setup) -> Self:
        """The spec for the next reading, once every plan has been applied."""
        return cls.after(setup, planned_orders(setup).last())

    @classmethod
    def in_use(cls, setup: Setup, as_of: datetime = LATEST) -> Self:
        return cls.after(setup, standing_orders(setup, as_of).last())

    @property
    def min_readings(self) -> int:
        return estimator.METHODS[self.method].min_readings

    @property
    def can_fall_short(self) -> bool:
        """Whether it may be unable to fit readings that the default method can."""
        return self.min_readings > 1 or self.model_id is not None

    @property
    def stand_in(self) -> Self:
        return replace(self, method=estimator.DEFAULT_METHOD, model_id=None)

    def is_by(self, named: NamesMethod) -> bool:
        return (self.method, self.model_id) == (named.method, named.model_id)

    def saw(self, anchor: Anchor) -> bool:
        """Whether its model may have been learned from this reading, whose error must then be the stand-in's.

        That is any reading taken or stored by then, whoever's it is. So it holds however the reading is edited,
        imported anew or moved to another device or patient, and no list of people has to be kept.
        """
        until = learned_until(self.model_id) if self.model_id else None
        return until is not None and min(anchor.time, anchor.reading.created_at) <= until

    def load(self) -> estimator.Method:
        """The method, with its model if it has one.

        Raises `InputError` for a model that this version of the estimator no longer accepts.
        """
        return method_of(self.model_id) if self.model_id else estimator.METHODS[self.method]

    def in_span(self, anchors: Sequence[Anchor], until: datetime = LATEST) -> Sequence[Anchor]:
        """Those of these anchors, which come oldest first, that are neither too old nor too new at this time."""
        first = bisect_left(anchors, self.readings_from or EARLIEST, key=_time)
        return anchors[first : bisect_right(anchors, min(until, self.fit_until or LATEST), key=_time)]

    def choose(self, anchors: Sequence[Anchor], until: datetime = LATEST) -> Sequence[Anchor]:
        """The anchors that a fit at this time uses."""
        method = self.load() if reads_signals(self.method) else estimator.METHODS[self.method]
        return fitted_anchors(self.in_span(anchors, until), method)

    def fit(self, anchors: Sequence[Anchor]) -> estimator.Calibration:
        """Fit the method to these anchors. Where they are too few, the `InputError` says how many the method needs."""
        return estimator.calibrate([each.value for each in anchors], self.load())


def _time(anchor: Anchor) -> datetime:
    return anchor.time
