"""How much of the time worn has an estimate. A method can look accurate by keeping silent, and this shows it."""

from dataclasses import dataclass
from datetime import datetime

from django.db.models import Exists, OuterRef, Q, QuerySet, Sum

from cuffless.calibration.models import CALIBRATED, Calibration, Estimate
from cuffless.core.db import UnixSeconds
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient
from cuffless.trends.models import DayBlock, Quarter
from cuffless.trends.quarters import ceil_quarter, floor_quarter
from estimator import Status


@dataclass(frozen=True)
class Coverage:
    worn_s: float
    estimated_s: float

    @property
    def share(self) -> float | None:
        return self.estimated_s / self.worn_s if self.worn_s else None


def coverage_of(
    patients: QuerySet[Patient], *, start: datetime, end: datetime, device_kind: str | None, method: str | None
) -> Coverage:
    """The coverage of the windows that start in the span.

    Stored sums serve where they can; they know no device or method.
    """
    windows = Estimate.objects.filter(patient__in=patients)
    first, last = ceil_quarter(start), floor_quarter(end)
    if device_kind or method or first >= last:
        return _add_up(_narrow(windows.filter(start__gte=start, start__lt=end), device_kind, method))
    if (start, end) == (EARLIEST, LATEST):
        return _stored(DayBlock.objects.filter(patient__in=patients))
    parts = [_stored(Quarter.objects.filter(patient__in=patients, start__gte=first, start__lt=last))]
    parts += [_add_up(windows.filter(start__gte=a, start__lt=b)) for a, b in ((start, first), (last, end)) if a < b]
    return Coverage(sum(part.worn_s for part in parts), sum(part.estimated_s for part in parts))


def _stored(sums: QuerySet[DayBlock] | QuerySet[Quarter]) -> Coverage:
    return Coverage(**sums.aggregate(**{name: Sum(name, default=0) for name in ("worn_s", "estimated_s")}))


def _narrow(windows: QuerySet[Estimate], device_kind: str | None, method: str | None) -> QuerySet[Estimate]:
    """The windows of one kind of device and one method, where those are given.

    A withheld window has no calibration, so it counts against each method that served its session.
    """
    if device_kind:
        windows = windows.filter(session__setup__device__kind=device_kind)
    if not method:
        return windows
    its_own = Exists(
        Calibration.objects.filter(patient=OuterRef("patient"), version=OuterRef("calibration_version"), method=method)
    )
    return windows.filter(its_own | Q(calibration_version=None, session__in=windows.filter(its_own).values("session")))


def _add_up(windows: QuerySet[Estimate]) -> Coverage:
    length_s = UnixSeconds("end") - UnixSeconds("start")
    sums = windows.aggregate(
        worn_s=Sum(length_s, filter=~Q(status=Status.NO_SIGNAL.value), default=0.0),
        estimated_s=Sum(length_s, filter=CALIBRATED, default=0.0),
    )
    return Coverage(**sums)
