"""How much of the time worn has an estimate. A method can look accurate by keeping silent, and this shows it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet, Sum

from cuffless.calibration.models import CALIBRATED, Calibration, Estimate
from cuffless.core.db import UnixSeconds
from cuffless.core.times import EARLIEST, LATEST
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading
from cuffless.trends.models import DayBlock, Quarter
from cuffless.trends.quarters import ceil_quarter, floor_quarter
from estimator import READING_SPAN_S, Status

_READING_SPAN = timedelta(seconds=READING_SPAN_S)


@dataclass(frozen=True)
class Coverage:
    worn_s: float
    estimated_s: float

    @property
    def share(self) -> float | None:
        return self.estimated_s / self.worn_s if self.worn_s else None


def coverage_of(
    patients: QuerySet[Patient],
    *,
    start: datetime,
    end: datetime,
    device_kind: str | None,
    method: str | None,
    role: str | None,
) -> Coverage:
    """The coverage of the windows that start in the span.

    Stored sums serve where they can; they know no device or method. Time has no role, so one limits it to the patients
    who have such a reading in the span.
    """
    if role:
        readings = CuffReading.objects.filter(patient=OuterRef("id"), role=role, time__gte=start, time__lt=end)
        patients = patients.filter(Exists(readings))
    windows = Estimate.objects.filter(patient__in=patients)
    first, last = ceil_quarter(start), floor_quarter(end)
    if device_kind or method or first >= last:
        return _add_up(_narrow(windows.filter(start__gte=start, start__lt=end), device_kind, method))
    if (start, end) == (EARLIEST, LATEST):
        return _stored(DayBlock.objects.filter(patient__in=patients))
    parts = [_stored(Quarter.objects.filter(patient__in=patients, start__gte=first, start__lt=last))]
    parts += [_add_up(windows.filter(start__gte=a, start__lt=b)) for a, b in ((start, first), (last, end)) if a < b]
    return Coverage(sum(part.worn_s for part in parts), sum(part.estimated_s for part in parts))


def taken_while_worn(patients: QuerySet[Patient], device_kind: str | None, method: str | None) -> Exists:
    """A condition on their cuff readings: that a window of this device and method lies in their last minute."""
    windows = _narrow(Estimate.objects.filter(patient__in=patients), device_kind, method)
    began = OuterRef("time") - _READING_SPAN
    # No window is longer than that span, and the index is on the start.
    near = Q(start__gt=began - _READING_SPAN, start__lt=OuterRef("time"), end__gt=began)
    return Exists(windows.filter(near, patient=OuterRef("patient")))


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
