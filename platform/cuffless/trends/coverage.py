"""How much of the time worn has an estimate. A method can look accurate by keeping silent, and this shows it."""

from dataclasses import dataclass
from datetime import timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.lookups import IsNull

from cuffless.calibration.models import Calibration, Estimate
from cuffless.calibration.score_filter import ScoreFilter
from cuffless.core.cursors import binary_rows
from cuffless.core.times import LATEST
from cuffless.people.models import Patient
from cuffless.recordings.models import CuffReading, Setup
from cuffless.trends.models import DayBlock, Wear, WearTotal
from cuffless.trends.wear import ANY_METHOD, seconds_within
from estimator import READING_SPAN_S

_READING_SPAN = timedelta(seconds=READING_SPAN_S)


@dataclass(frozen=True)
class Coverage:
    worn_s: float
    estimated_s: float

    @property
    def share(self) -> float | None:
        return self.estimated_s / self.worn_s if self.worn_s else None


def coverage_of(patients: QuerySet[Patient], wanted: ScoreFilter) -> Coverage:
    """The coverage of the windows that start in the span.

    Time has no role, so one limits it to the patients who have such a reading in the span.
    """
    start, end = wanted.start, wanted.end
    if wanted.role:
        readings = CuffReading.objects.filter(patient=OuterRef("id"), role=wanted.role, time__gte=start, time__lt=end)
        patients = patients.filter(Exists(readings))
    if wanted.is_all_time and not wanted.by_source:
        return _add_up(DayBlock.objects.filter(patient__in=patients))
    whose = Q(patient__in=patients, method=wanted.method or ANY_METHOD)
    if wanted.device_kind:
        whose &= Q(setup__in=Setup.objects.filter(device__kind=wanted.device_kind))
    if wanted.is_all_time:
        return _add_up(WearTotal.objects.filter(whose))
    wear = Wear.objects.filter(whose, last__gte=start)
    whole = _add_up(wear.filter(first__gte=start, last__lt=end))
    straddling = Q(first__lt=start) if end == LATEST else Q(first__lt=start) | Q(first__lt=end, last__gte=end)
    # PostgreSQL expects a quarter of the rows to straddle, and would read the whole table for their runs.
    runs = Subquery(Wear.objects.filter(id=OuterRef("id")).values("runs"))
    cut = [each for (each,) in binary_rows(wear.filter(straddling).values_list(runs))]
    worn_s, estimated_s = seconds_within(cut, start, end, of_method=bool(wanted.method))
    return Coverage(whole.worn_s + worn_s, whole.estimated_s + estimated_s)


def taken_while_worn(device_kind: str | None, method: str | None) -> IsNull:
    """A condition on cuff readings: that a window of this device and method lies in their last minute."""
    began = OuterRef("time") - _READING_SPAN
    # No window is longer than that span, and the index is on the start.
    near = Q(start__gt=began - _READING_SPAN, start__lt=OuterRef("time"), end__gt=began)
    windows = Estimate.objects.filter(near, patient=OuterRef("patient"))
    if device_kind:
        windows = windows.filter(session__setup__device__kind=device_kind)
    if method:
        its_own = Calibration.objects.filter(patient=OuterRef("patient"), version=OuterRef("calibration_version"))
        served = Wear.objects.filter(session=OuterRef("session"), method=method)
        windows = windows.filter(Exists(its_own.filter(method=method)) | Q(Exists(served), calibration_version=None))
    # Not `Exists`, which PostgreSQL turns into a join with all of each patient's windows.
    return IsNull(Subquery(windows.values("start")[:1]), False)


def _add_up(sums: QuerySet[DayBlock | Wear | WearTotal]) -> Coverage:
    return Coverage(**sums.aggregate(**{name: Sum(name, default=0) for name in ("worn_s", "estimated_s")}))
