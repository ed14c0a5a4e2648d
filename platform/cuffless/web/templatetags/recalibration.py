"""What a recalibration changes, in counts and as a drawing. A preview and a result share both."""

from dataclasses import dataclass
from math import ceil, floor
from typing import Any
from uuid import UUID

from django import template
from django.urls import reverse
from django.utils import timezone

from cuffless.core.times import to_datetime
from cuffless.monitoring.models import AlertKind
from cuffless.monitoring.words import ALERT_NAMES
from cuffless.pipeline.differences import Changes
from cuffless.trends.periods import MAX_DAYS

register = template.Library()

# The drawing is stretched to its box, so places are in hundredths of that.
_MARGIN = 2
_GRID_MMHG = 20


@dataclass(frozen=True)
class _Line:
    kind: str
    path: str
    dots: str


@register.simple_tag
def counts_of(changes: Changes) -> dict[str, int]:
    return {
        "readings": changes["readings_left_out"] + changes["readings_brought_back"],
        "alerts": sum(changes["alerts_opened"].values()) + sum(changes["alerts_ended"].values()),
    }


@register.inclusion_tag("web/manage/_changes.html")
def changes_in_words(changes: Changes, *, done: bool) -> dict[str, Any]:
    alerts = {
        name: [(ALERT_NAMES[AlertKind(kind)], count) for kind, count in counts.items()]
        for name, counts in (("opened", changes["alerts_opened"]), ("ended", changes["alerts_ended"]))
    }
    counts = counts_of(changes)
    anything = any((changes["estimates"], changes["methods"], *counts.values()))
    return {"changes": changes, "done": done, "anything": anything, **alerts, **counts}


@register.inclusion_tag("web/manage/_before_and_after.html")
def before_and_after(changes: Changes) -> dict[str, Any]:
    points: list[Any] = changes["series"]
    pressures = [value for point in points for value in point[1:] if value is not None]
    if not pressures:
        return {}
    low = _GRID_MMHG * floor((min(pressures) - 1) / _GRID_MMHG)
    high = _GRID_MMHG * ceil((max(pressures) + 1) / _GRID_MMHG)
    first_s, last_s = points[0][0], points[-1][0]

    def x(time_s: float) -> float:
        return _MARGIN + (100 - 2 * _MARGIN) * (time_s - first_s) / (last_s - first_s) if last_s > first_s else 50

    def y(mmhg: float) -> float:
        return 100 * (high - mmhg) / (high - low)

    def line(column: int, kind: str) -> _Line:
        places = [f"{x(point[0]):.2f},{y(point[column]):.2f}" for point in points if point[column] is not None]
        return _Line(kind, "M" + "L".join(places) if places else "", "".join(f"M{each}h0" for each in places))

    return {
        "lines": [line(1, "before"), line(3, "before"), line(2, "sbp"), line(4, "dbp")],
        "grid": [(mmhg, f"{y(mmhg):.2f}") for mmhg in range(low, high + 1, _GRID_MMHG)],
        "first": to_datetime(first_s),
        "last": to_datetime(last_s),
    }


@register.simple_tag
def trend_of(patient_id: UUID, changes: Changes | None) -> str:
    """The address of the patient's trend over the days that the changes lie in."""
    page = reverse("patient", args=[patient_id])
    points: list[Any] = changes["series"] if changes else []
    if not points:
        return page
    first, last = (timezone.localdate(to_datetime(point[0])) for point in (points[0], points[-1]))
    return f"{page}?days={min((last - first).days + 1, MAX_DAYS)}&until={last}"
